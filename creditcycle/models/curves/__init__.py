"""From a path of the credit cycle to survival curves by grade."""
