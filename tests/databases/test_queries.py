import datetime as dt
import io
import time
from decimal import Decimal

import dagster as dg
import polars as pl
import pyarrow.parquet as pq
import pytest
from adbc_driver_postgresql import dbapi

from creditcycle.ingest.fetch.query import statement_for
from creditcycle.ingest.files.typed_columns import _pieces
from creditcycle.periods import Quarter
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse.arrivals import arrival_of, awaited_pull
from creditcycle.warehouse.signoff import lock_quarter
from creditcycle.warehouse.status import status_of
from dagster_creditcycle import build_definitions
from dagster_creditcycle.automation import Memory, _next_quarter
from dagster_creditcycle.instance import open_instance
from tests.support import WORKED_LOANS, WORKED_SETTINGS, RejectedError, cli

Q4, NEXT = Quarter(2024, 4), Quarter(2025, 1)
FILE = "drops/2025Q1/loans.query.parquet"
# In default, so that the allowance is the balance times the LGD.
LOAN = (
    "select 'L-' || :quarter as loan_id, 'D' as rating, {} as balance, 0 as interest_rate, "
    ":reporting_date + 365 as maturity_date, 'bullet' as repayment, 1 / 3.0 as lgd"
)


def querying(bank, more="", **queries):
    lines = [
        f"    {kind}:\n      database: ${{BANK_DATABASE}}\n      sql: |\n        {sql}\n{more}"
        for kind, sql in queries.items()
    ]
    bank.settings(WORKED_SETTINGS + "fetch:\n  queries:\n" + "".join(lines))


def pulled(bank, name=FILE):
    return bank.warehouse.storage.read(name)


def test_a_new_quarter_is_pulled_exactly_and_kept_until_refreshed(anywhere, database):
    bank = anywhere
    querying(bank, loans=LOAN.format("3000000000000.03") + "; -- the last word")
    assert status_of(bank.warehouse, Q4).state == "published"
    before = dt.datetime.now(dt.UTC).replace(microsecond=0)
    result = bank.cli("fetch", "2025Q1")
    assert (result.code, "pulled" in result.out) == (0, True), result.err

    first = pulled(bank)
    table = pq.read_table(io.BytesIO(first))
    (row,) = table.to_pylist()
    assert (row["loan_id"], row["maturity_date"]) == ("L-2025Q1", dt.date(2026, 3, 31))
    assert (row["balance"], row["lgd"]) == ("3000000000000.03", "0." + "3" * 20)
    facts = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
    assert "(date '2025-03-31') + 365" in facts["creditcycle.query"]
    assert facts["creditcycle.database"] == "${BANK_DATABASE}"
    assert dt.datetime.fromisoformat(facts["creditcycle.pulled_at"]) >= before
    loans = bank.table("loans", quarter="2025Q1")
    assert loans.select("balance", "lgd").row(0) == (3000000000000.03, 1 / 3)

    querying(bank, loans=LOAN.format("600"))
    kept = bank.cli("fetch", "2025Q1")
    assert (pulled(bank), "has changed since" in kept.err) == (first, True)
    assert bank.cli("fetch", "2025Q1", "--refresh").code == 0
    assert pq.read_table(io.BytesIO(pulled(bank)))["balance"].to_pylist() == [600]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("select 1 as a where false", "fetch.queries.events gave no rows for 2025Q1"),
        ("select 1.5::money as a", "column a has the type money, which cannot be read"),
        ("select interval '1 day' as a", "column a has the type interval"),
        ("select point(1, 2) as a", "column a has the type point"),
        ("select now() as a", "select a at time zone"),
        ("select date 'infinity' as a", "column a holds infinity"),
        ("select timestamp '-infinity' as a", "fetch.queries.events"),
        ("select 1 as a, 2 as a", "two columns are named a"),
        ("select * from absent", 'relation "absent" does not exist'),
        ("select 1 / (50000 - n) as a from generate_series(1, 50000) as n", "division by zero"),
        ("delete from tape returning a", "read-only transaction"),
        ("select 1; drop table tape", "multiple commands"),
    ],
)
def test_a_failed_query_says_why_and_leaves_no_drop(bank, database, sql, cause):
    database.run("create table tape as select 1 as a")
    querying(bank, loans=LOAN.format(1), events=sql)
    result = bank.cli("fetch", "2025Q1")
    assert (result.code, cause in result.err) == (1, True), result.err
    assert (bank.warehouse.workspace.quarters(), bank.warehouse.stores()) == ([], [])
    assert database.rows("select a from tape") == [(1,)]


def test_no_rows_may_be_an_answer(bank, database):
    sql = (
        "select gen_random_uuid() as loan_id, :quarter_start as date, 'sale' as type, 1.0 as amount"
    )
    for ending, rows in ((" where false", 0), ("", 1)):
        querying(bank, "      may_be_empty: true\n", events=sql + ending)
        assert bank.cli("fetch", "2025Q1", "--refresh").code == 0
        read = cli("read", bank.root / "drops/2025Q1/events.query.parquet", "--as", "events")
        assert read.frame()["date"].to_list() == ["2025-01-01"] * rows


