import dagster as dg

from dagster_creditcycle.event_log import ConnectedEventLog, load_instance


@dg.asset
def one():
    return dg.MaterializeResult(metadata={"rows": 1})


def events(instance, run_id):
    return [entry.dagster_event_type for entry in instance.all_logs(run_id)]


def test_the_ui_reads_a_run_while_its_connections_are_open_and_afterwards(tmp_path):
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    with dg.DagsterInstance.from_config(str(tmp_path)) as ui:
        with load_instance(tmp_path) as ours:
            assert isinstance(ours.event_log_storage, ConnectedEventLog)
            result = dg.materialize([one], instance=ours)
            assert dg.DagsterEventType.RUN_SUCCESS in events(ui, result.run_id)
            written = events(ours, result.run_id)
        assert not list(tmp_path.rglob("history/runs/*-wal"))
        assert events(ui, result.run_id) == written
        assert ui.get_run_by_id(result.run_id).is_success
        assert ui.get_latest_materialization_event(one.key).run_id == result.run_id


def test_storage_that_the_user_chose_is_kept(tmp_path):
    (tmp_path / "dagster.yaml").write_text(
        f"telemetry: {{enabled: false}}\nstorage: {{sqlite: {{base_dir: '{tmp_path}/own'}}}}"
    )
    with load_instance(tmp_path) as instance:
        instance.add_dynamic_partitions("quarter", ["2024Q4"])
    assert (tmp_path / "own" / "history" / "runs" / "index.db").exists()
    assert not (tmp_path / "history").exists()
