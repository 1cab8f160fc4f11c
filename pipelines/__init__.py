"""Dagster's code location and the command line."""
