"""Writes the demo's workspace: ordinary settings and drops, for the ordinary pipeline."""

import numpy as np
import polars as pl

from creditcycle.demo import ledger
from creditcycle.demo.economy import credit_cycle, severe_path, us_history
from creditcycle.demo.loans import LoanBook
from creditcycle.demo.ratings import rating_history
from creditcycle.demo.retail import simulate_retail
from creditcycle.demo.supplements import own_funds, supplements, varied
from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.storage import Location, open_storage
from creditcycle.workspace import DROPS, SETTINGS_FILE

QUARTERS = (Quarter(2008, 2), Quarter(2008, 3), Quarter(2008, 4))
_HISTORY_START = Quarter(1979, 4)
_OBLIGORS = 4000
_RETAIL_START = Quarter(1999, 1)
_RETAIL_ACCOUNTS = 1200
_SEED = 2008

# The weight that the bank moves from its upside to its downside as the crisis unfolds.
_PESSIMISM = (0.0, 0.1, 0.2)


def _scenarios(pessimism: float) -> str:
    upside, downside = f"{0.3 - pessimism:.1f}", f"{0.3 + pessimism:.1f}"
    return f"""\
scenarios:
  base:     {{weight: 0.4, generated: base, collateral_index: [0.92, 0.9, 0.92]}}
  upside:   {{weight: {upside}, generated: upside, collateral_index: [0.98, 1.0, 1.04]}}
  downside: {{weight: {downside}, generated: downside, collateral_index: [0.85, 0.77, 0.76]}}
  severe:   {{weight: 0, source: Severe, collateral_index: [0.8, 0.68, 0.65]}}
"""


_POLICY = """\
loans:
  behavioural_life_months: 36
staging:
  thresholds:
    - {segment: corporate, up_to_pd: 0.015, relative: 2, absolute: 0.003}
  low_risk_grade: A
  probation_months: 3
  cure_months: 3
  obligor_default_share: 0.2
ecl:
  lgd_floor: 0.05
  collateral:
    mortgage: {months_to_sale: 12}
accounts:
  features: {bureau_score: number, debt_to_income: rate, housing: text, product: text}
  segments:
    retail:
      pd: scorecard
      lgd: cure_severity
      ead: ccf
      prepayment: glm
      lgd_features: [housing, product, ltv]
      lookup_by: [housing, product]
  horizon_years: 4
  trees: 30
cecl:
  pools:
    corporate: {method: discounted_cash_flow}
    consumer:
      method: warm
      loss_rate: 0.016
      forecast_multiplier: 1.5
      adjustments: {looser underwriting in 2006 and 2007: 0.002}
"""
_SETTINGS = f"""\
# A SIMULATED bank. Its ratings, loans and house prices are made up; the US macro history is real.
# The first drop's settings add its capital, and the later drops' reweight these scenarios.
report:
  title: Demo Bank
  currency: USD
  note: A simulated bank. Only the US macro history is real.
satellite:
  drivers: [unemployment_change]
simulation:
  sectors: {{mortgage: Construction, consumer: Services, corporate: Manufacturing}}
{_scenarios(_PESSIMISM[0])}{_POLICY}{ledger.SETTINGS}"""


def write_demo(location: Location, loans: int) -> None:
    """Into a new or empty folder, or over an earlier demo whose settings are untouched."""
    storage = open_storage(location)
    if storage.children("") and storage.read(SETTINGS_FILE) != _SETTINGS.encode():
        raise CreditcycleError(f"{location} holds other files; name a new or empty folder")
    storage.write(SETTINGS_FILE, _SETTINGS.encode())

    luck, rating_rng, loan_rng, retail_rng = np.random.default_rng(_SEED).spawn(4)
    macro = us_history().filter(pl.col("period") <= str(QUARTERS[-1]))
    cycle = {q: z for q, z in credit_cycle(macro, luck).items() if q >= _HISTORY_START}
    events = rating_history(cycle, _OBLIGORS, rating_rng)
    recent = {quarter: z for quarter, z in cycle.items() if quarter >= _RETAIL_START}
    retail = simulate_retail(recent, _RETAIL_ACCOUNTS, retail_rng)
    # The history is always whole, so that a small tape still has enough to fit on.
    retail_loans = min(loans // 10, _RETAIL_ACCOUNTS)
    book = LoanBook(loans - retail_loans, QUARTERS[0], cycle, loan_rng)
    previous, events_before = varied(book.tape(), QUARTERS[0]).clear(), None
    for quarter, pessimism in zip(QUARTERS, _PESSIMISM, strict=True):
        known = macro.filter(pl.col("period") <= str(quarter))
        ratings, history = events.filter(pl.col("date") <= quarter.last_day), known
        if quarter != QUARTERS[0]:
            book.advance()
            # Later drops bring only what is new.
            ratings, history = (
                ratings.filter(pl.col("date") > (quarter + -1).last_day),
                known.tail(1),
            )
        drop = f"{DROPS}/{quarter}"
        tape = varied(book.tape(), quarter)
        whole = pl.concat([tape, retail.tape(quarter, retail_loans)], how="diagonal_relaxed")
        whole = ledger.with_entities(whole)
        kinds = {
            "ratings": ratings,
            "macro": history,
            "scenarios": severe_path(known),
            "loans": whole,
            "control_totals": ledger.control_totals(whole),
            **supplements(whole, previous, quarter, events_before),
            **retail.delivered(quarter, everything=quarter == QUARTERS[0]),
        }
        for kind, rows in kinds.items():
            if rows.height:
                storage.write(f"{drop}/{kind}.csv", rows.write_csv().encode())
            else:
                # An earlier demo of another size may have left one.
                storage.remove([f"{drop}/{kind}.csv"])
        changes = own_funds(tape) if quarter == QUARTERS[0] else _scenarios(pessimism)
        storage.write(f"{drop}/{SETTINGS_FILE}", changes.encode())
        previous, events_before = whole, kinds["events"]
