import datetime as dt
import json
import signal
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import duckdb
import httpx
import pytest
import yaml

from creditcycle.periods import Quarter
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse import publishing
from creditcycle.warehouse.arrivals import arrival_of, overdue
from creditcycle.warehouse.signoff import lock_quarter
from creditcycle.warehouse.status import status_of
from creditcycle_assets.declare import assets_of
from dagster_creditcycle import automation
from dagster_creditcycle.definitions import defs
from dagster_creditcycle.instance import open_instance
from dagster_creditcycle.resources import DropsResource
from tests.reference import REPOSITORY
from tests.support import LOAN_HEADER, WORKED_LOANS, WORKED_SETTINGS, RejectedError, matrix_csv

EAGER = WORKED_SETTINGS + "automation: {settle_seconds: 0}\n"
Q4 = Quarter(2024, 4)


def waiting_for(bank, seconds_later=0, **settings):
    now = time.time() + seconds_later
    return arrival_of(bank.warehouse.workspace, Q4, AutomationSettings(**settings), now).waiting_for


def test_a_drop_is_complete_once_it_is_whole_and_quiet(bank):
    bank.drop("macro.csv", "period")
    assert waiting_for(bank, 999) == "its loans"
    bank.drop("loans.csv", "loan_id")
    copying = bank.drop("ratings.csv.part", "obli")
    assert waiting_for(bank, 999) == "an unfinished copy"
    copying.unlink()
    assert waiting_for(bank, 60) == "its files to settle"
    assert waiting_for(bank, 121) is None
    assert "READY" in waiting_for(bank, 121, ready_file="READY")
    bank.drop("READY", "")
    assert waiting_for(bank, 121, ready_file="READY") is None


def test_a_quarter_is_late_after_its_due_days(worked_example):
    # 14 February is the 45th day after the end of 2024.
    assert overdue(worked_example.warehouse, 45, dt.date(2025, 2, 14)) == []
    assert overdue(worked_example.warehouse, 45, dt.date(2025, 2, 15)) == [Q4]


@pytest.fixture
def tick(worked_example):
    """One evaluation of the sensor: the quarter that it asks for, or why none."""
    worked_example.settings(EAGER)
    with open_instance(worked_example.warehouse) as instance:

        def tick():
            drops = DropsResource(folder=str(worked_example.root))
            with dg.build_sensor_context(
                instance, tick.cursor, resources={"drops": drops}
            ) as context:
                result = defs.resolve_sensor_def("new_drops")(context)
            tick.cursor = result.cursor
            if result.run_requests:
                return result.run_requests[0].partition_key
            return result.skip_reason.skip_message

        tick.cursor, tick.instance = None, instance
        yield tick


def test_the_sensor_waits_for_a_correction_and_leaves_locked_quarters(worked_example, tick):
    bank = worked_example
    bank.drop("loans.csv", "loan_id\n1", "2024Q3")
    assert tick() == "2024Q3"
    with pytest.raises(RejectedError):
        bank.close("2024Q3")
    assert "2024Q3 failed, and is waiting for a correction" in tick()

    bank.drop("loans.csv", WORKED_LOANS, "2024Q3")
    assert tick() == "2024Q3"
    bank.close("2024Q3")
    lock_quarter(bank.warehouse, Quarter(2024, 3))
    bank.drop("loans.csv", "changed", "2024Q3")
    assert tick() == "2024Q4"


def started(instance, job, folder=None, quarter="2024Q4"):
    return instance.create_run_for_job(
        job,
        status=dg.DagsterRunStatus.STARTED,
        tags={"dagster/partition": quarter},
        run_config={"resources": {"workspace": {"config": {"folder": str(folder)}}}}
        if folder
        else {},
    )


def test_the_sensor_ends_a_killed_run_and_tries_again_three_times(
    worked_example, tick, monkeypatch
):
    killed = started(tick.instance, defs.resolve_job_def("close"), worked_example.root)
    assert tick() == "a run is under way"
    monkeypatch.setattr(automation, "_DEAD_AFTER_SECONDS", 0)
    assert [tick() for _ in range(3)] == ["2024Q4"] * 3
    assert tick.instance.get_run_by_id(killed.run_id).is_failure
    assert "waiting for a correction" in tick()


def test_the_sensor_repairs_a_quarter_however_often_it_is_damaged(worked_example, tick):
    worked_example.close()
    for _ in range(4):
        worked_example.write("warehouse/2024Q4/close.json", "lost")
        assert tick() == "2024Q4"
        worked_example.warehouse[Q4].mend_manifests()
        assert tick() == "every quarter is up to date"


