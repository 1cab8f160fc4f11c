"""Errors that a user can act on. The command line prints them without a traceback."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

_NAMES_SHOWN = 8
_EXAMPLES = 3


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


class CreditcycleWarning(UserWarning):
    """A finding that deserves a look, but would not stop a close."""


class InputError(CreditcycleError):
    """Input was rejected. ``problems`` lists everything wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(grouped(self.problems))


class ModelError(CreditcycleError, ValueError):
    """A model cannot be fitted to, or evaluated at, what it was given."""


class MissingInputError(ModelError):
    """A model's inputs are absent: a notice, unless the allowance depends on that model."""


def grouped(problems: Iterable[Problem]) -> list[str]:
    """A line for each problem; of one that keeps recurring, for the first few and for the rest."""
    kinds: dict[object, list[Problem]] = {}
    for problem in problems:
        # Figures in what is expected, and what follows "; see", differ from line to line.
        wording = re.sub(r"-?[0-9][-0-9.,e]*", "0", problem.expected.partition("; see ")[0])
        kind = (problem.file, problem.column, wording) if problem.line else problem
        kinds.setdefault(kind, []).append(problem)
    lines: list[str] = []
    for alike in kinds.values():
        # A rare value must not hide behind a common one.
        firsts = {problem.value: place for place, problem in reversed(list(enumerate(alike)))}
        places = sorted(range(len(alike)), key=lambda place: firsts[alike[place].value] != place)
        shown = _EXAMPLES if len(alike) > _EXAMPLES + 1 else len(alike)
        lines += (str(alike[place]) for place in sorted(places[:shown]))
        rest = [alike[place] for place in sorted(places[shown:])]
        if rest:
            values = list(dict.fromkeys(repr(problem.value) for problem in rest if problem.value))
            found = f", with {some_of(values)}" if values else ""
            lines.append(f"  and {len(rest):,} more like it, up to line {rest[-1].line}{found}")
    return lines


def suggestion(word: str, known: Iterable[str]) -> str:
    """Text to append to a message when ``word`` looks like a misspelling of a known name."""
    nearest = get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f" (did you mean {nearest[0]}?)" if nearest else ""


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
