"""A team's own rules and suites, from the folder to the quarter's state."""

import json
import shutil
from dataclasses import replace

import pytest

from creditcycle.periods import Quarter
from creditcycle.quality.engine import great_expectations
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse.arrivals import arrival_of
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute, standing_receipt
from creditcycle.warehouse.status import status_of
from creditcycle.warehouse.team_checks import Sight
from creditcycle_assets.declare import all_assets, assets_of
from tests.buckets import BucketBank
from tests.support import WORKED_SETTINGS, Bank, RejectedError

QUARTER = Quarter(2024, 4)
NONE = "-- error: nothing\nselect 1 where false"
# The worked example's allowance is 79,116.16.
TOTAL = "-- error: the total is known\nselect sum(ifrs9_ecl) from ecl having sum(ifrs9_ecl) <> {}"


def suite_json(*expectations, **more):
    return json.dumps({"name": "ours", "expectations": expectations} | more)


def expect(kind, severity="critical", **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, "severity": severity}


def with_checks(bank, files, more=""):
    bank.settings(f"{WORKED_SETTINGS}checks: ours/\n{more}")
    for name, content in files.items():
        bank.write(f"ours/{name}", content)
    return bank


def run(bank, asset):
    """That asset alone, on what the close left."""
    spec = next(spec for spec in all_assets() if spec.name == asset)
    return execute(spec, Evidence(bank.warehouse, QUARTER), "test")


def found(receipt, name):
    return [check for check in receipt.checks if f"ours/{name}" in check.detail]


def out_of_date(bank):
    evidence = Evidence(bank.warehouse, QUARTER)
    return [spec.name for spec in assets_of("close") if not standing_receipt(spec, evidence)]


@pytest.fixture(scope="module")
def checked_once(tmp_path_factory):
    """Four loans, in two shards."""
    e = great_expectations().expectations
    native = great_expectations().ExpectationSuite(
        "ours",
        expectations=[
            e.ExpectColumnSumToBeBetween(column="balance", min_value=1740000, max_value=1740000),
            e.ExpectColumnMeanToBeBetween(column="balance", min_value=435000, max_value=435000),
            e.ExpectColumnValuesToBeBetween(column="days_past_due", max_value=0, mostly=0.75),
            e.ExpectColumnValuesToBeUnique(column="origination_rating", severity="warning"),
            e.ExpectColumnValuesToBeInSet(column="rating", value_set=["A"], severity="info"),
        ],
    )
    files = {
        "loans/book.json": json.dumps(native.to_json_dict()),
        "ecl/total.sql": TOTAL.format(79116.16),
        "ecl/large.sql": "\ufeff-- WARNING: no loan is large\r\n/* from nowhere */\r\n"
        "WITH big AS (SELECT * FROM Loans WHERE balance > 400000 AND '--' <> '$x')\r\n"
        'SELECT e.loan_id FROM "ECL" e, big WHERE e.loan_id = big.loan_id\r\n'
        "AND maturity_date > $reporting_date; -- from returns\r\n",
        "model_parameters/rho.sql": "-- error: the correlation is the approved one\n"
        "select 1 from model_parameters where name = 'rho' "
        "having count(*) = 0 or max(value) <> 0.08",
        ".gitkeep": "",
    }
    bank = Bank(tmp_path_factory.mktemp("bank [uk]")).with_worked_example()
    with_checks(bank, files, "compute: {shard_loans: 2}")
    bank.close()
    return bank


@pytest.fixture
def checked(checked_once, tmp_path):
    return checked_once.copied_to(tmp_path / "copy")


def test_they_see_whole_tables_and_show_among_our_results(checked_once):
    rows = checked_once.sql("from quality_results where detail like 'ours/%'")
    assert rows.select("asset", "table_name", "severity", "passed").sort("*").rows() == [
        ("account_models", "model_parameters", "error", True),
        ("ecl", "ecl", "error", True),
        ("ecl", "ecl", "warning", False),
        *[("loans", "loans", "error", True)] * 3,
        *[("loans", "loans", "warning", False)] * 2,
    ]
    assert "ours/ecl/large.sql: 2 exception(s), such as loan_id A; loan_id B" in rows["detail"]
    assert "ours/loans/book.json: 2 of 4 rows fail, such as BBB, BBB" in rows["detail"]


def test_every_table_of_the_close_has_an_asset_that_sees_all_of_it():
    sight = Sight(all_assets())
    assert all(map(sight.checker, sight.makers))
    assert not sight.sees("belkin", "model_parameters")


