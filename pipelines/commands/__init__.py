"""The commands of ``creditcycle``."""
