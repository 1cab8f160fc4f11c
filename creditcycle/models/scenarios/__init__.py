"""From macro series to paths of the credit cycle."""
