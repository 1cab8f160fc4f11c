"""Reference values that docs/validation-evidence.md shows beside ours.

A test passes its rows to ``evidence``, which checks the values, and then that the page has exactly
those rows for that test. If it has not, the failure prints the lines to put there.
"""

import os
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tests.reference import REPOSITORY

PAGE = REPOSITORY / "docs/validation-evidence.md"
TEST_LINK = re.compile(r"\[(\w+)\]\(\.\./(tests/[\w/]+\.py)\) \|$")
BY_HAND = "By hand"
INDEPENDENT = "Independent calculation"
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")


@dataclass(frozen=True)
class Row:
    subject: str
    source: str
    reference: ArrayLike
    ours: ArrayLike
    within: ArrayLike = 1e-9
    """The absolute tolerance, for all the values or for each."""
    differs: str = ""
    """Why ours is known to lie outside it."""

    def check(self):
        reference, ours = (np.asarray(side, dtype=float) for side in (self.reference, self.ours))
        assert reference.shape == ours.shape, self.subject
        assert np.isfinite(ours).all(), self.subject
        agrees = (np.abs(ours - reference) <= self.within).all()
        assert agrees != bool(self.differs), f"{self.subject}: {ours} against {reference}"

    @property
    def decimals(self):
        """Enough to show a difference of the tolerance's size."""
        return np.clip(np.ceil(-np.log10(2 * np.asarray(self.within)) - 1e-9) + 1, 2, 8).astype(int)

    def cells(self):
        tolerance = ", ".join(f"{value:g}" for value in np.ravel(self.within)).replace("e-0", "e-")
        values = (_text(side, self.decimals) for side in (self.reference, self.ours))
        return [self.subject, self.source, *values, tolerance, *filter(None, [self.differs])]

    def is_shown_by(self, cells):
        """The last decimal may round the other way on another machine."""
        own = self.cells()
        if (cells[:2], cells[4:]) != (own[:2], own[4:]):
            return False
        shown, found = (
            [np.array(_NUMBER.findall(cell), dtype=float) for cell in row[2:4]]
            for row in (cells, own)
        )
        return all(
            a.shape == b.shape and (np.abs(a - b) < 1.5 * 10.0**-self.decimals).all()
            for a, b in zip(shown, found, strict=True)
        )


def _text(values, decimals):
    def number(value, places):
        return np.format_float_positional(round(value, places) + 0.0, trim="-")

    rows = np.vectorize(number)(np.atleast_2d(np.asarray(values, dtype=float)), decimals)
    return "<br>".join(map(", ".join, rows))


def evidence(*rows):
    """Call it once in a test, which may not be parametrised."""
    for row in rows:
        row.check()
    file, name = re.match(r"(.+)::test_(\w+)", os.environ["PYTEST_CURRENT_TEST"]).groups()
    require_on_page(rows, f"[{name}](../{file})")


def require_on_page(rows, link):
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    shown = [line[2:].split(" | ")[:-1] for line in lines if line.endswith(f"| {link} |")]
    wanted = "\n".join(f"| {' | '.join(row.cells())} | {link} |" for row in rows)
    is_current = len(shown) == len(rows) and all(any(map(r.is_shown_by, shown)) for r in rows)
    assert is_current, f"{PAGE.name} should have these rows for this test:\n{wanted}"
