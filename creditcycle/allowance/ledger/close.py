"""A close as the movement sees it: its loans' booked cents, and where each is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import PUBLISHED_TABLES, Inputs, Reader
from creditcycle.allowance.ledger.dimensions import unpacked
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Floats, Integers
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import APPROACH, ECL, STAGES
from creditcycle.schema.table import MONEY

IFRS9, CECL, GROSS = range(3)
ALLOWANCES, MEASURES, UNDRAWN = slice(0, 2), slice(0, 3), slice(3, 5)
LAYERS = 5
"""Cents are ``[layer, loan]``: the three measures, then the undrawn part of the first two."""
STAGE_COUNT = 3
COLUMN_COUNT = len(APPROACH.choices) * STAGE_COUNT
LABELS = ("segment", "measurement", "instrument")

_MODELLED = ("ifrs9_modelled", "cecl_modelled", "gross_carrying_amount")
_OVERLAYS, _UNDRAWN = ("ifrs9_overlay", "cecl_overlay"), ("ifrs9_undrawn", "cecl_undrawn")

CLOSE_TABLES = (*PUBLISHED_TABLES, ECL)
"""What ``Close.published`` asks its reader for."""
MOVED_COLUMNS = {
    STAGES: ("loan_id", "stage", "scenario_stages"),
    ECL: (
        "loan_id",
        "approach",
        "stage",
        "balance",
        "priced_in",
        *_MODELLED,
        *_OVERLAYS,
        *_UNDRAWN,
    ),
}
"""Of those tables, the only columns that a movement needs."""


class Side(NamedTuple):
    """The opening or the closing loans."""

    ids: pl.Series
    labels: pl.DataFrame
    columns: Integers
    """Each loan's approach and stage, as one number."""
    modelled: Integers
    overlays: Integers
    priced_in: Integers
    to_average: Floats | None
    """What takes its amounts from their exchange rates to the quarter's average ones."""

    def at_average(self) -> Integers:
        if self.to_average is None:
            return self.modelled
        return np.asarray(np.rint(self.modelled * self.to_average), dtype=np.int64)


@dataclass(frozen=True)
class Close:
    inputs: Inputs
    """With their stages."""
    booked: pl.DataFrame
    """The rows of ``ecl``, in the tape's order. A standard that was left out counts as 0."""

    @classmethod
    def published(cls, quarter: Quarter, table: Reader) -> Self:
        # Before `priced_in` was stored, nothing else lay between these two.
        discount = pl.col("priced_in").fill_null(
            pl.col("balance") - pl.col("gross_carrying_amount")
        )
        booked = table(ECL)
        if booked["priced_in"].has_nulls():
            booked = booked.with_columns(discount.cast(MONEY))
        absent = [own.fill_null(0) for own in booked.select(pl.col(pl.Decimal)) if own.has_nulls()]
        return cls(Inputs.published(quarter, table), booked.with_columns(absent))

    def side(self, dimensions: Sequence[str], averages: pl.DataFrame) -> Side:
        booked, loans = self.booked, self.inputs.loans
        modelled, overlays = np.zeros((2, LAYERS, booked.height), dtype=np.int64)
        modelled[MEASURES] = [to_cents(booked[name]) for name in _MODELLED]
        overlays[ALLOWANCES] = [to_cents(booked[name]) for name in _OVERLAYS]
        undrawn = np.array([to_cents(booked[name]) for name in _UNDRAWN])
        whole = modelled[ALLOWANCES] + overlays[ALLOWANCES]
        if overlays.any():
            share = np.divide(undrawn, whole, out=np.zeros(whole.shape), where=whole != 0)
            overlays[UNDRAWN] = np.rint(overlays[ALLOWANCES] * share)
        modelled[UNDRAWN] = undrawn - overlays[UNDRAWN]

        approach = pl.col("approach").cast(pl.Enum(APPROACH.choices)).to_physical().cast(pl.Int64)
        factor = None
        if averages.height:
            average = pl.col("currency").replace_strict(*averages, default=None)
            ratio = (average / self.inputs.exchange_rate()).fill_null(1)
            factor = loans.select(ratio).to_series().to_numpy()
        return Side(
            booked["loan_id"],
            labels_of(loans, dimensions),
            booked.select(approach * STAGE_COUNT + pl.col("stage") - 1).to_series().to_numpy(),
            modelled,
            overlays,
            to_cents(booked["priced_in"]),
            factor,
        )

    def yearly_rates(self, rows: Integers) -> Floats:
        return self.inputs.loans[rows].select(contract.EIR).to_series().to_numpy()


def labels_of(rows: pl.DataFrame, dimensions: Sequence[str]) -> pl.DataFrame:
    return unpacked(rows, dimensions).select(*LABELS, *dimensions)
