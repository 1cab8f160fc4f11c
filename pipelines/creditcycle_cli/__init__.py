"""The ``creditcycle`` command line."""
