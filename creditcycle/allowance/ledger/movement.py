"""From the opening to the closing allowance, cause by cause, in whole cents.

Each cause is a difference between two rounded measurements of the same loan, and the last
measurement is the booked one. So the causes add up exactly, with nothing left over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import PUBLISHED_TABLES, Inputs, Reader
from creditcycle.allowance.ledger.remeasuring import affected, remeasuring_steps
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.arrays import Integers
from creditcycle.errors import InputError, ModelError, Problem
from creditcycle.models.curves.projection import Projection
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import APPROACH, ECL, STAGES
from creditcycle.schema.disclosures import CAUSES, MOVEMENTS
from creditcycle.schema.loans import WRITE_OFFS

_MEASURES = MOVEMENTS.column("measure").choices
_MODELLED = ("ifrs9_modelled", "cecl_modelled", "gross_carrying_amount")
_STAGES = 3

CLOSE_TABLES = (*PUBLISHED_TABLES, ECL)
"""What ``Close.published`` asks its reader for."""
MOVED_COLUMNS = {
    STAGES: ("loan_id", "stage", "scenario_stages"),
    ECL: ("loan_id", "approach", "stage", *_MODELLED, "ifrs9_overlay", "cecl_overlay"),
}
"""Of those tables, the only columns that a movement needs."""


@dataclass(frozen=True)
class Close:
    inputs: Inputs
    """With their stages."""
    booked: pl.DataFrame
    """The rows of ``ecl``, in the tape's order."""

    @classmethod
    def published(cls, quarter: Quarter, table: Reader) -> Self:
        return cls(Inputs.published(quarter, table), table(ECL))

    def modelled(self) -> Integers:
        """Cents by ``[measure, loan]``, as is the next."""
        return np.array([to_cents(self.booked[name]) for name in _MODELLED])

    def overlays(self) -> Integers:
        ifrs9, cecl = (to_cents(self.booked[f"{basis}_overlay"]) for basis in ("ifrs9", "cecl"))
        return np.array([ifrs9, cecl, np.zeros_like(cecl)])

    def columns(self) -> Integers:
        """Each loan's column of the movement: its approach and stage, as one number."""
        approach = pl.col("approach").cast(pl.Enum(APPROACH.choices)).to_physical().cast(pl.Int64)
        return self.booked.select(approach * _STAGES + pl.col("stage") - 1).to_series().to_numpy()


