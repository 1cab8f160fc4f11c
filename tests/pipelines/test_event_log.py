import dagster as dg
import pytest

from dagster_creditcycle import instance as instances
from dagster_creditcycle.event_log import ConnectedEventLog
from dagster_creditcycle.instance import Home, open_instance
from tests.support import Bank


@dg.asset
def one():
    return dg.MaterializeResult(metadata={"rows": 1})


def events(instance, run_id):
    return [entry.dagster_event_type for entry in instance.all_logs(run_id)]


def test_the_ui_reads_a_run_while_its_connections_are_open_and_afterwards(tmp_path):
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    with dg.DagsterInstance.from_config(str(tmp_path)) as ui:
        with Home(tmp_path, {}).load() as ours:
            assert isinstance(ours.event_log_storage, ConnectedEventLog)
            result = dg.materialize([one], instance=ours)
            assert dg.DagsterEventType.RUN_SUCCESS in events(ui, result.run_id)
            written = events(ours, result.run_id)
        assert not list(tmp_path.rglob("history/runs/*-wal"))
        assert events(ui, result.run_id) == written
        assert ui.get_run_by_id(result.run_id).is_success
        assert ui.get_latest_materialization_event(one.key).run_id == result.run_id


def test_an_answer_lasts_only_until_anyone_writes(tmp_path):
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    with Home(tmp_path, {}).load() as ours, dg.DagsterInstance.from_config(str(tmp_path)) as ui:
        ours.get_dynamic_partitions("quarter").append("not stored")
        assert ours.get_dynamic_partitions("quarter") == []
        ours.add_dynamic_partitions("quarter", ["2024Q3"])
        assert ours.get_dynamic_partitions("quarter") == ["2024Q3"]
        ui.add_dynamic_partitions("quarter", ["2024Q4"])
        assert ours.get_dynamic_partitions("quarter") == ["2024Q3", "2024Q4"]

        assert not ours.fetch_materializations(one.key, 1).records
        dg.materialize([one], instance=ours)
        assert ours.fetch_materializations(one.key, 1).records
        ui.wipe_assets([one.key])
        assert not ours.fetch_materializations(one.key, 1).records


@pytest.mark.parametrize("folder", ["bank", "bank [uk]", "why? 100%20"])
def test_dagster_yaml_holds_in_any_path(tmp_path, monkeypatch, folder):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    bank = Bank(tmp_path / folder)
    with open_instance(bank.warehouse) as instance:
        assert instance.get_settings("telemetry") == {"enabled": False}
        assert instance.run_monitoring_enabled
    assert {path.name for path in tmp_path.iterdir()} <= {folder, "state"}

    bank.write(".dagster/dagster.yaml", f"storage: {{sqlite: {{base_dir: '{tmp_path}/own'}}}}")
    with open_instance(bank.warehouse) as instance:
        assert instance.get_settings("telemetry") == {"enabled": False}
    assert (tmp_path / "own" / "history" / "runs" / "index.db").exists()


def test_no_sqlite_file_is_kept_on_a_network_file_system(bank, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(instances, "is_on_the_network", lambda path: bank.root in path.parents)
    with open_instance(bank.warehouse) as instance:
        dg.materialize([one], instance=instance)
    assert not list(bank.root.rglob("*.db"))
    assert list((tmp_path / "state").rglob("index.db"))


def test_an_event_of_our_own_outdates_what_was_said_of_its_asset(tmp_path):
    def make(version):
        tags = {"dagster/data_version": version}
        ours.report_runless_asset_event(dg.AssetMaterialization("a", partition="p", tags=tags))

    def known():
        made = dg.DagsterEventType.ASSET_MATERIALIZATION
        log, key = ours.event_log_storage, dg.AssetKey("a")
        tags = log.get_latest_tags_by_partition(key, made, ["dagster/data_version"])
        found = ours.fetch_materializations(dg.AssetRecordsFilter(key), 9).records
        latest = [
            own.asset_entry.last_materialization_record for own in log.get_asset_records([key])
        ]
        assert latest == found[:1]
        return len(found), [own["dagster/data_version"] for own in tags.values()]

    with Home(tmp_path, {}).load() as ours:
        assert known() == (0, [])
        make("first")
        assert known() == (1, ["first"])
        make("second")
        assert known() == (2, ["second"])
        ours.wipe_assets([dg.AssetKey("a")])
        assert known() == (0, [])