def test_the_sensor_leaves_other_runs_and_other_partitions_alone(worked_example, tick, monkeypatch):
    monkeypatch.setattr(automation, "_DEAD_AFTER_SECONDS", 0)
    namesake = dg.JobDefinition(name="close", graph_def=dg.GraphDefinition("theirs"))
    others = [
        started(tick.instance, namesake, quarter="2008Q4"),
        started(tick.instance, namesake),
        started(tick.instance, defs.resolve_job_def("close"), "/another/workspace"),
    ]
    tick.instance.add_dynamic_partitions("quarter", ["2031Q1", "2008Q4"])
    assert tick() == "2024Q4"
    assert all(tick.instance.get_run_by_id(run.run_id).status == run.status for run in others)
    assert tick.instance.get_dynamic_partitions("quarter") == ["2024Q4", "2031Q1", "2008Q4"]
    assert not (worked_example.root / "warehouse/2008Q4").exists()


def test_a_kill_just_past_publishing_is_seen_and_made_good(worked_example, tick, monkeypatch):
    def killed(*_):
        raise SystemExit

    bank = worked_example
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "refresh_catalogue", killed)
        patch.setattr(publishing, "refresh_or_warn", killed)
        with pytest.raises(SystemExit):
            bank.close()
    assert "stopped before its views and reports" in status_of(bank.warehouse, Q4).reason
    assert tick() == "2024Q4"

    # No close runs on a locked quarter, so the sensor itself writes them.
    lock_quarter(bank.warehouse, Q4)
    assert tick() == "every quarter is up to date"
    assert "79,116" in (bank.root / "reports/2024Q4/report.html").read_text()
    with duckdb.connect(bank.root / "warehouse.duckdb", read_only=True) as views:
        assert views.sql("select locked from sign_offs").fetchall() == [(True,)]


def test_partitions_stay_in_order_when_an_earlier_drop_comes_late(worked_example, tick):
    worked_example.drop("loans.csv", WORKED_LOANS, "2024Q2")
    assert tick() == "2024Q2"
    assert tick.instance.get_dynamic_partitions("quarter") == ["2024Q2", "2024Q4"]


def test_the_schedule_waits_for_a_stale_earlier_quarter(worked_example, tick):
    def due():
        context = dg.build_schedule_context(
            tick.instance,
            dt.datetime(2025, 5, 15, tzinfo=dt.UTC),
            {"drops": DropsResource(folder=str(worked_example.root))},
        )
        with context:
            return defs.resolve_schedule_def("quarterly_review")(context)

    worked_example.close()
    worked_example.drop("loans.csv", WORKED_LOANS, "2025Q1")
    assert due().partition_key == "2025Q1"
    worked_example.drop("loans.csv", "corrected")
    assert due().skip_message == "2025Q1 is waiting for 2024Q4"


def test_invalid_settings_are_named_by_status_and_by_the_sensor(worked_example, tick):
    bank = worked_example
    bank.close()
    bank.drop("creditcycle.yaml", "colour: red", "2025Q1")
    result = bank.cli("status")
    assert result.code == 0
    assert "invalid settings: drops/2025Q1/creditcycle.yaml, line 1, colour" in result.out

    bank.settings("colour: red")
    bank.write("drops/loans.csv", "")
    fault = "invalid settings: creditcycle.yaml, line 1, colour"
    result = bank.cli("status")
    assert result.code == 1
    assert fault in next(line for line in result.out.splitlines() if "2024Q4" in line)
    assert "drops/loans.csv is not read" in result.err
    assert "error: creditcycle.yaml, line 1, colour" in result.err
    assert fault in tick()


def test_storage_that_cannot_be_opened_is_an_error_that_names_its_file(worked_example):
    worked_example.write(".dagster/dagster.yaml", "storage: {papyrus: {}}")
    result = worked_example.cli("run")
    assert result.code == 1
    assert ".dagster/dagster.yaml cannot be opened" in result.err


@pytest.fixture
def webhook():
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", messages
        server.shutdown()


@pytest.mark.parametrize("fault", ["", "stagin: {}", "staging: {relative_threshold: ["])
def test_a_failed_run_is_posted_to_the_webhook(fault, worked_example, tick, webhook):
    url, messages = webhook
    worked_example.settings(WORKED_SETTINGS + f"automation:\n\n  webhook: {url}\n{fault}")
    run = started(tick.instance, defs.resolve_job_def("close"), worked_example.root)
    failure = tick.instance.report_run_failed(run, "It says something secret.")
    drops = DropsResource(folder=str(worked_example.root))
    context = dg.build_run_status_sensor_context(
        "failure_webhook", failure, tick.instance, run, resources={"drops": drops}
    )
    with context:
        defs.resolve_sensor_def("failure_webhook")(context)
    assert [message["text"] for message in messages] == ["Creditcycle: the close of 2024Q4 failed"]
    assert "secret" not in json.dumps(messages)


def until(holds, ui):
    """The limit only keeps a broken daemon from hanging the suite."""
    deadline = time.monotonic() + 900
    while not holds():
        assert ui.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.25)


def backfill(address, quarters):
    """As the UI launches one from the page of the job. False while it is not listening."""
    query = """mutation($backfill: LaunchBackfillParams!) {
        launchPartitionBackfill(backfillParams: $backfill) { __typename }
    }"""
    location = {"repositoryLocationName": "creditcycle", "repositoryName": "__repository__"}
    selector = {"partitionSetName": "close_partition_set", "repositorySelector": location}
    variables = {"backfill": {"selector": selector, "partitionNames": quarters}}
    try:
        reply = httpx.post(
            f"{address}/graphql", json={"query": query, "variables": variables}, timeout=900
        )
    except httpx.ConnectError:
        return False
    assert "LaunchBackfillSuccess" in reply.text, reply.text
    return True


