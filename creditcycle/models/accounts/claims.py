"""The loans' claims on items of collateral and on guarantees, for the structural LGD."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers

_COLUMNS = {"row": pl.Int64, "type": pl.String, "guarantor": pl.Int64}
_AMOUNTS = dict.fromkeys(("value", "ahead", "share", "haircut"), pl.Float64)
_IS_SOLD = ~pl.col("type").is_in(["financial", "guarantee"]).fill_null(False)
_IS_ITEM = pl.col("type").ne_missing("guarantee")


class Liens(NamedTuple):
    """Property on which other claims come first. Amounts are shares of the loan's exposure."""

    loan: Integers
    """Ascending."""
    value: Floats
    """``[lien, period]``, like the next."""
    ahead: Floats

    def at(self, price: Floats) -> Self:
        """``price`` is ``[loan, period]``."""
        return self._replace(value=self.value * price[self.loan])

    def by_loan(self, amounts: Floats, loans: int) -> Floats:
        found = np.zeros((loans, *amounts.shape[1:]))
        np.add.at(found, self.loan, amounts)
        return found


@dataclass(frozen=True)
class Claims:
    items: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema={**_COLUMNS, **_AMOUNTS})
    )
    """Rows of ``collateral_shares``, by their loan's ascending ``row``."""
    standing: Mapping[str, Floats] = field(default_factory=dict)
    """By scenario, ``[guarantor, month]``: the chance that it has not failed."""

    def of(self, rows: Integers) -> "Claims":
        """Those of some loans, each with the ``row`` that it has among them."""
        start, stop = np.searchsorted(self.items["row"].to_numpy(), [rows[0], rows[-1] + 1])
        own = self.items[int(start) : int(stop)].filter(pl.col("row").is_in(rows.tolist()))
        return Claims(own.with_columns(row=np.searchsorted(rows, own["row"])), self.standing)

    def clear_value(self, on_tape: Floats) -> Floats:
        """Of the property on which each loan comes first. Items replace the tape's value."""
        return self._replacing(on_tape, _IS_SOLD & (pl.col("ahead") == 0))

    def net_value(self, on_tape: Floats) -> Floats:
        """As `accounts.method: projected` has it: every item, less what ranks ahead today."""
        return self._replacing(on_tape, _IS_ITEM)

    def _replacing(self, on_tape: Floats, counts: pl.Expr) -> Floats:
        found, own = on_tape.copy(), self.items.filter(counts)
        found[self.items.filter(_IS_ITEM)["row"].to_numpy()] = 0
        left = own["share"] * (own["value"] - own["ahead"]).clip(lower_bound=0)
        np.add.at(found, own["row"].to_numpy(), left.to_numpy())
        return found

    def liens(self, exposure: Floats) -> Liens:
        own = self.items.filter(_IS_SOLD, pl.col("ahead") > 0)
        loan = own["row"].to_numpy()
        part = own["share"].to_numpy()[:, None] / exposure[loan]
        return Liens(loan, *(part * own[n].to_numpy()[:, None] for n in ("value", "ahead")))

    def pledged(self, scenario: str | None, months: Floats) -> Floats:
        """``[loan, period]``: what deposits, securities and guarantors pay so many months ahead."""
        own, found = self.items.filter(~_IS_SOLD), np.zeros(months.shape)
        left = own["value"] * (1 - own["haircut"].fill_null(0)) - own["ahead"]
        loan = own["row"].to_numpy()
        paid = (own["share"] * left.clip(lower_bound=0)).to_numpy()[:, None]
        if (curves := self.standing.get(scenario or "")) is not None:
            month = np.minimum(np.rint(months[loan]).astype(np.int64), curves.shape[1] - 1)
            paid = paid * curves[own["guarantor"].to_numpy()[:, None], month]
        np.add.at(found, loan, paid)
        return found
