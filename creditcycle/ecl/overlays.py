"""Management overlays, spread over loans to the cent and kept apart from the modelled figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from creditcycle.arrays import Integers
from creditcycle.ecl.money import apportion, from_cents, to_cents
from creditcycle.errors import InputError, Problem
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import BASIS, ECL, OVERLAY_ALLOCATIONS

_SCOPE = ("segment", "stage", "rating", "loan_id")


@dataclass(frozen=True)
class Booking:
    loans: pl.DataFrame
    """The rows of ``ecl``."""
    allocations: pl.DataFrame
    expired: list[str]


def book_overlays(modelled: pl.DataFrame, overlays: pl.DataFrame, quarter: Quarter) -> Booking:
    """``modelled`` is a measurement's ``loans``."""
    loans = ECL.conform(modelled)
    current = overlays.filter(pl.col("expiry") >= quarter.last_day)
    expired = [
        f"{row['overlay_id']} of {row['owner']} expired on {row['expiry']} and is not booked"
        for row in overlays.filter(pl.col("expiry") < quarter.last_day).iter_rows(named=True)
    ]
    allocations, problems = [OVERLAY_ALLOCATIONS.empty()], list[Problem]()
    for basis in BASIS.choices:
        own = current.filter(pl.col("basis").fill_null(basis) == basis)
        if not own.height:
            continue
        total = np.zeros(loans.height, dtype=np.int64)
        spread = []
        for overlay, cents in zip(own.iter_rows(named=True), to_cents(own["amount"]), strict=True):
            try:
                rows, shares = _spread(loans, overlay, basis, int(cents))
            except InputError as error:
                problems += error.problems
                continue
            total[rows] += shares
            spread.append((overlay, rows, shares))
            allocations.append(
                loans[rows, ["loan_id"]]
                .with_columns(overlay_id=pl.lit(overlay["overlay_id"]), basis=pl.lit(basis))
                .with_columns(amount=from_cents(shares))
                .pipe(OVERLAY_ALLOCATIONS.conform)
            )
        problems += _out_of_bounds(loans, basis, total, spread)
        loans = _booked(loans, basis, total)
    if problems:
        raise InputError(dict.fromkeys(problems))
    return Booking(loans, pl.concat(allocations), expired)


def _spread(
    loans: pl.DataFrame, overlay: dict[str, Any], basis: str, cents: int
) -> tuple[Integers, Integers]:
    scope = {name: overlay[name] for name in _SCOPE if overlay[name] is not None}
    by = "ead" if overlay["allocation"] == "ead" else f"{basis}_modelled"
    # Sorted, so that the odd cents do not depend on the order of the tape.
    matching = loans.with_row_index("row").filter(True, **scope).select("row", "loan_id", by)
    weighted = matching.filter(pl.col(by) > 0).sort("loan_id")
    if not weighted.height:
        named = ", ".join(f"{name} {value}" for name, value in scope.items()) or "the book"
        expected = f"a loan in {named} to allocate it to"
        if matching.height:
            expected += f", with {by} above 0" + ("" if by == "ead" else "; or allocation ead")
        raise InputError([_problem(overlay, "overlay_id", expected)])
    rows = weighted["row"].cast(pl.Int64).to_numpy()
    return rows, apportion(cents, weighted[by].cast(pl.Float64).to_numpy())


def _out_of_bounds(
    loans: pl.DataFrame,
    basis: str,
    total: Integers,
    spread: list[tuple[dict[str, Any], Integers, Integers]],
) -> list[Problem]:
    modelled, ead = to_cents(loans[f"{basis}_modelled"]), to_cents(loans["ead"])
    wrong = ((total < 0) & (modelled + total < 0)) | ((total > 0) & (modelled + total > ead))
    problems = []
    for overlay, rows, shares in spread:
        if len(culprits := rows[wrong[rows] & (np.sign(shares) == np.sign(total[rows]))]):
            loan = loans["loan_id"][int(culprits[0])]
            expected = f"an amount that leaves the allowance of loan {loan} from 0 to its exposure"
            problems.append(_problem(overlay, "amount", expected))
    return problems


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