class _Ledger:
    def __init__(self) -> None:
        self.cents = np.zeros(
            (len(_MEASURES), len(APPROACH.choices) * _STAGES, len(CAUSES)), np.int64
        )

    def post(self, cause: str, columns: Integers, cents: Integers) -> None:
        for totals, amounts in zip(self.cents[:, :, CAUSES.index(cause)], cents, strict=True):
            np.add.at(totals, columns, amounts)

    def to_frame(self, opening: Quarter | None) -> pl.DataFrame:
        measures, columns, causes = np.indices(self.cents.shape).reshape(3, -1)
        rows = pl.DataFrame(
            {
                "measure": np.array(_MEASURES)[measures],
                "approach": np.array(APPROACH.choices)[columns // _STAGES],
                "stage": columns % _STAGES + 1,
                "cause": np.array(CAUSES)[causes],
                "amount": from_cents(self.cents.ravel()),
            }
        )
        in_use = (pl.col("amount") != 0).any().over("approach") | (pl.col("approach") == "general")
        applies = (pl.col("cause") != "first_measurement") | (opening is None)
        label = pl.lit(opening and str(opening), pl.String)
        return rows.filter(in_use & applies).with_columns(opening_quarter=label)


def first_movement(closing: Close) -> pl.DataFrame:
    """A workspace's first close opens at 0: it has nothing to remeasure."""
    ledger, columns = _Ledger(), closing.columns()
    modelled, overlays = closing.modelled(), closing.overlays()
    ledger.post("first_measurement", columns, modelled)
    ledger.post("overlays", columns, overlays)
    ledger.post("closing", columns, modelled + overlays)
    return ledger.to_frame(None)


def movement(
    opening: Close,
    closing: Close,
    bridge: Projection | None = None,
    write_offs: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The rows of ``movements``. ``bridge`` is the closing models under the opening scenarios."""
    ledger = _Ledger()
    before, after = opening.modelled(), closing.modelled()
    was_in, is_in = opening.columns(), closing.columns()
    for balance, sign, close, modelled, columns in (
        ("opening", -1, opening, before, was_in),
        ("closing", 1, closing, after, is_in),
    ):
        overlays = close.overlays()
        ledger.post(balance, columns, modelled + overlays)
        ledger.post("overlays", columns, sign * overlays)

    old, new = _shared_rows(opening.booked, closing.booked)
    gone, fresh = np.delete(np.arange(len(was_in)), old), np.delete(np.arange(len(is_in)), new)
    ledger.post("derecognition", was_in[gone], -before[:, gone])
    ledger.post("new_loans", is_in[fresh], after[:, fresh])
    _post_write_offs(
        ledger, WRITE_OFFS.empty() if write_offs is None else write_offs, opening, closing
    )

    start = opening.inputs.only(old)
    causes, states = zip(*remeasuring_steps(start, closing.inputs.only(new), bridge), strict=True)
    changes = np.array([affected(*pair) for pair in pairwise((start, *states))])
    value, final, columns = before[:, old], after[:, new], was_in[old]
    for number, (cause, state) in enumerate(zip(causes, states, strict=True)):
        # A loan that nothing later touches is already as booked, and needs no remeasuring.
        settled = changes[number] & ~changes[number + 1 :].any(axis=0)
        moved = np.where(settled, final, value)
        _remeasure(state, np.flatnonzero(changes[number] & ~settled), moved)
        ledger.post(cause, columns, -value)
        columns = is_in[new] if cause == "stage_transfers" else columns
        ledger.post(cause, columns, moved)
        value = moved
    if not np.array_equal(value, final):
        raise ModelError("a loan's allowance differs between two closes with the same inputs")
    return ledger.to_frame(opening.inputs.quarter)


def total_movement(parts: Sequence[pl.DataFrame], opening: Quarter | None) -> pl.DataFrame:
    """The book's movement from those of its parts."""
    ledger, rows = _Ledger(), pl.concat(parts)
    cells = rows.select("measure", "approach", "stage", "cause").iter_rows()
    for (name, approach, stage, cause), cents in zip(cells, to_cents(rows["amount"]), strict=True):
        column = APPROACH.choices.index(approach) * _STAGES + stage - 1
        ledger.cents[_MEASURES.index(name), column, CAUSES.index(cause)] += cents
    return ledger.to_frame(opening)


def _shared_rows(opening: pl.DataFrame, closing: pl.DataFrame) -> tuple[Integers, Integers]:
    old, new = (rows.select("loan_id", row=pl.int_range(pl.len())) for rows in (opening, closing))
    both = new.join(old, on="loan_id", maintain_order="left")
    return both["row_right"].to_numpy(), both["row"].to_numpy()


def _remeasure(inputs: Inputs, rows: Integers, cents: Integers) -> None:
    """Half-changed inputs may give no figure, as for a loan that is rated in default but still
    held in stage 1. It then keeps its last, and moves in the first step that can measure it."""
    if not len(rows):
        return
    for values, amounts in zip(cents, measure(inputs.only(rows)).amounts, strict=True):
        known = amounts.is_finite()
        values[rows[known.to_numpy()]] = to_cents(amounts.filter(known))


def _post_write_offs(
    ledger: _Ledger, write_offs: pl.DataFrame, opening: Close, closing: Close
) -> None:
    """A write-off takes its whole amount out of the loan and out of the allowance. The same is
    put back where that loan's fall would otherwise be shown, so that nothing counts twice."""
    if not write_offs.height:
        return
    was, still = (
        write_offs["loan_id"].is_in(close.booked["loan_id"].implode())
        for close in (opening, closing)
    )
    expected = f"a loan of this tape or of that of {opening.inputs.quarter}"
    if (unknown := write_offs.filter(~was & ~still)).height:
        places = unknown.select("source_file", "source_line", "loan_id").iter_rows()
        raise InputError(
            Problem(file, expected, line, "loan_id", loan) for file, line, loan in places
        )
    for cause, close, which in (
        ("derecognition", opening, was & ~still),
        ("balance_and_time", opening, was & still),
        ("new_loans", closing, ~was & still),
    ):
        rows = close.inputs.loans.select(
            "loan_id", rate=close.inputs.exchange_rate(), column=pl.Series(close.columns())
        ).join(write_offs.filter(which), on="loan_id")
        cents = np.tile(to_cents(rows["amount"] * rows["rate"]), (len(_MEASURES), 1))
        ledger.post("write_offs", rows["column"].to_numpy(), -cents)
        ledger.post(cause, rows["column"].to_numpy(), cents)
