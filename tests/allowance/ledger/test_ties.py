"""Over three quarters of random books and events, every view agrees with every other."""

import itertools
from collections import defaultdict
from decimal import Decimal

import duckdb
import numpy as np
import polars as pl
import pytest

from creditcycle.periods import Quarter
from creditcycle.warehouse.catalogue import CATALOGUE_FILE, refresh_catalogue
from tests.allowance.books import month_end
from tests.allowance.random_books import random_loan
from tests.support import WORKED_SETTINGS, Bank

QUARTERS = [Quarter(2024, 4), Quarter(2025, 1), Quarter(2025, 2)]
LABELS = ("segment", "entity", "counterparty_sector", "currency")
HELD_IN = (
    "('loss allowance', 'provision for commitments and guarantees', 'other comprehensive income')"
)
SETTINGS = """\
dimensions: [entity, counterparty_sector, currency]
ledger: {returns_by: entity}
staging: {cure_months: 3}
ecl: {provision_matrix: {trade: {0: 0.01, 31: 0.2}}}
cecl: {pools: {b: {method: warm, loss_rate: 0.01}}}
"""


def random_drop(rng, quarter, before):
    def pick(*values):
        return values[rng.integers(len(values))]

    names = [f"L{n}" for n in rng.permutation(80)[:60]]
    gone = [name for name in before if name not in names]
    loans = [
        random_loan(rng, name)
        | {
            "entity": pick("North", "North", "South"),
            "counterparty_sector": pick("households", "credit_institutions"),
            "measurement": pick(None, None, None, "fvoci", "fvtpl"),
            "instrument": pick(None, None, "debt_security"),
            "accrued_interest": pick(None, 12.345),
            "unamortised_fees": pick(None, -3.21),
            "payment_months": pick(1, 1, 3, 24),
            "forborne": pick(False, False, False, True),
            "nonaccrual": pick(None, None, None, False),
            "previous_loan_id": pick(None, *gone[:3]) if name not in before else None,
        }
        for name in names
    ]
    kinds = [("write_off", [*before, *names, "unknown"]), ("recovery", [*before, "unknown"])]
    kinds += [("modification", names), ("sale", before)]
    events = [
        {"loan_id": pick(*known), "type": kind, "amount": round(10 ** rng.uniform(1, 5.5), 2)}
        for kind, known in kinds * 6
        if before
    ]
    # Every loan is drawn afresh, so one that stays need not have fallen.
    valued = {*names, *gone[::2]}
    for event in events:
        is_valued = event["type"] == "sale" and event["loan_id"] in valued
        event["gross_sold"] = round(1.1 * event["amount"], 2) if is_valued else None
    dollar, average = rng.uniform(0.5, 2, 2)
    return names, {
        "loans": pl.DataFrame(loans, infer_schema_length=None),
        "events": pl.DataFrame(events).with_columns(date=month_end(-1, quarter))
        if events
        else None,
        "fx_rates": pl.DataFrame(
            {
                "currency": ["EUR", "USD"],
                "rate": [1, dollar],
                "average_rate": [None, pick(None, average)],
            },
            strict=False,
        ),
        "collateral": pl.DataFrame(
            {"collateral_id": ["H", "H", "H"], "loan_id": names[:3], "rank": [1, 2, 2]}
        ).with_columns(value=9e5, currency=pl.lit("EUR")),
        "overlays": "overlay_id,amount,reason,owner,expiry\n"
        f"O,{rng.uniform(1, 9999):.2f},r,o,2030-01-01",
    }


