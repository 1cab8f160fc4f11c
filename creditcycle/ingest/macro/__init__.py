"""Macro files in their publishers' own layouts."""

from creditcycle.ingest.macro.published import read_published
from creditcycle.ingest.macro.standard import standardise

__all__ = ["read_published", "standardise"]
