"""Small books in memory, for tests that need no workspace."""

import datetime as dt
import itertools
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs, Policy
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.ledger.earlier_books import EarlierBook
from creditcycle.allowance.ledger.events import booked_events
from creditcycle.allowance.ledger.overlays import Allocation, before_overlays, with_overlays
from creditcycle.allowance.loss.gaps import require_measured
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.loss.security import shares_of
from creditcycle.models.curves.projection import project
from creditcycle.models.cycle.yearly_matrices import CyclePath, OneFactorModel
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale
from creditcycle.schema import kinds
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, CARRIED_TERMS
from creditcycle.settings.ecl import CeclSettings
from tests.reference import SP

NOW = Quarter(2024, 4)
WORKED = {"base": (0.6, [0.3, 0.1]), "adverse": (0.4, [-2, -1.2, -0.4])}


def curves(scenarios=WORKED, rho=0.08, variance=0.0):
    paths = [
        Scenario(name, weight, CyclePath(np.array(z, float), np.full(len(z), variance)))
        for name, (weight, z) in scenarios.items()
    ]
    return project({"all": OneFactorModel(SP, rho)}, paths, RatingScale(), 2, CeclSettings())


CURVES = curves()
# A standard normal Z gives back the long-run matrix.
FLAT = curves({"flat": (1.0, [0])}, variance=1.0)


def month_end(months, start=NOW):
    """The last day of the month that many after the reporting date."""
    year, month = divmod(start.year * 12 + start.number * 3 + months, 12)
    return dt.date(year, month + 1, 1) - dt.timedelta(days=1)


def rows_of(kind, rows):
    table, lines = kinds()[kind], itertools.count(2)
    defaults = {column.name: column.default for column in table.columns}
    filled = [
        defaults | {"source_file": f"{kind}.csv", "source_line": next(lines)} | row for row in rows
    ]
    assert all(row.keys() == defaults.keys() for row in filled)
    return pl.DataFrame(filled, table.empty().schema)


def loan(loan_id="L", months=24, **columns):
    """An interest-free bullet loan, so that losses are easy to work out by hand."""
    plain = {"rating": "BB", "balance": 1000.0, "interest_rate": 0.0, "repayment": "bullet"}
    return {"loan_id": loan_id, "maturity_date": month_end(months), "lgd": 0.5, **plain, **columns}


def book(*loans, quarter=NOW, projection=CURVES, settings=None, **files):
    tables = {kind: rows_of(kind, rows) for kind, rows in {"loans": loans, **files}.items()}
    if "collateral" in tables:
        rates = tables.get("fx_rates", rows_of("fx_rates", []))
        tables["collateral_shares"] = shares_of(tables["collateral"], tables["loans"].lazy(), rates)
    policy = Policy.model_validate(settings or {})
    return Inputs.read(quarter, lambda t: tables.get(t.name, t.empty()), projection, policy)


def measured(*loans, **inputs):
    return require_measured(measure(book(*loans, **inputs))).loans


def overlay(amount, name="O", **columns):
    given = {"reason": "floods", "owner": "risk", "expiry": dt.date(2030, 1, 1)}
    return {"overlay_id": name, "amount": float(amount), **given, **columns}


def close(inputs, overlays=()):
    found = require_measured(measure(inputs))
    loans = before_overlays(found.loans)
    allocation = Allocation(loans.select, rows_of("overlays", overlays), inputs.quarter)
    list(allocation.shares())
    (totals,) = allocation.totals_by_part([loans.height])
    return Close(replace(inputs, stages=found.stages), with_overlays(loans, totals))


def happened(opening, closing, *events):
    """``booked_events``, from (loan_id, type, amount) between two closes."""
    before, now, none = opening.inputs, closing.inputs, CARRIED_TERMS.empty()
    rows = [
        {"loan_id": name, "type": kind, "amount": float(amount)} for name, kind, amount in events
    ]
    last = EarlierBook(before.quarter, before.loans.lazy(), before.stages.lazy(), none)
    earlier, rates = BOOKED_EVENTS.empty(), (before.fx_rates, now.fx_rates)
    return booked_events(rows_of("events", rows), now.loans.lazy(), [last], none, earlier, *rates)


def curve(loan_id="L", scenario=None, months=(12, 24), **values):
    return [
        {"loan_id": loan_id, "scenario": scenario, "month": month}
        | {name: float(np.broadcast_to(v, len(months))[number]) for name, v in values.items()}
        for number, month in enumerate(months)
    ]
