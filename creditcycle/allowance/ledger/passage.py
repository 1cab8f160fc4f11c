"""The loans of two closes side by side, with all that needs no remeasuring already posted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from creditcycle.allowance.ledger.close import (
    ALLOWANCES,
    CECL,
    GROSS,
    IFRS9,
    LAYERS,
    STAGE_COUNT,
    UNDRAWN,
    Close,
    Side,
    labels_of,
)
from creditcycle.allowance.ledger.postings import Postings
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Floats, Integers
from creditcycle.frames import positions_among
from creditcycle.schema.allowance import APPROACH

_POCI = APPROACH.choices.index("poci")


def shared_rows(opening: pl.Series, closing: pl.Series) -> tuple[Integers, Integers]:
    """The positions, in each, of the IDs that are in both; in the closing order."""
    found = positions_among(closing, opening)
    return found.drop_nulls().cast(pl.Int64).to_numpy(), np.flatnonzero(found.is_not_null())


class Passage:
    """``fall`` holds each opening loan's change from repayment and time, or from leaving. Events
    and interest take their part out of it, and ``finish`` posts the rest."""

    def __init__(
        self,
        start: Side,
        end: Side,
        shared: tuple[Integers, Integers],
        events: pl.DataFrame,
        dimensions: Sequence[str],
    ) -> None:
        self.start, self.end, (self.old, self.new) = start, end, shared
        self.postings = Postings(start.labels, end.labels, labels_of(events, dimensions))
        was, now, named = self.postings.numbers
        self.is_in, self.on_no_tape = now + end.columns, named + STAGE_COUNT - 1
        self.stays = np.zeros(len(was), dtype=np.bool_)
        self.stays[self.old] = True

        was_in = was + start.columns
        self.cells = was_in.copy()
        """Each opening loan's: in its opening stage, under its closing labels."""
        self.cells[self.old] = now[self.new] + start.columns[self.old]
        post, opening = self.postings.post, start.modelled + start.overlays
        post("opening", was_in, opening)
        moved = np.flatnonzero(self.cells != was_in)
        post("reclassifications", was_in[moved], -opening[:, moved])
        post("reclassifications", self.cells[moved], opening[:, moved])
        post("overlays", self.cells, -start.overlays)
        post("overlays", self.is_in, end.overlays)
        post("closing", self.is_in, end.modelled + end.overlays)

        self.held, gone = start.at_average(), np.flatnonzero(~self.stays)
        post("currency", self.cells[gone], self.held[:, gone] - start.modelled[:, gone])
        self.fall = np.zeros_like(self.held)
        self.fall[:, gone] = -self.held[:, gone]
        self.modified = np.zeros(len(was), dtype=np.bool_)
        undrawn = start.modelled[UNDRAWN, self.old] | end.modelled[UNDRAWN, self.new]
        self._lines = np.flatnonzero(undrawn.any(axis=0))

    def post_arrivals(self, closing: Close, purchases_apart: bool) -> None:
        """A POCI loan's first CECL allowance is added to its cost, and is no expense."""
        end, post = self.end, self.postings.post
        fresh = np.delete(np.arange(len(self.is_in)), self.new)
        cells, cents = self.is_in[fresh], end.at_average()[:, fresh]
        post("currency", cells, end.modelled[:, fresh] - cents)
        poci = np.flatnonzero((end.columns[fresh] // STAGE_COUNT == _POCI) & purchases_apart)
        if len(poci):
            rows, inputs = fresh[poci], closing.inputs
            factor = np.ones(len(rows)) if end.to_average is None else end.to_average[rows]
            bought = np.zeros((LAYERS, len(rows)), dtype=np.int64)
            bought[CECL], bought[GROSS] = np.rint(end.priced_in[rows] * factor), cents[GROSS, poci]
            post("purchases", cells[poci], bought)
            cents[:, poci] -= bought
            paid = inputs.loans[rows].select(
                pl.col("balance", "purchase_price") * inputs.exchange_rate() * pl.Series(factor)
            )
            price = paid["purchase_price"].fill_null(pl.Series(bought[GROSS] / 100))
            for item, amounts in (("purchased_par", paid["balance"]), ("purchase_price", price)):
                post(item, cells[poci], np.outer([0, 1], to_cents(amounts)))
        post("new_loans", cells, cents)

    def post_transfers(self, before: Integers, after: Integers) -> None:
        """Of the loans on both tapes: out of their opening stage, and into their closing one."""
        post, end = self.postings.post, self.end
        was, now = self.start.columns[self.old], end.columns[self.new]
        moved = np.flatnonzero((was != now) | (before != after).any(axis=0))
        post("stage_transfers", self.cells[self.old[moved]], -before[:, moved])
        post("stage_transfers", self.is_in[self.new[moved]], after[:, moved])
        for stage in range(STAGE_COUNT):
            rows = self.new[(was == stage) & (now != stage) & (now < STAGE_COUNT)]
            post(
                f"from_stage_{stage + 1}",
                self.is_in[rows],
                end.modelled[:, rows] + end.overlays[:, rows],
            )

    def with_undrawn(self, measures: Integers, as_at_opening: bool) -> Integers:
        """All layers, for the loans on both tapes. Between the closes, a loan's allowance is split
        as it is at one of them, which spares measuring every step a second time."""
        cents = np.zeros((LAYERS, len(self.old)), dtype=np.int64)
        cents[: len(measures)] = measures
        lines = self._lines
        near, far = self.start.modelled[:, self.old[lines]], self.end.modelled[:, self.new[lines]]
        near, far = (near, far) if as_at_opening else (far, near)
        like, totals = (
            np.where(near[ALLOWANCES] > 0, near[UNDRAWN], far[UNDRAWN]),
            measures[ALLOWANCES][:, lines],
        )
        whole = np.where(near[ALLOWANCES] > 0, near[ALLOWANCES], far[ALLOWANCES])
        share = np.divide(like, whole, out=np.zeros(whole.shape), where=whole > 0).clip(0, 1)
        cents[UNDRAWN, lines] = np.where(
            totals == near[ALLOWANCES], near[UNDRAWN], np.rint(totals * share).astype(np.int64)
        )
        return cents

    def bearing_interest(self) -> Integers:
        """The opening loans whose interest is earned on their net amount."""
        approach, stage = np.divmod(self.start.columns, STAGE_COUNT)
        return np.flatnonzero(self.stays & (stage == STAGE_COUNT - 1) & (approach != _POCI))

    def post_interest(self, rows: Integers, growth: Floats) -> None:
        booked = self.held[:, rows] + self.start.overlays[:, rows]
        drawn = np.maximum(booked[IFRS9] - booked[UNDRAWN][IFRS9], 0)
        cents = to_cents(drawn * growth / 100)
        self.postings.post("interest_unwind", self.cells[rows], cents[None])
        self.fall[IFRS9, rows] -= cents

    def finish(self, cause_of_staying: str) -> pl.DataFrame:
        modified = np.flatnonzero(self.modified & self.stays)
        by_new_terms = self.fall[:, modified]
        by_new_terms[GROSS] = 0
        self.postings.post("modifications", self.cells[modified], by_new_terms)
        self.fall[:, modified] -= by_new_terms
        self.postings.post("derecognition", self.cells[~self.stays], self.fall[:, ~self.stays])
        self.postings.post(cause_of_staying, self.cells, self.fall * self.stays)
        return self.postings.to_frame()