@pytest.mark.evidence
def test_under_the_real_daemon(bank, webhook):
    """One daemon does it all, since each start and each run costs seconds.

    A backfill takes three quarters in the worst order, and the sensor mends the result. It then
    finds a new drop, which is bad. Meanwhile the schedule reviews the last quarter.
    """
    url, messages = webhook
    last = Quarter.containing(dt.datetime.now(dt.UTC).date()) + -1
    locked, reviewed, first, second, bad = (str(last + offset) for offset in range(-1, 4))
    bank.write("approved.csv", matrix_csv())
    bank.settings(
        WORKED_SETTINGS + "automation: {poll_seconds: 1, settle_seconds: 0, ready_file: READY, "
        f"schedule: '* * * * *', webhook: '{url}'}}"
    )

    def drop(quarter, balance):
        # In default, so that the allowance is half the balance.
        loan = f"secret,D,{balance},0,2099-12-31,bullet,0.5"
        bank.drop("loans.csv", f"{LOAN_HEADER}\n{loan}", quarter)

    def files_of_the_locked():
        files = (bank.root / "warehouse" / locked).rglob("*")
        return {file: file.read_bytes() for file in files if file.is_file()}

    for quarter, balance in ((locked, 1000), (reviewed, 800)):
        drop(quarter, balance)
        bank.close(quarter)
    lock_quarter(bank.warehouse, last + -1)
    signed_off = files_of_the_locked()
    for quarter, balance in ((locked, 9999), (first, 600), (second, 400)):
        drop(quarter, balance)
    # The shipped instance, with less waiting.
    event_log = {"module": "dagster_creditcycle.event_log", "class": "ConnectedEventLog"}
    quick = {
        "run_queue": {"dequeue_interval_seconds": 1},
        "event_log_storage": event_log | {"config": {"base_dir": f"{bank.root}/.dagster/events"}},
    }
    shipped = yaml.safe_load((REPOSITORY / "dagster.yaml").read_text())
    bank.write(".dagster/dagster.yaml", yaml.safe_dump(shipped | quick))

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "pipelines", "ui", "-w", bank.root, "--port", str(port)]
    with open_instance(bank.warehouse) as instance:

        def closes():
            return instance.get_runs(dg.RunsFilter(job_name="close"), ascending=True)

        def up_to_date():
            key = dg.AssetCheckKey(dg.AssetKey("quarter_status"), "up_to_date")
            evaluation = instance.get_latest_asset_check_evaluation_record(key).evaluation
            return evaluation.passed, evaluation.metadata["quarters"].value

        ui = subprocess.Popen(command, cwd=REPOSITORY)
        try:
            until(lambda: backfill(address, [second, locked, first]), ui)
            until(lambda: len(closes()) == 3, ui)
            drop(bad, "much")
            for quarter in (first, second, bad):
                bank.drop("READY", "", quarter)
            # Here the libraries are loaded already; the scheduled run then reuses the results.
            for spec in assets_of("review"):
                bank.compute(spec.name, reviewed)
            bank.drop("READY", "", reviewed)
            until(lambda: len(messages) == 2, ui)
            until(lambda: f"{bad} failed" in up_to_date()[1], ui)
            succeeded = dg.RunsFilter(job_name="quarterly", statuses=[dg.DagsterRunStatus.SUCCESS])
            until(lambda: instance.get_runs(succeeded), ui)

            shown = instance.get_latest_materialization_event(dg.AssetKey("published_review"))
            link = shown.asset_materialization.metadata["Model report"].value
            page = bank.root / "reports" / reviewed / "model-report.html"
            assert httpx.get(address + link).content == page.read_bytes()
        finally:
            ui.send_signal(signal.SIGTERM)
            assert ui.wait() == 0
        assert not up_to_date()[0]
        runs = [
            (run.tags["dagster/partition"], "dagster/backfill" in run.tags, run.is_success)
            for run in closes()
        ]
    assert runs[:3] == [(second, True, True), (locked, True, False), (first, True, True)]
    assert runs[3:] == [(second, False, True), (bad, False, False)]

    states = [status_of(bank.warehouse, last + offset).state for offset in range(-1, 4)]
    assert states == ["locked", "published", "published", "published", "failed"]
    assert files_of_the_locked() == signed_off
    balances = bank.sql(
        "select sum(amount) filter (cause = 'opening'), sum(amount) filter (cause = 'closing') "
        f"from allowance_movement where quarter > '{locked}' group by quarter order by quarter"
    )
    assert balances.rows() == [(500, 400), (400, 300), (300, 200)]
    told = [(message["quarter"], message["rejected_assets"]) for message in messages]
    assert told == [(locked, []), (bad, ["loans"])]
    assert "secret" not in json.dumps(messages)
