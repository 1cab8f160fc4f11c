"""Management overlays, spread over loans to the cent and kept apart from the modelled figure."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import polars as pl

from creditcycle.allowance.money import apportion_within, from_cents, to_cents
from creditcycle.arrays import Floats, Integers
from creditcycle.errors import InputError, Problem
from creditcycle.frames import text_order
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import ECL
from creditcycle.settings.ledger import BASES

_SCOPE = ("segment", "stage", "rating", "loan_id")
_ROWS_A_PART = 500_000


def before_overlays(modelled: pl.DataFrame) -> pl.DataFrame:
    """A measurement's ``loans`` as rows of ``ecl``, with the ``cecl_ead`` to allocate by."""
    return ECL.conform(modelled).with_columns(cecl_ead=from_cents(to_cents(modelled["cecl_ead"])))


def current_overlays(overlays: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    return overlays.filter(pl.col("expiry") >= quarter.last_day)


def expired_overlays(overlays: pl.DataFrame, quarter: Quarter) -> list[str]:
    return [
        f"{row['overlay_id']} of {row['owner']} expired on {row['expiry']} and is not booked"
        for row in overlays.filter(pl.col("expiry") < quarter.last_day).iter_rows(named=True)
    ]


class Allocation:
    """Over the whole book, of which it holds only a few columns in memory."""

    def __init__(
        self,
        read: Callable[[str], pl.DataFrame],
        overlays: pl.DataFrame,
        quarter: Quarter,
        standards: Sequence[str] = BASES,
    ) -> None:
        """``read`` gives a column of ``before_overlays``."""
        self._read, self._standards = read, standards
        self._current = current_overlays(overlays, quarter)
        self._totals: dict[str, Integers] = {}

    def shares(self) -> Iterator[pl.DataFrame]:
        """The rows of ``overlay_allocations``."""
        unwanted = self._current.filter(~pl.col("basis").is_in(self._standards))
        expected = f"an empty cell or {self._standards[0]}, as in standards"
        problems = [_problem(row, "basis", expected) for row in unwanted.iter_rows(named=True)]
        for basis in self._standards:
            own = self._current.filter(pl.col("basis").fill_null(basis) == basis)
            if own.height:
                yield from self._shares_under(basis, own, problems)
        if problems:
            raise InputError(dict.fromkeys(problems))

    def totals(self) -> dict[str, Integers]:
        """In place of ``shares``: each loan's overlays in cents, by basis."""
        deque(self.shares(), maxlen=0)
        return self._totals

    def totals_by_part(self, sizes: Sequence[int]) -> list[dict[str, Integers]]:
        """After ``shares``: each loan's overlays in cents, by basis, for runs of so many loans."""
        return [
            {basis: cents[start:end] for basis, cents in self._totals.items()}
            for start, end in pairwise(accumulate(sizes, initial=0))
        ]

    def _column(self, name: str) -> pl.Series:
        return self._read(name).to_series()

    @cached_property
    def _ids(self) -> pl.Series:
        return self._column("loan_id").rechunk()

    @cached_property
    def _by_id(self) -> Integers:
        """In this order, the odd cents do not depend on that of the tape."""
        return text_order(self._ids)

    def _shares_under(
        self, basis: str, overlays: pl.DataFrame, problems: list[Problem]
    ) -> Iterator[pl.DataFrame]:
        exposure = to_cents(self._column("ead" if basis == "ifrs9" else "cecl_ead"))
        loss = modelled = to_cents(self._column(f"{basis}_modelled"))
        if basis == "ifrs9":
            # A POCI loan's allowance leaves out the loss that its price allowed for.
            loss = modelled + to_cents(self._column("priced_in"))
        total = self._totals[basis] = np.zeros(len(loss), dtype=np.int64)
        # Increases come first, so that a decrease can offset them.
        own = overlays.sort(pl.col("amount") < 0, "overlay_id")
        for overlay, cents in zip(own.iter_rows(named=True), to_cents(own["amount"]), strict=True):
            room = np.maximum(loss + total if cents < 0 else exposure - loss - total, 0)
            weights = exposure if overlay["allocation"] == "ead" else modelled
            try:
                rows = self._sharing(overlay, basis, weights)
                shares = _spread(overlay, basis, int(cents), weights[rows] / 100, room[rows])
            except InputError as error:
                problems += error.problems
                continue
            total[rows] += shares
            labels = {"overlay_id": pl.lit(overlay["overlay_id"]), "basis": pl.lit(basis)}
            for start in range(0, len(rows), _ROWS_A_PART):
                part = slice(start, start + _ROWS_A_PART)
                loans = self._ids.gather(rows[part]).to_frame()
                yield loans.with_columns(**labels, amount=from_cents(shares[part]))

    def _sharing(self, overlay: dict[str, Any], basis: str, weights: Integers) -> Integers:
        """The loans that share an overlay, by position."""
        scope = {name: overlay[name] for name in _SCOPE if overlay[name] is not None}
        matching = np.ones(len(weights), dtype=np.bool_)
        for name, value in scope.items():
            matching &= self._column(name).eq_missing(value).to_numpy()
        rows = self._by_id[(matching & (weights > 0))[self._by_id]]
        if not len(rows):
            named = ", ".join(f"{name} {value}" for name, value in scope.items()) or "the book"
            expected = f"a loan in {named} to allocate it to"
            if matching.any() and overlay["allocation"] == "ead":
                expected += f", with exposure under {basis}"
            elif matching.any():
                expected += f", with {basis}_modelled above 0; or allocation ead"
            raise InputError([_problem(overlay, "overlay_id", expected)])
        return np.asarray(rows)


def with_overlays(loans: pl.DataFrame, totals: Mapping[str, Integers]) -> pl.DataFrame:
    """The rows of ``ecl``, from those of ``before_overlays`` and their part of the totals."""
    for basis, cents in totals.items():
        loans = _booked(loans, basis, cents)
    return ECL.conform(loans)


def _spread(
    overlay: dict[str, Any], basis: str, cents: int, weights: Floats, room: Integers
) -> Integers:
    if abs(cents) > room.sum():
        most = from_cents(room.sum(keepdims=True)).item()
        change, limit = ("an increase", "their exposure") if cents > 0 else ("a decrease", "0")
        expected = f"{change} of at most {most:,}, which takes its loans' {basis} loss to {limit}"
        raise InputError([_problem(overlay, "amount", expected)])
    return apportion_within(cents, weights, room)


def _booked(loans: pl.DataFrame, basis: str, overlay: Integers) -> pl.DataFrame:
    """An overlay is for the undrawn amount in the same proportion as the modelled figure."""
    modelled, undrawn = to_cents(loans[f"{basis}_modelled"]), to_cents(loans[f"{basis}_undrawn"])
    nothing_drawn = (to_cents(loans["balance"]) == 0).astype(np.float64)
    share = np.divide(undrawn, modelled, out=nothing_drawn, where=modelled > 0).clip(0, 1)
    figures = {
        f"{basis}_overlay": overlay,
        f"{basis}_ecl": modelled + overlay,
        f"{basis}_undrawn": undrawn + np.rint(overlay * share).astype(np.int64),
    }
    return loans.with_columns(from_cents(cents).alias(name) for name, cents in figures.items())


def _problem(overlay: dict[str, Any], column: str, expected: str) -> Problem:
    file, line = overlay["source_file"], overlay["source_line"]
    return Problem(file, expected, line, column, str(overlay[column]))
