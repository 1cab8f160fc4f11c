"""Our definitions, merged into a host's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.warehouse.signoff import lock_quarter
from creditcycle.warehouse.status import status_of
from dagster_creditcycle import build_definitions
from dagster_creditcycle.entity import WORKSPACE_TAG, Entity
from dagster_creditcycle.lineage import SOURCES
from tests.pipelines.hosts import LIMIT, host, job_from_environment
from tests.reference import REPOSITORY
from tests.restatement import CHANGED, NEW, OLD, figures
from tests.support import WORKED_LOANS, RejectedError

QUARTER = Quarter(2024, 4)


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions("creditcycle_uk_quarter", ["2024Q4"])
        yield instance


def run(bank, instance, *only):
    job = host(bank.root).resolve_job_def("all")
    if only:
        job = job.get_subset(asset_selection={dg.AssetKey(["uk", name]) for name in only})
    return job.execute_in_process(instance=instance, partition_key="2024Q4", raise_on_error=False)


def test_a_hosts_check_reads_the_new_table_and_blocks_it_until_it_passes(
    closed, instance, monkeypatch
):
    closed.settings(CHANGED)
    monkeypatch.setenv(LIMIT, "1")
    refused = run(closed, instance)
    (check,) = [c for c in refused.get_asset_check_evaluations() if c.check_name == "within_limit"]
    assert (refused.success, check.metadata["total"].value) == (False, NEW[0])
    assert figures(closed) == OLD
    status = status_of(closed.warehouse, QUARTER)
    assert status.state == "failed"
    assert status.reason == "the blocking check within_limit of uk/ecl failed"

    # Nor can a later run publish what it refused, by leaving the check out.
    closed.compute("returns")
    closed.compute("regulatory_capital")
    assert not run(closed, instance, "published_close").success
    assert status_of(closed.warehouse, QUARTER).reason == status.reason

    monkeypatch.delenv(LIMIT)
    (made,) = run(closed, instance).asset_materializations_for_node("downstream")
    assert made.metadata["totals"].value == [NEW[0], NEW[0]]

    # A pass vouches only for the tables that it saw.
    closed.with_worked_example().compute("returns")
    assert not run(closed, instance, "published_close").success
    assert "has not passed on these tables" in status_of(closed.warehouse, QUARTER).reason
    assert figures(closed) == NEW


def test_one_asset_alone_leaves_the_quarter_as_it_was(closed, instance):
    assert run(closed, instance, "macro").success
    assert status_of(closed.warehouse, QUARTER).state == "published"
    closed.settings(CHANGED)
    closed.compute("book_continuity")
    closed.compute("account_models")
    assert run(closed, instance, "stages").success
    assert status_of(closed.warehouse, QUARTER).state == "stale"
    closed.drop("loans.csv", "loan_id\n1")
    assert not run(closed, instance, "loans").success
    assert status_of(closed.warehouse, QUARTER).reason.startswith("loans: ")


def alone(bank, instance, quarter, *names):
    instance.add_dynamic_partitions("creditcycle_uk_quarter", [quarter])
    assets, chosen = build_definitions(bank.root, "uk").assets, [f"uk/{name}" for name in names]
    return dg.materialize(assets, selection=chosen, instance=instance, partition_key=quarter)


def test_a_fetch_after_another_step_does_not_wait_for_its_own_run(closed, instance):
    result = alone(closed, instance, "2024Q4", "ecl", "world_bank_series")
    steps = [event.step_key for event in result.get_step_success_events()]
    assert steps == ["uk__ecl", "uk__world_bank_series"]


def test_the_next_try_repairs_a_locked_quarter_that_a_close_failed_to_read(closed, instance):
    lock_quarter(closed.warehouse, QUARTER)
    store = closed.warehouse[QUARTER]
    closed.write(store.name_of(store.manifest().files("loans")[0]), "lost")
    closed.drop("loans.csv", WORKED_LOANS, "2025Q1")
    with pytest.raises(RejectedError, match="is altered or missing"):
        closed.close("2025Q1")
    assert alone(closed, instance, "2025Q1", "drop_files").success
    assert not status_of(closed.warehouse, QUARTER).is_damaged


def test_a_hosts_resource_named_drops_says_nothing_of_whose_run_it_is(instance):
    run = dg.DagsterRun(
        "uk_close",
        tags={WORKSPACE_TAG: "/uk", "dagster/partition": "2024Q4"},
        run_config={"resources": {"drops": {"config": {"folder": "/landing"}}}},
    )
    assert Entity("/uk", ("uk",)).owns(instance, run, "/uk")


@pytest.mark.evidence
def test_steps_in_processes_of_their_own_publish(closed, tmp_path, monkeypatch):
    """Two steps stand for all, since each process takes seconds to start."""
    monkeypatch.setenv("HOST_WORKSPACE", str(closed.root))
    closed.settings(CHANGED)
    for asset in ("disclosures", "regulatory_capital"):
        closed.compute(asset)
    chosen = ["uk/returns", "uk/published_close"]
    with dg.instance_for_test(temp_dir=str(tmp_path)) as instance:
        instance.add_dynamic_partitions("creditcycle_uk_quarter", ["2024Q4"])
        result = dg.execute_job(
            dg.reconstructable(job_from_environment),
            instance,
            tags={"dagster/partition": "2024Q4"},
            asset_selection=list(map(dg.AssetKey.from_user_string, chosen)),
        )
        assert result.success
    assert status_of(closed.warehouse, QUARTER).state == "published"
    assert figures(closed) == NEW


def test_two_entities_share_no_name_and_impose_nothing(tmp_path):
    tape = dg.AssetSpec("tape")
    uk = build_definitions(tmp_path / "uk", "uk", owners=["team:risk"], upstream=[tape])
    ie = build_definitions(tmp_path / "ie", ["group", "ie"])
    assert (uk.resources, uk.executor) == (None, None)
    both = dg.Definitions.merge(uk, ie, dg.Definitions([tape], resources={"drops": object()}))
    dg.Definitions.validate_loadable(both)

    graph = both.resolve_asset_graph()
    ecl, other = (graph.get(dg.AssetKey([*prefix, "ecl"])) for prefix in (["uk"], ["group", "ie"]))
    assert ecl.partitions_def != other.partitions_def
    assert [a.metadata["dagster/table_name"] for a in (ecl, other)] == ["uk.ecl", "group.ie.ecl"]
    assert (ecl.owners, "duckdb" in ecl.kinds, bool(ecl.code_version)) == (
        ["team:risk"],
        True,
        True,
    )
    assert tape.key in graph.get(dg.AssetKey(["uk", "drop_files"])).parent_keys
    (source,) = ecl.metadata["dagster/code_references"].code_references
    assert "def ecl(" in "".join(
        Path(source.file_path).read_text().splitlines()[source.line_number :][:9]
    )
    sources = ecl.metadata["dagster/column_lineage"].deps_by_column["stage"]
    assert sources == [dg.TableColumnDep(dg.AssetKey(["uk", "stages"]), "stage")]
    # 14 February is the 45th day after a year's end.
    due = graph.get(dg.AssetKey(["uk", "published_close"])).freshness_policy
    assert due.deadline_cron == "0 0 15 2,5,8,11 *"


def test_lineage_covers_every_column_and_names_only_real_ones():
    columns = {name: {column.name for column in t.columns} for name, t in all_tables().items()}
    for table, sources in SOURCES.items():
        assert set(sources) == columns[table]
        for source in {source for own in sources.values() for source in own}:
            name, _, column = source.partition(".")
            assert column in columns[name]


@pytest.mark.evidence
def test_dg_accepts_the_checkout(tmp_path):
    command = [Path(sys.executable).with_name("dg"), "list", "defs", "--json"]
    shutil.copy(REPOSITORY / "dagster.yaml", tmp_path)
    variables = os.environ | {"DAGSTER_HOME": str(tmp_path)}
    listed = subprocess.check_output(command, cwd=REPOSITORY, env=variables, text=True)
    assert '"published_close"' in listed
