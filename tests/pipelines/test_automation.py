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
import pytest

from creditcycle.periods import Quarter
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse.arrivals import arrival_of, overdue
from creditcycle.warehouse.signoff import lock_quarter
from creditcycle.warehouse.status import status_of
from pipelines import automation
from pipelines.definitions import defs
from pipelines.instance import open_instance
from pipelines.monitoring import STATUS_KEY
from pipelines.resources import DropsResource
from tests.reference import REPOSITORY
from tests.support import WORKED_LOANS, WORKED_SETTINGS, RejectedError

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
    with open_instance(worked_example.warehouse.workspace) as instance:

        def tick():
            drops = DropsResource(folder=str(worked_example.root))
            context = dg.build_sensor_context(instance, tick.cursor, resources={"drops": drops})
            result = automation.new_drops(context)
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


def test_the_sensor_ends_a_killed_run_and_tries_again_three_times(tick, monkeypatch):
    killed = tick.instance.create_run_for_job(
        defs.resolve_job_def("close"),
        status=dg.DagsterRunStatus.STARTED,
        tags={"dagster/partition": "2024Q4"},
    )
    assert tick() == "a run is under way"
    monkeypatch.setattr(automation, "_DEAD_AFTER_SECONDS", 0)
    assert [tick() for _ in range(3)] == ["2024Q4"] * 3
    assert tick.instance.get_run_by_id(killed.run_id).is_failure
    assert "waiting for a correction" in tick()


@pytest.fixture
def webhook():
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", messages
        server.shutdown()


def until(holds):
    """The limit only keeps a broken daemon from hanging the suite."""
    deadline = time.monotonic() + 900
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(1)


def test_under_the_real_daemon(bank, webhook):
    url, messages = webhook
    last = Quarter.containing(dt.datetime.now(dt.UTC).date()) + -1
    bank.with_worked_example()
    bank.drop("loans.csv", WORKED_LOANS, str(last))
    bank.settings(
        WORKED_SETTINGS
        + f"automation: {{settle_seconds: 1, schedule: '* * * * *', webhook: '{url}'}}"
    )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "pipelines", "ui", "-w", bank.root, "--port", str(port)]
    with open_instance(bank.warehouse.workspace) as instance:
        ui = subprocess.Popen(command, cwd=REPOSITORY)
        try:
            until(lambda: bank.warehouse[last].manifest("review") or ui.poll() is not None)
            first = instance.get_runs(ascending=True)[0]
            assert (first.tags["dagster/partition"], first.is_success) == ("2024Q4", True)
            assert instance.get_runs(dg.RunsFilter(job_name="quarterly"))
            assert [status_of(bank.warehouse, q).state for q in (Q4, last)] == ["published"] * 2

            bank.drop("loans.csv", "loan_id,rating\nsecret,A", str(last))
            until(lambda: messages)
            key = dg.AssetCheckKey(STATUS_KEY, "up_to_date")
            check = instance.get_latest_asset_check_evaluation_record
            until(lambda: check(key).status.name == "FAILED")
        finally:
            ui.send_signal(signal.SIGTERM)
            assert ui.wait() == 0
    assert (messages[0]["quarter"], messages[0]["rejected_assets"]) == (str(last), ["loans"])
    assert "secret" not in json.dumps(messages)
