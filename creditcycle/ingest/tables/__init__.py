"""From grids to the columns of a kind."""
