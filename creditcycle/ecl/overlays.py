"""Management overlays, spread over loans to the cent and kept apart from the modelled figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.ecl.money import apportion_within, from_cents, to_cents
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
        exposure = to_cents(modelled["ead" if basis == "ifrs9" else "cecl_ead"])
        loss = to_cents(loans[f"{basis}_modelled"])
        if basis == "ifrs9":
            # A POCI loan's allowance leaves out the loss that its price allowed for.
            loss += to_cents(loans["balance"]) - to_cents(loans["gross_carrying_amount"])
        # Increases come first, so that a decrease can offset them.
        own = own.sort(pl.col("amount") < 0, "overlay_id")
        for overlay, cents in zip(own.iter_rows(named=True), to_cents(own["amount"]), strict=True):
            room = np.maximum(loss + total if cents < 0 else exposure - loss - total, 0)
            try:
                rows, weights = _weights(loans, overlay, basis, exposure)
                shares = _spread(overlay, basis, int(cents), weights, room[rows])
            except InputError as error:
                problems += error.problems
                continue
            total[rows] += shares
            allocations.append(
                loans[rows, ["loan_id"]]
                .with_columns(overlay_id=pl.lit(overlay["overlay_id"]), basis=pl.lit(basis))
                .with_columns(amount=from_cents(shares))
                .pipe(OVERLAY_ALLOCATIONS.conform)
            )
        loans = _booked(loans, basis, total)
    if problems:
        raise InputError(dict.fromkeys(problems))
    return Booking(loans, pl.concat(allocations), expired)


def _weights(
    loans: pl.DataFrame, overlay: dict[str, Any], basis: str, exposure: Integers
) -> tuple[Integers, Floats]:
    """The loans that share an overlay, by position, and what they share it in proportion to."""
    scope = {name: overlay[name] for name in _SCOPE if overlay[name] is not None}
    by_exposure = overlay["allocation"] == "ead"
    weight = pl.Series(exposure if by_exposure else to_cents(loans[f"{basis}_modelled"]))
    matching = loans.select(*_SCOPE, weight=weight).with_row_index("row").filter(True, **scope)
    # Sorted, so that the odd cents do not depend on the order of the tape.
    weighted = matching.filter(pl.col("weight") > 0).sort("loan_id")
    if not weighted.height:
        named = ", ".join(f"{name} {value}" for name, value in scope.items()) or "the book"
        expected = f"a loan in {named} to allocate it to"
        if matching.height and by_exposure:
            expected += f", with exposure under {basis}"
        elif matching.height:
            expected += f", with {basis}_modelled above 0; or allocation ead"
        raise InputError([_problem(overlay, "overlay_id", expected)])
    return weighted["row"].cast(pl.Int64).to_numpy(), weighted["weight"].to_numpy() / 100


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