@pytest.fixture(
    scope="module", params=[(1, 12, 1000), (2, 6, 25)], ids=["one shard", "three shards"]
)
def bank(request, tmp_path_factory):
    seed, year_end, shard = request.param
    bank, rng, names = (
        Bank(tmp_path_factory.mktemp("bank")).with_worked_example(),
        np.random.default_rng(seed),
        [],
    )
    bank.settings(
        f"{WORKED_SETTINGS}{SETTINGS}fiscal_year_end: {year_end}\ncompute: {{shard_loans: {shard}}}"
    )
    for quarter in QUARTERS:
        names, files = random_drop(rng, quarter, names)
        for kind, rows in files.items():
            if rows is not None:
                bank.drop(f"{kind}.csv", rows, str(quarter))
        bank.close(str(quarter))
    bank.year = [str(q) for q in QUARTERS[1 if year_end == 12 else 0 :]]
    # One connection for hundreds of queries.
    refresh_catalogue(bank.warehouse)
    with duckdb.connect(bank.root / CATALOGUE_FILE, read_only=True) as bank.views:
        yield bank


def sums(bank, keys, amount, rest):
    """Exact, by the keys, and without those of 0."""
    rows = bank.views.sql(f"select {', '.join(keys)}, sum({amount}) from {rest} group by all")
    return {tuple(key): total for *key, total in rows.fetchall() if total}


def combined(*signed):
    totals = defaultdict(Decimal)
    for sign, amounts in signed:
        for key, amount in amounts.items():
            totals[key] += sign * amount
    return {key: amount for key, amount in totals.items() if amount}


def booked(bank, quarter, basis, keys=LABELS, amount="{}_ecl"):
    return sums(bank, keys, amount.replace("{}", basis), f"ecl where quarter = '{quarter}'")


def periods(bank):
    """Each basis, span and quarter, with the close that it opens from."""
    quarters = list(map(str, QUARTERS))
    starts = dict(zip(quarters, [None, *quarters], strict=False))
    for basis, quarter in itertools.product(("ifrs9", "cecl"), quarters[1:]):
        yield basis, "quarter", quarter, starts[quarter]
        yield basis, "year_to_date", quarter, starts[bank.year[0]]


def test_the_roll_forward_opens_and_closes_at_ecl_in_every_dimension_and_part(bank):
    for basis, span, quarter, start in periods(bank):
        own = f"roll_forward where quarter = '{quarter}' and basis = '{basis}' and span = '{span}'"
        keys = (*LABELS, "stage")
        for part, amount in (("drawn", "{}_ecl - {}_undrawn"), ("undrawn", "{}_undrawn")):
            opening, closing, rolled = (
                sums(bank, keys, "amount", f"{own} and part = '{part}' and cause {which}")
                for which in ("= 'opening'", "= 'closing'", "<> 'closing'")
            )
            assert opening == booked(bank, start, basis, keys, amount)
            assert closing == rolled == booked(bank, quarter, basis, keys, amount)


def test_the_journal_balances_and_books_the_change_in_every_dimension(bank):
    assert not sums(
        bank, ("quarter", "basis", "span", "entry", *LABELS), "debit - credit", "journal_lines"
    )
    for basis, span, quarter, start in periods(bank):
        own = f"journal_lines where quarter = '{quarter}' and basis = '{basis}' and span = '{span}'"
        change = combined((1, booked(bank, quarter, basis)), (-1, booked(bank, start, basis)))
        assert sums(bank, LABELS, "credit - debit", f"{own} and account in {HELD_IN}") == change
    by_account = ("quarter", "basis", "account"), "debit - credit"
    whole = sums(bank, *by_account, "journal_entries")
    assert whole == sums(bank, *by_account, "journal_lines where span = 'quarter'")
    year = f"journal_lines where span = 'quarter' and quarter in {tuple(bank.year)}"
    to_date = "journal_lines where span = 'year_to_date' and quarter = '2025Q2'"
    keys = ("basis", "entry", "account", *LABELS)
    assert sums(bank, keys, "debit - credit", year) == sums(bank, keys, "debit - credit", to_date)


