"""The contents of ``creditcycle.yaml``: one module for each group of keys."""

from creditcycle.settings.root import Settings

__all__ = ["Settings"]
