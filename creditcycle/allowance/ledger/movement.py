"""From the opening to the closing allowance, cause by cause, in whole cents.

Each cause is a difference between two rounded measurements of the same loan, and the last
measurement is the booked one. So the causes add up exactly, with nothing left over.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.ledger.close import MEASURES, Close, Side
from creditcycle.allowance.ledger.dimensions import stored_dimensions
from creditcycle.allowance.ledger.event_postings import EventPostings
from creditcycle.allowance.ledger.going_live import opening_side
from creditcycle.allowance.ledger.passage import Passage, shared_rows
from creditcycle.allowance.ledger.postings import as_booked, movements_of
from creditcycle.allowance.ledger.remeasuring import (
    HELD,
    affected,
    average_rates,
    remeasuring_steps,
)
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS


def movement(
    opening: Close,
    closing: Close,
    bridge: Projection | None = None,
    events: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The rows of ``movements``."""
    details = movement_details(opening, closing, bridge, events)
    return movements_of(details, opening.inputs.quarter, closing.inputs.policy.standards)


def movement_details(
    opening: Close,
    closing: Close,
    bridge: Projection | None = None,
    events: pl.DataFrame | None = None,
    dimensions: Sequence[str] = (),
) -> pl.DataFrame:
    """``bridge`` is the closing models under the opening scenarios. ``events`` are booked."""
    events = BOOKED_EVENTS.empty() if events is None else events
    averages = average_rates(closing.inputs.fx_rates)
    start, end = (close.side(dimensions, averages) for close in (opening, closing))
    old, new = shared_rows(start.ids, end.ids)
    added = [name for name in dimensions if name not in stored_dimensions(opening.inputs.loans)]
    passage = Passage(
        _labelled_as(start, end, old, new, added), end, (old, new), events, dimensions
    )
    _post_remeasuring(passage, opening.inputs.only(old), closing.inputs.only(new), bridge)

    years = (closing.inputs.quarter.index - opening.inputs.quarter.index) / 4
    _post_flows(
        passage, closing, events, lambda rows: (1 + opening.yearly_rates(rows)) ** years - 1, True
    )
    before, now = opening.inputs.policy.standards, closing.inputs.policy.standards
    return as_booked(passage.finish("balance_and_time"), [*before, "gross"], now)


def first_details(
    closing: Close,
    balances: pl.DataFrame,
    opened: Sequence[str],
    events: pl.DataFrame,
    dimensions: Sequence[str] = (),
) -> pl.DataFrame:
    """A first close has nothing to remeasure. The standards in ``opened`` start from ``balances``,
    and a loan's change from there is one of model; the others start from 0."""
    end = closing.side(dimensions, average_rates(closing.inputs.fx_rates))
    start, old, new = opening_side(balances, closing, end, dimensions, bool(opened))
    passage = Passage(start, end, (old, new), events, dimensions)
    booked = end.modelled[:, new]
    passage.fall[:, old] = booked - start.modelled[:, old]
    passage.post_transfers(booked, booked)

    def growth(rows: Integers) -> Floats:
        own = np.zeros(len(start.ids), dtype=np.int64)
        own[old] = new
        return (1 + closing.yearly_rates(own[rows])) ** (1 / 4) - 1

    _post_flows(passage, closing, events, growth, False)
    return as_booked(passage.finish("model_and_settings"), opened, closing.inputs.policy.standards)


def _labelled_as(
    start: Side, end: Side, old: Integers, new: Integers, added: Sequence[str]
) -> Side:
    """A dimension that is new to the settings moves no loan."""
    known = (
        start.labels[name].clone().scatter(old, end.labels[name].gather(new)) for name in added
    )
    return start._replace(labels=start.labels.with_columns(known))


def _post_flows(
    passage: Passage,
    closing: Close,
    events: pl.DataFrame,
    growth: Callable[[Integers], Floats],
    gross_is_known: bool,
) -> None:
    settings, earning = closing.inputs.policy.ecl, passage.bearing_interest()
    by_standard = settings.events == "by_standard"
    passage.post_arrivals(closing, by_standard)
    if events.height:
        happened = EventPostings(passage, events)
        happened.post(by_standard, gross_is_known)
        # A bank stops the interest of a loan that it is writing off.
        earning = np.setdiff1d(earning, happened.written_off())
    if settings.interest_unwind:
        passage.post_interest(earning, growth(earning))


def _post_remeasuring(
    passage: Passage, start: Inputs, end: Inputs, bridge: Projection | None
) -> None:
    causes, states = zip(*remeasuring_steps(start, end, bridge), strict=True)
    time_step = causes.index("balance_and_time")
    changes = np.array(
        [
            affected(*pair, HELD if number > time_step else start.loans.columns)
            for number, pair in enumerate(pairwise((start, *states)))
        ]
    )
    value, final = passage.start.modelled[:, passage.old], passage.end.modelled[:, passage.new]
    cells = passage.cells[passage.old]
    for number, (cause, state) in enumerate(zip(causes, states, strict=True)):
        moved = value
        if changes[number].any():
            # A loan that nothing later touches is already as booked, and needs no remeasuring.
            settled = changes[number] & ~changes[number + 1 :].any(axis=0)
            measures = np.where(settled, final[MEASURES], value[MEASURES])
            _remeasure(state, np.flatnonzero(changes[number] & ~settled), measures)
            moved = passage.with_undrawn(measures, as_at_opening=number < time_step)
        if cause == "stage_transfers":
            passage.post_transfers(value, moved)
            cells = passage.is_in[passage.new]
        elif number == time_step:
            passage.fall[:, passage.old] = moved - value
        elif moved is not value:
            passage.postings.post(cause, cells, moved - value)
        value = moved
    if not np.array_equal(value, final):
        raise ModelError("a loan's allowance differs between two closes with the same inputs")


def _remeasure(inputs: Inputs, rows: Integers, cents: Integers) -> None:
    """Half-changed inputs may give no figure, as for a loan that is rated in default but still
    held in stage 1. It then keeps its last, and moves in the first step that can measure it."""
    if not len(rows):
        return
    some = inputs if len(rows) == inputs.loans.height else inputs.only(rows)
    for values, amounts in zip(cents, measure(some).amounts, strict=True):
        known = amounts.is_finite()
        values[rows[known.to_numpy()]] = to_cents(amounts.filter(known))