def test_a_delivered_file_and_a_locked_quarter_are_refused(closed, database):
    querying(closed, loans=LOAN.format(1))
    assert "clashes with drops/2024Q4/loans.csv" in closed.cli("fetch", "2024Q4").err
    lock_quarter(closed.warehouse, Q4)
    (closed.root / "drops/2024Q4/loans.csv").unlink()
    assert "2024Q4 is locked" in closed.cli("fetch", "2024Q4").err
    assert closed.warehouse.workspace.deliveries(Q4) == []


def test_a_first_close_waits_for_every_query_and_a_later_file_is_refused(closed, database):
    querying(closed, control_totals="select 1740000.00 as balance")
    closed.add_settings("automation: {settle_seconds: 0}")
    closed.drop("loans.csv", WORKED_LOANS, "2025Q1")
    waiting = "waiting for fetch.queries.control_totals to be pulled: creditcycle fetch 2025Q1"

    def next_run():
        states = [status_of(closed.warehouse, quarter) for quarter in (Q4, NEXT)]
        return _next_quarter(closed.warehouse, states, Memory())

    refused = closed.cli("run")
    assert (refused.code, waiting in refused.err) == (1, True), refused.err
    assert (next_run(), status_of(closed.warehouse, NEXT).reason) == (
        f"2025Q1 is {waiting}",
        waiting,
    )
    # The quarter that was published before there was a query may even be restated.
    assert status_of(closed.warehouse, Q4).state == "published"
    assert awaited_pull(closed.warehouse, Q4) is None

    assert closed.cli("fetch", "2025Q1").code == 0
    assert next_run() == NEXT
    assert closed.compute("drop_files", "2025Q1").status == "passed"
    closed.drop("control_totals/late.csv", "balance\n1740000\n", "2025Q1")
    with pytest.raises(RejectedError, match=r"late\.csv: expected this file or .*query\.parquet"):
        closed.compute("drop_files", "2025Q1")


def test_a_quoted_parameter_is_refused(bank):
    querying(bank, events="select * from events where quarter = ':quarter'")
    assert "expected :quarter without quotes" in bank.cli("fetch", "2025Q1").err


def test_only_parameters_are_replaced():
    text = """':quarter', e'\\':quarter', ":quarter", $a$ -- :quarter$a$, x::quarter, :quarterly"""
    assert statement_for(f"{text}, :quarter -- isn't\n;", Q4) == f"{text}, (text '2024Q4')"
    assert (
        statement_for("a$b$, :quarter, c$b$; /* end */ -- ;", Q4) == "a$b$, (text '2024Q4'), c$b$"
    )
    assert statement_for(two := "a; /* b */ c /* d */", Q4) == two


def test_decimals_as_adbc_writes_them_are_read_to_the_last_digit(database, tmp_path):
    long = "0.123456789012345678901234567890123456789012345"
    with dbapi.connect(database.url) as connection, connection.cursor() as cursor:
        cursor.execute(
            f"select 100.00 as loan_id, 'B' as rating, 1.234 as balance, {long} as interest_rate, "
            "20291231.0 as maturity_date, 'bullet' as repayment, 0.450 as lgd, point(1, 2) as other"
        )
        pq.write_table(cursor.fetch_arrow_table(), tmp_path / "loans.parquet")
    _, cells = _pieces("loans", [pl.read_parquet(tmp_path / "loans.parquet")])
    assert long in cells.row(0)
    read = cli("read", tmp_path / "loans.parquet", "--as", "loans").frame().row(0, named=True)
    assert (read["loan_id"], read["maturity_date"]) == ("100", "2029-12-31")
    assert (Decimal(read["balance"]), float(read["interest_rate"])) == (
        Decimal("1.234"),
        float(long),
    )


def test_the_schedule_pulls_a_quarter_that_has_no_drop(worked_example, database):
    bank = worked_example
    (bank.root / "drops/2024Q4/loans.csv").unlink()
    (bank.root / "drops/2024Q4").rmdir()
    defs = build_definitions(bank.root)
    with open_instance(bank.warehouse) as instance:

        def due():
            context = dg.build_schedule_context(instance, dt.datetime(2025, 5, 15, tzinfo=dt.UTC))
            return defs.schedules[0](context)

        assert due().skip_message == "there is no drop for 2025Q1"
        querying(bank, loans=LOAN.format(600))
        bank.add_settings("automation: {settle_seconds: 0}")
        key = due().partition_key
        job = defs.resolve_job_def("fetch")
        result = job.execute_in_process(instance=instance, partition_key=key)
    (made,) = result.asset_materializations_for_node("database_queries")
    assert made.metadata["queries"].records[0].data["file"] == FILE
    assert made.asset_key in defs.resolve_asset_graph().get(dg.AssetKey("drop_files")).parent_keys

    # The sender's marker may precede the pull, and what a killed pull left holds nothing up.
    marked = AutomationSettings(ready_file="READY")
    bank.drop("READY", "", "2025Q1")
    assert bank.cli("fetch", "2025Q1", "--refresh").code == 0
    bank.drop(f".{'0' * 32}.part", "PAR1", "2025Q1")
    assert not arrival_of(bank.warehouse.workspace, NEXT, marked, time.time() + 999).waiting_for
