"""Term structures of default probability."""
