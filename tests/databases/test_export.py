import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import dagster as dg
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from creditcycle.export.loading import export_quarter
from creditcycle.export.target import Target
from creditcycle.periods import Quarter
from creditcycle.postgres import transaction
from creditcycle.schema import all_tables
from creditcycle.warehouse.signoff import lock_quarter
from creditcycle.warehouse.status import status_of
from dagster_creditcycle import build_definitions, export_asset
from dagster_creditcycle.instance import open_instance
from tests.buckets import free_port
from tests.restatement import CHANGED
from tests.support import WORKED_LOANS, WORKED_SETTINGS, Bank

Q4 = Quarter(2024, 4)
TOTALS = """select reporting_entity, quarter, close_version, sum(ifrs9_ecl)::text
from creditcycle.ecl group by 1, 2, 3 order by 1, 2"""
FIRST = ("uk", "2024Q4", 1, "79116.16")


def exporting(bank, entity="uk", views="ecl, allowance", more="", base=WORKED_SETTINGS):
    own = f"database: '${{BANK_DATABASE}}', entity: {entity}, views: [{views}], {more}"
    bank.settings(f"{base}\nexport: {{{own}}}\n")


def export(bank, *arguments):
    result = bank.cli("export", *arguments)
    assert result.code == 0, result.err


def test_a_locked_quarter_is_exported_repeatably_from_either_storage(anywhere, database):
    exporting(anywhere)
    assert status_of(anywhere.warehouse, Q4).state == "published"
    lock_quarter(anywhere.warehouse, Q4)
    assert "2024Q4 is not yet exported" in anywhere.cli("status").err
    export(anywhere)
    assert "export" not in anywhere.cli("status").err
    export(anywhere, "2024Q4")
    assert database.rows(TOTALS) == [FIRST]
    log = (
        "select view_name, close_version, row_count from creditcycle.creditcycle_exports order by 1"
    )
    assert database.rows(log) == [("allowance", 1, 3), ("ecl", 1, 4)]


def test_every_view_loads_under_any_name(closed, database):
    views = sorted(set(all_tables()) - {"problems", "rejections", "sign_offs", "versions"})
    exporting(closed, '"o\'; --"', ", ".join(views), "target_schema: 'a\"; B.$1'")
    export(closed)
    counts = " union all ".join(f"select '{v}', count(*) from {{0}}{v}" for v in views)
    loaded = database.rows(counts.format('"a""; B.$1".'))
    assert dict(loaded) == dict(closed.sql(counts.format("")).rows())
    assert database.rows('select distinct reporting_entity from "a""; B.$1".ecl') == [("o'; --",)]


def test_a_restatement_replaces_its_own_rows_whole_or_not_at_all(closed, database, tmp_path):
    other = Bank(tmp_path / "other")
    shutil.copytree(closed.root, other.root, dirs_exist_ok=True)
    exporting(other, "ie")
    exporting(closed, views="ecl, allowance, roll_forward")
    export(other)
    export(closed)
    database.run(
        "insert into creditcycle.ecl (reporting_entity, quarter, close_version, ifrs9_ecl) "
        "values ('uk', '2024Q3', 1, 5)",
        "alter table creditcycle.allowance add constraint no check (close_version = 1)",
        # As if an earlier release had made it.
        "alter table creditcycle.ecl drop stage_reason",
    )
    others = [("ie", *FIRST[1:]), ("uk", "2024Q3", 1, "5.00")]

    closed.drop("loans.csv", pl.read_csv(WORKED_LOANS).with_columns(entity=pl.lit("north")))
    exporting(closed, views="ecl, allowance, roll_forward", base=CHANGED + "\ndimensions: [entity]")
    result = closed.cli("run")
    assert result.code == 1
    assert "2024Q4 is published, but not exported" in result.err
    assert status_of(closed.warehouse, Q4).state == "published"
    assert database.rows(TOTALS) == [*others, FIRST]

    database.run("alter table creditcycle.allowance drop constraint no")
    assert "Exported version 2 of 2024Q4" in closed.run().out
    assert "Exported" not in closed.run().out
    assert database.rows(TOTALS) == [*others, ("uk", "2024Q4", 2, "70095.22")]
    assert database.rows("select count(stage_reason) from creditcycle.ecl") == [(4,)]
    assert database.rows("select distinct entity from creditcycle.roll_forward") == [("north",)]

    # The same entity's name in a second workspace.
    exporting(other, "uk")
    assert "that this workspace did not publish" in other.cli("export").err
    export(other, "--replace")
    assert database.rows(TOTALS) == [*others, FIRST]


