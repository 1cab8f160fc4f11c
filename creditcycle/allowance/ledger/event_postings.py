"""What write-offs, recoveries, sales and modifications do to each measure."""

import numpy as np
import polars as pl

from creditcycle.allowance.ledger.close import ALLOWANCES, GROSS, MEASURES, UNDRAWN
from creditcycle.allowance.ledger.passage import Passage
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Flags, Integers

_ABSENT = -1
_UNDER_IFRS9, _UNDER_CECL, _OF_GROSS = np.eye(3, dtype=np.int64)[:, :, None]
_UNDER_BOTH = _UNDER_IFRS9 + _UNDER_CECL


class EventPostings:
    """Each array has one value for each loan that has events. ``events`` are ``booked_events``."""

    def __init__(self, passage: Passage, events: pl.DataFrame) -> None:
        self._passage, self._post, self._types = passage, passage.postings.post, events["type"]
        firsts = events["loan_id"].is_first_distinct().to_numpy()
        ids = events["loan_id"].filter(firsts)
        self._loan, self._cents = _positions(events["loan_id"], ids), to_cents(events["reported"])
        self._gross_sold = to_cents(events["gross_sold"].fill_null(0))
        self._is_valued = events["gross_sold"].is_not_null().to_numpy()
        self._opening, self._closing = (
            _positions(ids, passage.start.ids),
            _positions(ids, passage.end.ids),
        )
        self._known = self._opening != _ABSENT
        self._rows = self._opening[self._known]
        self._cells = passage.on_no_tape[firsts]
        arrived = self._closing != _ABSENT
        self._cells[arrived] = passage.is_in[self._closing[arrived]]
        self._cells[self._known] = passage.cells[self._rows]

    def post(self, by_standard: bool, gross_is_known: bool) -> None:
        left = self._post_write_offs() if by_standard else self._post_write_offs_in_full()
        recovered = self._total("recovery")
        self._post("recovered", self._cells, _UNDER_IFRS9 * recovered)
        self._post("recoveries", self._cells, _UNDER_CECL * recovered)
        self._post("collateral_and_recoveries", self._cells, _UNDER_CECL * -recovered)

        lost = self._total("modification")
        self._post("modification_loss", self._cells, _UNDER_BOTH * lost)
        self._take("modifications", _OF_GROSS * lost)
        self._passage.modified[self._opening[self._known & self._has("modification")]] = True
        self._post_sales(left, gross_is_known)

    def written_off(self) -> Integers:
        """The opening loans that have a write-off."""
        return np.asarray(self._opening[self._known & self._has("write_off")])

    def _total(self, kind: str) -> Integers:
        totals = np.zeros(len(self._cells), dtype=np.int64)
        np.add.at(totals, self._loan, self._cents * (self._types == kind).to_numpy())
        return totals

    def _has(self, kind: str) -> Flags:
        return np.isin(np.arange(len(self._cells)), self._loan[(self._types == kind).to_numpy()])

    def _drawn(self, cents: Integers) -> Integers:
        """By measure, from the layers of all opening loans."""
        found, own = np.zeros((3, len(self._cells)), dtype=np.int64), cents[:, self._rows]
        own[ALLOWANCES] -= own[UNDRAWN]
        found[:, self._known] = own[MEASURES]
        return found

    def _priced_in(self) -> Integers:
        """Of a POCI loan that was bought in this quarter, its tape shows only what is left."""
        start, found = self._passage.start, np.zeros(len(self._cells), dtype=np.int64)
        factor = 1 if start.to_average is None else start.to_average[self._rows]
        found[self._known] = np.rint(start.priced_in[self._rows] * factor)
        return found

    def _take(self, cause: str, cents: Integers) -> None:
        """Out of each measure, and back into where that fall would otherwise be shown."""
        self._post(cause, self._cells, -cents)
        self._passage.fall[MEASURES, self._rows] += cents[:, self._known]
        self._post("new_loans", self._cells[~self._known], cents[:, ~self._known])

    def _post_write_offs_in_full(self) -> Integers:
        amounts = np.tile(self._total("write_off"), (3, 1))
        self._take("write_offs", amounts)
        return np.asarray(np.maximum(self._drawn(self._passage.held) - amounts, 0))

    def _post_write_offs(self) -> Integers:
        """They use the loan's opening allowance. IFRS 9 charges the rest directly, and CECL
        through the allowance. Gives what is left of the opening amounts."""
        contractual = self._total("write_off")
        carried = np.maximum(contractual - self._priced_in(), 0)
        amounts = np.array([carried, contractual, carried])
        modelled, overlays = (
            self._drawn(self._passage.held),
            self._drawn(self._passage.start.overlays),
        )
        used = np.minimum(amounts, np.maximum(modelled + overlays, 0))
        used[GROSS] = carried
        of_model = np.minimum(used, np.maximum(modelled, 0))
        of_model[GROSS] = carried
        self._take("write_offs", of_model)
        for cause, cents in (
            ("overlays", used - of_model),
            ("collateral_and_recoveries", _UNDER_CECL * (amounts - used)),
        ):
            self._post("write_offs", self._cells, -cents)
            self._post(cause, self._cells, cents)
        self._post("written_off_directly", self._cells, _UNDER_IFRS9 * (amounts - used))
        return np.asarray(modelled - of_model)

    def _post_sales(self, left: Integers, gross_is_known: bool) -> None:
        """Without ``gross_sold``, a loan was sold as far as it has fallen. That share of its
        allowance goes with it."""
        stated, remaining = np.zeros((2, len(self._cells)), dtype=np.int64)
        np.add.at(stated, self._loan, self._gross_sold)
        valued = np.isin(np.arange(len(stated)), self._loan[self._is_valued])
        sold = valued | (self._has("sale") & self._known & gross_is_known)
        stays = self._closing != _ABSENT
        remaining[stays] = self._passage.end.modelled[GROSS, self._closing[stays]]
        priced_in = np.maximum(self._priced_in() - self._total("write_off"), 0)
        owed = (left[GROSS] if gross_is_known else stated + remaining) + priced_in
        # A modification's loss was never sold.
        owed -= self._total("modification") * gross_is_known

        part = np.where(valued, stated, -self._drawn(self._passage.fall)[GROSS])
        whole = np.where(valued, owed, owed - priced_in)
        share = np.divide(part, whole, out=np.ones(len(sold)), where=whole > 0).clip(0, 1)
        share = np.where(valued | stays, share, 1) * sold
        # CECL carries a POCI loan at its price and its first allowance.
        discount = np.rint(priced_in * share).astype(np.int64)
        leaving = np.rint(left * share).astype(np.int64)
        leaving[GROSS] = np.where(valued, stated - discount, np.rint(whole.clip(0) * share))
        self._take("sales", leaving)
        self._post("sold_gross", self._cells, np.array([leaving[GROSS], leaving[GROSS] + discount]))
        self._post("sale_proceeds", self._cells, _UNDER_BOTH * self._total("sale") * sold)


def _positions(wanted: pl.Series, ids: pl.Series) -> Integers:
    rows = ids.to_frame("id").with_row_index("row").filter(pl.col("id").is_in(wanted.implode()))
    found = wanted.to_frame("id").join(rows, "id", "left", maintain_order="left")
    return found["row"].cast(pl.Int64).fill_null(_ABSENT).to_numpy()
