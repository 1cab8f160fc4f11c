"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Problem:
    """One fault in an input: where it is, what was found there and what was expected."""

    file: str
    expected: str
    line: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.line is not None:
            place.append(f"line {self.line}")
        if self.column is not None:
            place.append(self.column)
        found = ""
        if self.value is not None:
            found = f"found {self.value!r}, " if self.value else "is empty, "
        return f"{', '.join(place)}: {found}expected {self.expected}"


class CreditcycleError(Exception):
    """Base of every error whose message alone tells the user what to do."""


class InputError(CreditcycleError):
    """Input was rejected. ``problems`` lists everything wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ModelError(CreditcycleError, ValueError):
    """A model cannot be fitted to, or evaluated at, what it was given."""


class MissingInputError(ModelError):
    """A model's inputs are absent: a notice, unless the allowance depends on that model."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Text to append to a message when ``word`` looks like a misspelling of a known name."""
    nearest = get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f" (did you mean {nearest[0]}?)" if nearest else ""


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