def test_a_column_that_would_round_is_refused(closed, database):
    exporting(closed)
    export(closed)
    database.run("alter table creditcycle.ecl alter ifrs9_ecl type numeric(18, 0)")
    assert "is numeric(18,0); alter it to numeric(18,2)" in closed.cli("export").err


def test_exports_at_once_neither_collide_nor_double(closed, database, tmp_path):
    database.run(f"alter database {database.name} set default_transaction_isolation = serializable")
    banks = [Bank(tmp_path / str(number)) for number in range(4)]
    for bank, entity in zip(banks, ("ie", "uk") * 2, strict=True):
        shutil.copytree(closed.root, bank.root, dirs_exist_ok=True)
        exporting(bank, entity)
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(lambda bank: export_quarter(bank.warehouse, Q4), [*banks, banks[0]]))
    assert database.rows(TOTALS) == [("ie", *FIRST[1:]), FIRST]


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(st.lists(st.integers(1 - 10**18, 10**18 - 1), max_size=200))
def test_money_arrives_exactly(database, cents):
    amounts = [Decimal(n).scaleb(-2) for n in (*cents, 0, -1, *(10**k for k in range(18)))]
    rows = pl.DataFrame({"amount": pl.Series(amounts, dtype=pl.Decimal(18, 2))})
    rows = rows.with_columns(reporting_entity=pl.lit("uk"), quarter=pl.lit("2024Q4"))
    with transaction("${BANK_DATABASE}", "export", "read write") as cursor:
        target = Target(cursor, "public", "uk", "2024Q4")
        target.prepare("amounts", rows.schema)
        target.delete("amounts")
        target.append("amounts", rows)
    stored = database.rows("select amount::text from amounts")
    assert sorted(Decimal(text) for (text,) in stored) == sorted(amounts)


def test_the_sensor_exports_what_no_run_did_and_outlasts_an_outage(closed, database, monkeypatch):
    defs, cursor = build_definitions(closed.root), None
    with open_instance(closed.warehouse) as instance:

        def tick():
            """The job that it asks for, or why none; and any new finding of `up_to_date`."""
            nonlocal cursor
            context = dg.build_sensor_context(
                None, cursor, definitions=defs, instance_ref=instance.get_ref()
            )
            with context:
                result = defs.resolve_sensor_def("new_drops").evaluate_tick(context)
            cursor = result.cursor
            found = [event.metadata["quarters"].value for event in result.asset_events[1:2]]
            return [r.job_name for r in result.run_requests] or result.skip_message, *found

        def run():
            return defs.resolve_job_def("export").execute_in_process(
                instance=instance, partition_key="2024Q4", raise_on_error=False
            )

        assert tick()[0] == "every quarter is up to date"
        assert run().success
        assert not (closed.root / "warehouse/exports").exists()
        exporting(closed)
        assert tick() == (["export"], "2024Q4 is not yet exported")

        monkeypatch.setenv("BANK_DATABASE", f"postgresql://bank@127.0.0.1:{free_port()}/none")
        assert not run().success
        assert status_of(closed.warehouse, Q4).state == "published"
        reason, finding = tick()
        assert reason == "2024Q4 is not exported, and will be tried again"
        assert "Connection refused" in finding
        assert "Connection refused" in closed.cli("status").err

        monkeypatch.setenv("BANK_DATABASE", database.url)
        monkeypatch.setattr(export_asset, "_FIRST_WAIT_SECONDS", 0)
        assert tick() == (["export"],)
        assert run().success
        assert tick() == ("every quarter is up to date", "")
    assert database.rows(TOTALS) == [FIRST]


@pytest.mark.parametrize(
    ("views", "cause"), [("ecll", "did you mean ecl?"), ("versions", "versions is part of none")]
)
def test_only_published_views_can_be_chosen(closed, views, cause):
    exporting(closed, views=views)
    assert cause in closed.cli("export", "2024Q4").err
