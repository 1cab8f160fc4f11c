"""A ``sources`` entry proposed from a file's headers and values. It is printed, never applied."""

from creditcycle.ingest.suggest.proposing import Suggestion, suggest_source

__all__ = ["Suggestion", "suggest_source"]
