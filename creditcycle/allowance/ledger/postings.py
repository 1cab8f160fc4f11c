"""Cents by cause, label, approach and stage, and the tables that are summed from them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from creditcycle.allowance.ledger.close import (
    ALLOWANCES,
    COLUMN_COUNT,
    LAYERS,
    STAGE_COUNT,
    UNDRAWN,
)
from creditcycle.allowance.money import from_cents
from creditcycle.arrays import Integers
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import APPROACH
from creditcycle.schema.disclosures import CAUSES, MOVEMENTS, OCCASIONAL_CAUSES
from creditcycle.schema.ledger import FINER_CAUSES, MEMO_ITEMS
from creditcycle.schema.table import MONEY

MEASURE_NAMES = MOVEMENTS.column("measure").choices
_NOT_FLOWS = ("opening", "closing", "overlays")


class Postings:
    def __init__(self, *labels: pl.DataFrame) -> None:
        """``numbers`` then has, for each row of each frame, the first cell of its labels."""
        rows = pl.concat(labels)
        used = [name for name in rows.columns if rows[name].count()] or rows.columns[:1]
        distinct = rows.select(used).unique().with_row_index("#")
        found = rows.select(used).join(
            distinct, used, "left", nulls_equal=True, maintain_order="left"
        )
        numbers = found["#"].cast(pl.Int64).to_numpy() * COLUMN_COUNT
        self.numbers = np.split(numbers, np.cumsum([part.height for part in labels[:-1]]))
        unused = (pl.lit(None, pl.String).alias(n) for n in rows.columns if n not in used)
        self._labels = (
            distinct.with_columns(unused)
            .select(rows.columns)
            .with_columns(
                pl.col("measurement").fill_null("amortised_cost"),
                pl.col("instrument").fill_null("loan"),
            )
        )
        self._cents: dict[str, Integers] = {}

    def post(self, cause: str, cells: Integers, cents: Integers) -> None:
        """``cents`` are by layer. The layers after the last that it has get nothing."""
        shape = LAYERS, self._labels.height * COLUMN_COUNT
        totals = self._cents.setdefault(cause, np.zeros(shape, dtype=np.int64))
        for total, amounts in zip(totals, cents, strict=False):
            if amounts.any():
                np.add.at(total, cells, amounts)

    def to_frame(self) -> pl.DataFrame:
        """The rows of ``movement_details``, but for their span."""
        cents = np.array(list(self._cents.values()))
        cents[:, ALLOWANCES] -= cents[:, UNDRAWN]
        cause, layer, cell = where = np.nonzero(cents)
        label, column = np.divmod(cell, COLUMN_COUNT)
        rows = self._labels[label].with_columns(
            measure=pl.Series([*MEASURE_NAMES, *MEASURE_NAMES[ALLOWANCES]]).gather(layer),
            part=pl.Series(["drawn"] * 3 + ["undrawn"] * 2).gather(layer),
            approach=pl.Series(APPROACH.choices).gather(column // STAGE_COUNT),
            stage=pl.Series(column % STAGE_COUNT + 1),
            cause=pl.Series(list(self._cents)).gather(cause),
            amount=from_cents(cents[where]),
        )
        return rows.with_columns(memo=pl.col("cause").is_in(MEMO_ITEMS))


def summed(details: pl.DataFrame) -> pl.DataFrame:
    """One row for each key, in a fixed order, and none of 0."""
    keys = [name for name in details.columns if name != "amount"]
    totals = details.group_by(keys).agg(pl.col("amount").sum().cast(MONEY))
    return totals.filter(pl.col("amount") != 0).sort(keys)


def as_booked(
    details: pl.DataFrame, opened: Sequence[str], standards: Sequence[str]
) -> pl.DataFrame:
    """A measure that had no opening balance is measured for the first time, whatever happened."""
    first, memo = ~pl.col("measure").is_in(list(opened)), pl.col("memo")
    is_transfer = pl.col("cause").str.starts_with("from_stage") & (pl.col("measure") == "gross")
    rows = details.filter(
        pl.col("measure").is_in([*standards, "gross"]), ~(first & memo) | is_transfer
    )
    flow = first & ~memo & ~pl.col("cause").is_in(_NOT_FLOWS)
    return summed(
        rows.with_columns(cause=pl.when(flow).then(pl.lit("first_measurement")).otherwise("cause"))
    )


def movements_of(
    details: pl.DataFrame, opening: Quarter | None, standards: Sequence[str]
) -> pl.DataFrame:
    """The rows of ``movements``, which has the causes of 0 too."""
    keys = {
        "measure": [*standards, "gross"],
        "approach": APPROACH.choices,
        "stage": range(1, STAGE_COUNT + 1),
        "cause": CAUSES,
    }
    rows = pl.DataFrame(
        {"opening_quarter": [opening and str(opening)]}, {"opening_quarter": pl.String}
    )
    for name, values in keys.items():
        rows = rows.join(
            pl.DataFrame({name: list(values)}), how="cross", maintain_order="left_right"
        )
    totals = summed(
        details.with_columns(pl.col("cause").replace(FINER_CAUSES)).select(*keys, "amount")
    )
    rows = rows.join(totals, list(keys), "left", maintain_order="left")
    moves = pl.col("amount").is_not_null()
    occasional = [*OCCASIONAL_CAUSES, *(["first_measurement"] if opening else [])]
    return MOVEMENTS.conform(
        rows.filter(
            moves.any().over("approach") | (pl.col("approach") == "general"),
            moves.any().over("cause") | ~pl.col("cause").is_in(occasional),
        ).with_columns(pl.col("amount").fill_null(0))
    )
