"""A simulated bank whose credit cycle follows real US macro history into 2008."""
