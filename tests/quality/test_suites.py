"""Each rule must fail on a table that breaks it: a check that cannot fail is none."""

import datetime as dt

import polars as pl
import pytest

from creditcycle.periods import Quarter
from creditcycle.quality import suite
from creditcycle.quality.engine import Expectation, validate
from creditcycle.quality.rules import rules_for
from creditcycle.queries import SQL_FOLDER
from creditcycle.scale import RatingScale
from creditcycle.schema import all_tables
from creditcycle.schema.models import SCENARIO_PATHS
from tests.quality.examining import results_of
from tests.support import Bank


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("bank")).with_worked_example()
    bank.close()
    store = bank.warehouse[Quarter(2024, 4)]
    found = {name: store.published(name) for name in all_tables()}
    return found | {"opening_allowance": found["allowance"].clear()}


def failures(name, tables):
    scale = RatingScale()
    values = {
        "grades": list(scale.grades),
        "default_label": "D",
        "default_days": 90,
        "staged_by_scenario": False,
        "under_ifrs9": True,
        "standards": ["ifrs9", "cecl"],
        "accretes_above": 12,
        "reporting_date": dt.date(2024, 12, 31),
    }
    table = all_tables()[name]
    results = results_of(table, table.conform(tables[name]), lambda q: q.run(tables.get, values))
    return [result.expectation for result in results if result.blocks]


def first_row(column, value):
    first = pl.int_range(pl.len()) == 0
    return lambda rows: rows.with_columns(
        pl.when(first).then(value).otherwise(column).alias(column)
    )


@pytest.mark.parametrize(
    ("name", "damage", "expectation"),
    [
        ("long_run_matrix", first_row("probability", 0.5), "each row sums to 1"),
        ("long_run_matrix", first_row("to_rating", pl.lit("X")), "to_rating is one of"),
        ("long_run_matrix", lambda rows: rows.clear(), "at least 1 row"),
        ("model_parameters", first_row("value", 1.0), "a correlation is"),
        ("model_parameters", first_row("value", float("nan")), "every number is finite"),
        ("scenario_paths", first_row("weight", 0.5), "weights sum to 1"),
        ("survival_curves", first_row("survival", 0.1), "survival never rises"),
        ("pd_curves", first_row("cumulative_pd", 0.9), "cumulative PD never falls"),
        ("stages", lambda rows: rows.with_columns(stage=1), "a defaulted one is in stage 3"),
        ("ecl", lambda rows: rows.slice(1), "every loan of the drop gives one row"),
        ("ecl", lambda rows: pl.concat([rows, rows.head(1)]), "loan_id is unique"),
        ("ecl", first_row("cecl_ecl", 1_000_000.01), "no loss exceeds the exposure"),
        ("ecl", first_row("cecl_ecl", None), "under each of the bank's standards"),
        ("ecl", first_row("ifrs9_modelled", 4216.55), "the stage decides which is booked"),
        ("ecl", first_row("cecl_overlay", 0.01), "the modelled figure plus overlays"),
        ("movements", first_row("amount", 0.01), "opening plus every cause is closing"),
        ("movements", lambda rows: rows.filter(measure="ifrs9"), "that the two closes booked"),
        ("allowance_movement", first_row("amount", 0.01), "the stage's booked allowance"),
        ("journal_entries", first_row("debit", 1.0), "debits equal its credits"),
        ("journal_entries", lambda rows: rows.slice(2), "from opening to closing"),
        ("journal_lines", first_row("debit", 1.0), "debits equal its credits"),
        ("journal_lines", lambda rows: rows.slice(3), "from opening to closing"),
        ("roll_forward", first_row("amount", 0.01), "opening plus every cause is closing"),
        ("roll_forward", lambda rows: rows.filter(stage=1), "closes at the booked allowance"),
        ("credit_quality", lambda rows: rows.slice(1), "the booked IFRS 9 allowance"),
        ("cecl_by_vintage", first_row("cecl_ecl", 0.01), "the booked CECL allowance"),
        ("ecl_by_scenario", first_row("ifrs9_ecl", 1.0), "give its booked loss"),
        ("allowance", first_row("balance", 1_040_000.01), "add up to the drop's"),
    ],
)
def test_damage_is_caught(tables, name, damage, expectation):
    assert failures(name, tables) == []
    assert any(expectation in f for f in failures(name, tables | {name: damage(tables[name])}))


def test_an_unused_line_without_exposure_is_warned_of():
    (rule,) = (r for r in rules_for(all_tables()["account_estimates"]) if r.severity == "warning")
    lines = pl.DataFrame({"loan_id": list("abc"), "balance": [0, 0, 5], "undrawn": 9})
    given = {"loans": lines, "account_estimates": lines.select("loan_id", ccf=pl.Series([0, 1, 0]))}
    assert rule.query.run(given.get, {}).rows() == [("a", 9)]


def test_the_last_batch_is_checked_too(tables, monkeypatch):
    monkeypatch.setattr(suite, "_BATCH_ROWS", 2)
    rows = first_row("z_variance", 7.0)(tables["scenario_paths"]).reverse()
    failed = [r for r in suite.audit_columns(SCENARIO_PATHS, rows, RatingScale()) if not r.passed]
    assert [result.detail for result in failed] == ["1 of 5 rows fail, such as 7.0"]


def test_a_crash_is_told_apart_from_a_failure():
    absent = Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "absent"})
    (verdict,) = validate(pl.DataFrame({"a": [1]}), [absent])
    assert not verdict.passed
    assert "absent" in verdict.crash


def test_every_folder_of_rules_belongs_to_a_table():
    assert {folder.name for folder in (SQL_FOLDER / "checks").iterdir()} <= set(all_tables())