def test_a_change_makes_the_quarter_stale_and_reruns_one_asset(checked):
    def fingerprint():
        return arrival_of(checked.warehouse.workspace, QUARTER, AutomationSettings(), 0).fingerprint

    before = fingerprint()
    assert status_of(checked.warehouse, QUARTER).state == "published"
    checked.write("ours/ecl/total.sql", TOTAL.format(1))
    assert status_of(checked.warehouse, QUARTER).reason == "changed: your checks"
    assert (out_of_date(checked), fingerprint() != before) == (["ecl"], True)
    with pytest.raises(RejectedError, match=r"total is known: ours/ecl/total.sql: 1 .* 79116.16"):
        checked.close()
    assert checked.warehouse[QUARTER].manifest().version == 1

    (checked.root / "ours/ecl/total.sql").unlink()
    checked.write("ours/pd_curves/new.sql", NONE)
    for asset in ("drop_files", "ecl", "pd_curves"):
        assert run(checked, asset).status == "passed"
    assert out_of_date(checked) == []


def test_verify_and_whatif_use_the_archived_checks(checked):
    shutil.rmtree(checked.root / "ours")
    assert checked.cli("verify", QUARTER).code == 0
    supposed = checked.cli("whatif", QUARTER, "--shock", "z=-1")
    assert supposed.code == 0, supposed.err
    assert "not met: ecl: the total is known" in supposed.err
    assert "ours: expected a folder of checks" in run(checked, "drop_files").message
    (checked.root / "ours").mkdir()
    assert "ours is empty" in checked.warnings("drop_files")


def test_in_a_bucket(closed, s3):
    bank = with_checks(BucketBank(closed), {"allowance/a.sql": "-- error: none\nfrom allowance"})
    assert "ours/allowance/a.sql: 3 exception(s)" in run(bank, "allowance").message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("loan/a.sql", "not loan (did you mean loans?)"),
        ("ECL/a.sql", "did you mean ecl?"),
        ("a.sql", "only files named <table>/<rule>.sql"),
        ("ecl/a.sql.txt", "only files named"),
        ("ecl/old/a.sql", "only files named"),
        ("pd_backtest/a.sql", "is the review's"),
        ("quality_results/a.sql", "a table of the close"),
    ],
)
def test_a_file_that_nothing_would_run_is_refused(checked, name, words):
    checked.write(f"ours/{name}", NONE)
    message = run(checked, "drop_files").message
    assert f"ours/{name}: " in message
    assert words in message


WARNING = "-- warning: w\n"
BROKEN = {
    "header.sql": ("select 1", "line 1: found 'select 1', expected a first line"),
    "utf16.sql": (NONE.encode("utf-16"), "UTF-8"),
    "blank.sql": (WARNING, "one SELECT"),
    "syntax.sql": (WARNING + "selec 1", "syntax error"),
    "column.sql": (WARNING + "select balanse from loans", "balanse"),
    "crash.sql": (WARNING + "from loans where loan_id::int > 0", "Conversion Error"),
    "later.sql": (WARNING + "from loans join ecl using (loan_id)", "not come after all of ecl"),
    "unknown.sql": (WARNING + "from loan", "no table loan (did you mean loans?)"),
    "parameter.sql": (WARNING + "select $day", "no parameter $day"),
    "two.sql": (WARNING + "select 1; select 2", "one SELECT"),
    "copy.sql": (WARNING + "copy loans to 'ROOT/out.csv'", "can only read"),
    "attach.sql": (WARNING + "attach 'ROOT/out.db'", "can only read"),
    "file.sql": (WARNING + "from 'ROOT/approved.csv'", "no table"),
    "function.sql": (WARNING + "from read_text('ROOT/approved.csv')", "not read_text()"),
    "json.json": ('{\n"name": }', "line 2: expected valid JSON"),
    "empty.json": (suite_json(), "at least one entry"),
    "old.json": (suite_json({"expectation_type": "x"}), "as Great Expectations 1 writes it"),
    "type.json": (
        suite_json(expect("column_values_to_be_uniqe", column="loan_id")),
        "did you mean expect_column_values_to_be_unique?",
    ),
    "argument.json": (suite_json(expect("column_values_to_be_unique", colum="x")), "colum"),
    "severity.json": (suite_json(expect("column_to_exist", "error", column="x")), "critical"),
    "column.json": (
        suite_json(expect("column_values_to_be_unique", "warning", column="id")),
        '"id"',
    ),
    "crash.json": (
        suite_json(expect("column_values_to_be_between", "info", column="rating", min_value=1)),
        "expect_column_values_to_be_between",
    ),
}


def test_a_check_that_cannot_run_is_an_error_whatever_its_severity(checked):
    for name, (content, _) in BROKEN.items():
        text = content if isinstance(content, bytes) else content.replace("ROOT", str(checked.root))
        checked.write(f"ours/loans/{name}", text)
    run(checked, "drop_files")
    receipt = run(checked, "loans")
    assert (receipt.status, receipt.tables) == ("failed", {})
    for name, (_, words) in BROKEN.items():
        (check,) = found(receipt, f"loans/{name}")
        assert check.blocks, name
        assert words in check.detail
    assert not list(checked.root.glob("out.*"))


