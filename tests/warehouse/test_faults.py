"""Whatever stops a run, readers see the old results or the new, and the next run recovers."""

import errno
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from sqlalchemy.exc import OperationalError

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.storage import StorageError
from creditcycle.storage.objects import Objects
from creditcycle.warehouse import formats
from creditcycle.warehouse.status import status_of
from dagster_creditcycle.event_log import ConnectedEventLog
from dagster_creditcycle.instance import dagster_home
from tests.buckets import BucketBank
from tests.reference import REPOSITORY
from tests.restatement import CHANGED, NEW, OLD, figures
from tests.support import WORKED_LOANS, Bank, RejectedError

QUARTER = Quarter(2024, 4)


def command(bank, *arguments, prelude=""):
    script = f"{prelude}\nfrom creditcycle_cli.main import main\nmain()"
    return subprocess.Popen(
        [sys.executable, "-c", script, *arguments, "-w", bank.root],
        cwd=REPOSITORY,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_a_kill_before_any_write_leaves_whole_results(closed, tmp_path, monkeypatch):
    """Files become visible only by renaming, so the disk before each rename is all that a kill
    can leave."""
    closed.settings(CHANGED)
    crashes, rename = [], Path.replace

    def snapshot_then_rename(source, target):
        crashes.append(shutil.copytree(closed.root, tmp_path / str(len(crashes))))
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", snapshot_then_rename)
        closed.close()

    survivors = [Bank(folder, settings=CHANGED) for folder in crashes]
    seen = [figures(bank) for bank in survivors]
    switch = seen.index(NEW)
    assert switch > 10
    assert seen == [OLD] * switch + [NEW] * (len(seen) - switch)
    for bank in (survivors[3], survivors[switch - 1], survivors[switch]):
        assert status_of(bank.warehouse, QUARTER).state == "failed"
        bank.close()
        assert figures(bank) == NEW
        assert bank.sql("select version from versions")["version"].to_list() == [1, 2]
        assert not list((bank.root / "warehouse/2024Q4").rglob("*.part"))


@pytest.mark.afresh
def test_a_file_that_a_killed_publisher_had_begun_is_removed(closed):
    folders = ("", "warehouse/", "warehouse/inputs/", "warehouse/2024Q4/")
    begun = [closed.write(f"{folder}.{'0' * 32}.part", "half") for folder in folders]
    closed.settings(CHANGED)
    closed.close()
    assert [file for file in begun if file.exists()] == []


def test_on_a_bucket_readers_see_whole_results_after_every_write(closed, s3, monkeypatch):
    bank, seen = BucketBank(closed), []
    bank.settings(CHANGED)
    store = bank.warehouse[QUARTER]

    def looking(write):
        def write_then_look(objects, name, *rest):
            written = write(objects, name, *rest)
            if name.endswith(".json"):
                ecl, total = (store.published(t)["ifrs9_ecl"].sum() for t in ("ecl", "allowance"))
                seen.append((float(ecl), float(total)))
            return written

        return write_then_look

    for method in ("put", "put_over"):
        monkeypatch.setattr(Objects, method, looking(getattr(Objects, method)))
    bank.close()
    switch = seen.index(NEW[:2])
    assert switch > 5
    assert seen == [OLD[:2]] * switch + [NEW[:2]] * (len(seen) - switch)


def test_a_bucket_that_stops_answering_loses_nothing(closed, s3, monkeypatch):
    bank, put = BucketBank(closed), Objects.put
    bank.settings(CHANGED)

    def failing(objects, name, data):
        if "/tables/ecl/" in name:
            raise StorageError("the store answered SlowDown")
        return put(objects, name, data)

    with monkeypatch.context() as patch:
        patch.setattr(Objects, "put", failing)
        with pytest.raises(RejectedError, match="SlowDown"):
            bank.close()
    assert [receipt.transient for receipt in bank.warehouse[QUARTER].failures()] == [True]
    assert figures(bank) == OLD
    bank.close()
    assert figures(bank) == NEW


@pytest.mark.evidence
def test_kill_9_then_two_runs_at_once_beside_an_analyst_with_no_connection_beyond_loopback(closed):
    closed.settings(CHANGED)
    victim = command(closed, "run")
    for line in victim.stdout:
        if " survival_curves " in line:
            victim.kill()
    assert victim.wait() == -signal.SIGKILL
    assert figures(closed) == OLD
    assert "stopped before it published" in closed.cli("status").out

    holding = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print('open', flush=True); input();"
        "print(db.sql('select sum(ifrs9_ecl) from ecl').fetchall()[0][0])"
    )
    analyst = subprocess.Popen(
        [sys.executable, "-c", holding, closed.root / "warehouse.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    assert analyst.stdout.readline() == "open\n"
    watch = (
        "import sys\n"
        "def watch(event, args):\n"
        "    if event in ('socket.connect', 'socket.sendto', 'socket.getaddrinfo'):\n"
        "        if not any(own in repr(args) for own in ('127.0.0.1', 'localhost', 'AF_UNIX')):\n"
        "            print('CALLS OUT', event, args)\n"
        "            raise PermissionError\n"
        "sys.addaudithook(watch)"
    )
    runs = [command(closed, "run", "2024Q4", prelude=watch) for _ in range(2)]
    with ThreadPoolExecutor() as pool:
        outputs = list(pool.map(lambda run: run.communicate()[0], runs))
    assert [run.returncode for run in runs] == [0, 0], outputs
    assert "CALLS OUT" not in "".join(outputs)
    assert analyst.communicate("\n")[0] == "79116.16\n"
    assert figures(closed) == NEW
    assert closed.sql("from versions").height == 2


@pytest.mark.parametrize("writes_left", [0, 6])
def test_a_full_disk_loses_nothing(closed, monkeypatch, writes_left):
    closed.settings(CHANGED)
    # Else the first write to fail is that of the instance's settings, not the warehouse's.
    dagster_home(closed.warehouse)
    write, room = Path.write_bytes, iter(range(writes_left))

    def write_until_full(path, data):
        if next(room, None) is None:
            write(path, data[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        result = closed.cli("run")
    assert result.code == 1
    assert f"No space left on device: '{closed.root}/warehouse" in result.err
    assert "Traceback" not in result.err
    assert figures(closed) == OLD
    closed.close()
    assert figures(closed) == NEW


def test_a_disk_that_is_too_full_for_dagsters_history_is_an_error(closed, monkeypatch):
    def store_event(*_):
        raise OperationalError("insert", (), sqlite3.OperationalError("database or disk is full"))

    closed.settings(CHANGED)
    monkeypatch.setattr(ConnectedEventLog, "store_event", store_event)
    result = closed.cli("run")
    assert result.code == 1
    assert "dagster.yaml: database or disk is full" in result.err
    assert figures(closed) == OLD


def test_a_backfill_in_the_wrong_order_is_seen_and_mended(anywhere):
    anywhere.drop("loans.csv", WORKED_LOANS, "2024Q3")
    anywhere.close("2024Q3")
    status = status_of(anywhere.warehouse, QUARTER)
    assert (status.state, status.reason) == ("stale", "changed: an earlier quarter")
    anywhere.close()
    assert status_of(anywhere.warehouse, QUARTER).state == "published"


def test_a_drop_that_changes_during_a_run_is_not_published(anywhere):
    anywhere.settings(CHANGED)
    with pytest.raises(CreditcycleError, match="changed during"):
        anywhere.close(before_publishing=lambda: anywhere.drop("loans.csv", "half a fi"))
    assert figures(anywhere) == OLD


def test_a_newer_format_is_refused(anywhere):
    anywhere.write("warehouse/format.json", '{"format": 99}')
    for arguments in (["run"], ["status"], ["sql", "from ecl"]):
        result = anywhere.cli(*arguments)
        assert result.code == 1
        assert "has format 99" in result.err


def test_an_older_format_is_migrated_once_step_by_step(anywhere, monkeypatch):
    current, steps = formats.FORMAT_VERSION, []
    monkeypatch.setattr(formats, "FORMAT_VERSION", current + 2)
    for version in (current, current + 1):
        monkeypatch.setitem(formats.MIGRATIONS, version, lambda _, v=version: steps.append(v))
    assert figures(anywhere) == figures(anywhere) == OLD
    assert steps == [current, current + 1]