def test_every_event_reaches_the_journal(bank):
    def events(*kinds):
        return sums(bank, ["quarter"], "reported", f"booked_events where type in {(*kinds, '')}")

    def debited(basis, account, entry="%"):
        own = f"span = 'quarter' and basis = '{basis}' and account = '{account}'"
        own += f" and entry like '{entry}'"
        return sums(bank, ["quarter"], "debit - credit", f"journal_lines where {own}")

    unbooked = "events anti join booked_events using (quarter, source_line)"
    at_fair_value = sums(bank, ["loan_id"], "1", "loans where measurement = 'fvtpl'")
    assert set(sums(bank, ["loan_id"], "1", unbooked)) <= set(at_fair_value)
    assert not sums(bank, ["quarter"], "1", "booked_events where measurement = 'fvtpl'")
    assert debited("cecl", "gross loans", "write-offs") == combined((-1, events("write_off")))
    for basis in ("ifrs9", "cecl"):
        assert debited(basis, "cash") == events("recovery", "sale")
        assert debited(basis, "modification loss") == events("modification")


def test_the_returns_tie_to_ecl_and_add_up_for_each_entity(bank):
    def filled(name, row, column):
        own = f"name = '{name}' and '{row}' in (row_code, row_label)"
        own += f" and '{column}' in (column_code, column_label)"
        return sums(bank, ("quarter", "scope"), "amount", f"returns where {own}")

    def of_loans(amount, where="true"):
        rows = "select ecl.*, measurement, instrument from ecl join loans using (quarter, loan_id)"
        rows = f"({rows}) where {where}"
        whole = sums(bank, ("quarter", "null::varchar"), amount, rows)
        return whole | sums(bank, ("quarter", "entity"), amount, rows)

    at_cost, drawn = "measurement is null", "ifrs9_undrawn - ifrs9_ecl"
    assert filled("FINREP F 04.04.1", "0140", "0010") == of_loans(
        f"gross_carrying_amount + {drawn}", at_cost
    )
    households = "counterparty_sector = 'households' and instrument is null"
    households += " and stage = 3 and approach <> 'poci'"
    assert filled("FINREP F 04.04.1", "0130", "0070") == of_loans(
        drawn, f"{at_cost} and {households}"
    )
    assert filled("FINREP F 12.01", "0490", "0100") == of_loans(drawn, households)
    assert filled("FINREP F 12.01", "0520", "0100") == of_loans(drawn)
    assert filled("FINREP F 12.01", "0570", "0100") == of_loans("ifrs9_undrawn")
    assert filled("Call Report RI-B II", "3123", "A") == of_loans(
        "cecl_ecl - cecl_undrawn", "instrument is null"
    )
    assert filled("ASC 326 vintages", "All loans: total", "Total") == of_loans(
        "gross_carrying_amount + priced_in"
    )

    finrep = "returns where name = 'FINREP F 12.01' and column_code <= '0100'"
    assert not sums(
        bank, ("quarter", "scope", "row_code"), "if(column_code = '0100', -amount, amount)", finrep
    )
    signed = "if(row_code in ('C079', '5523', '3123'), -amount, amount)"
    assert not sums(
        bank, ("quarter", "scope", "column_label"), signed, "returns where name like 'Call%'"
    )
    charged_off = sums(bank, ("quarter", "scope"), "amount", "returns where row_code = 'C079'")
    assert filled("ASC 326 vintages", "All loans: gross write-offs", "Total") == charged_off


def test_transfers_are_those_of_the_loans_whose_stage_changed(bank):
    pairs = """(
        select new.quarter, format('From stage {} to stage {}', old.stage, new.stage) as row_label,
            new.gross_carrying_amount
        from ecl as new
        left join carried_terms as links using (quarter, loan_id)
        join ecl as old on old.loan_id = coalesce(continues, new.loan_id)
            and old.quarter = if(new.quarter = '2025Q1', '2024Q4', '2025Q1')
        where new.quarter > '2024Q4' and old.stage <> new.stage
            and old.approach = 'general' and new.approach = 'general'
    )"""
    filled = "returns where scope is null and row_label like 'From stage%'"
    filled += " and column_label = 'Gross carrying amount, quarter'"
    keys = ("quarter", "row_label")
    assert (
        sums(bank, keys, "amount", filled) == sums(bank, keys, "gross_carrying_amount", pairs) != {}
    )