def test_the_rest_of_a_suite_s_vocabulary(checked):
    by_query = {"unexpected_rows_query": "select loan_id from {batch} where days_past_due > 90"}
    files = {
        "dates": expect(
            "column_values_to_be_between", column="maturity_date", min_value="2027-01-01"
        ),
        "condition": expect(
            "column_sum_to_be_between",
            column="balance",
            max_value=1,
            row_condition={
                "type": "comparison",
                "column": {"name": "rating"},
                "operator": "==",
                "parameter": "BB",
            },
        ),
        "parameter": expect("table_row_count_to_equal", value={"$PARAMETER": "loans"}),
        "query": {"type": "unexpected_rows_expectation", "kwargs": by_query},
    }
    for name, own in files.items():
        checked.write(f"ours/loans/{name}.json", suite_json(own, suite_parameters={"loans": 5}))
    run(checked, "drop_files")
    receipt = run(checked, "loans")
    checks = [check for name in files for check in found(receipt, f"loans/{name}")]
    assert all(check.blocks for check in checks)
    assert [check.detail.partition(": ")[2] for check in checks] == [
        "1 of 4 rows fail, such as 2026-01-10",
        "found 40000.0 in 1 rows",
        "found 4 in 4 rows",
        "1 exception(s), such as loan_id D",
    ]


def test_a_table_without_rows_fails_unless_the_check_allows_that(checked):
    given = expect("column_values_to_not_be_null", column="rating")
    checked.write("ours/ratings/a.sql", "-- warning: w\nfrom ratings")
    checked.write("ours/ratings/b.json", suite_json(given))
    run(checked, "drop_files")
    message = run(checked, "ratings").message
    for name in ("a.sql", "b.json"):
        assert f"{name}: ratings has no rows to check (the drops hold no ratings)" in message

    checked.write("ours/ratings/a.sql", "-- warning: w\n-- may be empty\nfrom ratings")
    checked.write("ours/ratings/b.json", suite_json(given, meta={"may_be_empty": True}))
    receipt = run(checked, "ratings")
    assert (receipt.status, [check.passed for check in receipt.checks]) == ("skipped", [True] * 2)


def test_no_check_passes_for_want_of_anything_to_compare(checked):
    def small(name, operator, value, column="balance", most=1):
        condition = {"type": "comparison", "column": {"name": name}, "operator": operator}
        condition["parameter"] = value
        kind = "column_values_to_be_between"
        return expect(kind, column=column, max_value=most, row_condition=condition)

    # Loan C, of 40,000, matures on that day, and A and B after it.
    due, day = "maturity_date", "2027-03-01"
    none = "no row meets its row_condition"
    cases = [
        (expect("column_values_to_not_be_in_set", column=due, value_set=[day]), "1 of 4 rows fail"),
        (small(due, "==", day), "1 of 1 rows fail, such as 40000.0"),
        (expect("column_values_to_be_between", column=due, max_value=day), "2 of 4 rows fail"),
        (small(due, ">", day), "2 of 2 rows fail"),
        (small("rating", "==", "bb"), none),
        (small(due, "==", day, due, "2020-01-01"), none),
    ]
    joined = "from ecl join overlays on true"
    checked.write("ours/ecl/a.sql", f"-- warning: w\n{joined}")
    checked.write("ours/ecl/b.sql", f"-- warning: w\n-- may be empty\n{joined}")
    run(checked, "drop_files")
    receipt = run(checked, "ecl")
    (refused,), (accepted,) = found(receipt, "ecl/a.sql"), found(receipt, "ecl/b.sql")
    assert (refused.blocks, accepted.passed) == (True, True)
    assert "it reads overlays, which has no rows" in refused.detail

    checked.write("ours/loans/a.json", suite_json(*(own for own, _ in cases)))
    allowed = suite_json(small("rating", "==", "AAA"), meta={"may_be_empty": True})
    checked.write("ours/loans/b.json", allowed)
    run(checked, "drop_files")
    receipt = run(checked, "loans")
    for check, (_, words) in zip(found(receipt, "loans/a.json"), cases, strict=True):
        assert (check.blocks, words in check.detail) == (True, True), check
    (check,) = found(receipt, "loans/b.json")
    assert (check.passed, check.detail) == (True, "ours/loans/b.json: 0 rows checked")


def test_a_challenger_s_table_is_no_exception(checked):
    spec = next(spec for spec in all_assets() if spec.name == "pd_curves")
    checked.write("ours/pd_curves/a.sql", "-- error: none\nfrom pd_curves")
    optional = replace(spec, challenger=lambda _: True)
    assert execute(optional, Evidence(checked.warehouse, QUARTER), "test").status == "failed"
