"""However the book is divided, and wherever its shards run, the results are the same."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import polars as pl
import pytest
from distributed import Client, LocalCluster

from creditcycle.settings.compute import ComputeSettings
from creditcycle.storage.folder import Folder
from creditcycle.warehouse import cluster
from tests.buckets import BucketBank
from tests.reference import CHILDREN, REPOSITORY
from tests.support import Bank, RejectedError
from tests.warehouse.shards.banks import QUARTERS, close_all, mixed_bank, results

LAST = QUARTERS[-1]
SHARDS = "{shard_loans: 250}"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return close_all(mixed_bank(tmp_path_factory.mktemp("whole")))


@pytest.fixture(scope="module")
def divided(tmp_path_factory):
    return close_all(mixed_bank(tmp_path_factory.mktemp("divided"), SHARDS))


def copy_of(bank, root, compute):
    shutil.copytree(bank.root, root)
    policy = (root / "creditcycle.yaml").read_text().partition("compute:")[0]
    return Bank(root, f"{policy}compute: {compute}\n")


def stored_files(bank, quarter=LAST):
    manifest = bank.warehouse[quarter].manifest()
    return {asset: receipt.tables for asset, receipt in manifest.receipts.items()}


def test_the_book_has_everything_that_spans_shards(whole, divided):
    assert len(stored_files(whole)["ecl"]["ecl"].files) == 1
    assert len(stored_files(divided)["ecl"]["ecl"].files) == 3
    assert divided.warehouse[LAST].receipt("loans").highlights == {"read": "in 3 parts"}
    causes = whole.sql(f"from allowance_movement where amount <> 0 and quarter = '{LAST}'")["cause"]
    assert {"derecognition", "new_loans", "write_offs", "overlays", "currency"} <= set(causes)
    reasons = whole.sql("from stages")["stage_reason"].str.join().item()
    assert "another loan of the obligor" in reasons
    assert "on probation" in reasons


@pytest.mark.parametrize("quarter", QUARTERS, ids=str)
def test_shards_change_no_row_and_no_check(whole, divided, quarter):
    assert results(divided, quarter) == results(whole, quarter)
    assert not list(divided.root.glob("warehouse/*/.scratch"))
    read = [set(bank.warehouse[quarter].receipt("loans").inputs) for bank in (divided, whole)]
    assert read[0] == read[1]


@pytest.mark.afresh
def test_whatif_gives_what_a_close_would_book(divided, tmp_path):
    bank = copy_of(divided, tmp_path / "bank", SHARDS)
    asked = bank.cli("whatif", LAST, "--set", "cycle.rho=0.2")
    bank.settings((bank.root / "creditcycle.yaml").read_text().replace("0.08", "0.2"))
    bank.close(str(LAST))
    before, after = (own.warehouse[LAST].published("allowance") for own in (divided, bank))
    assert after["ifrs9_overlay"].sum()
    assert before["loans"].to_list() != after["loans"].to_list()
    for measure, column in {"IFRS 9": "ifrs9_ecl", "CECL": "cecl_ecl", "Loans": "loans"}.items():
        for stage, (old, new) in enumerate(zip(before[column], after[column], strict=True), 1):
            assert re.search(f"{measure} +{stage} +{old:,} +{new:,} ", asked.out)


@pytest.mark.afresh
def test_a_new_shard_size_makes_nothing_stale_and_still_verifies(whole, tmp_path):
    bank = copy_of(whole, tmp_path / "bank", SHARDS)
    assert "stale" not in bank.cli("status").out
    shutil.rmtree(bank.root / f"warehouse/{LAST}/receipts")
    bank.close(str(LAST))
    assert len(stored_files(bank)["ecl"]["ecl"].files) == 3
    assert results(bank, LAST) == results(whole, LAST)
    # The tape keeps its three shards, though the settings that are archived ask for one.
    bank.settings((whole.root / "creditcycle.yaml").read_text())
    bank.drop("overlays.csv", "overlay_id,amount,reason,owner,expiry\nO,9,x,y,2030-01-01\n", LAST)
    bank.close(str(LAST))
    verified = bank.cli("verify", LAST)
    assert verified.code == 0, verified.err


def test_every_shard_s_problems_are_reported_at_once(divided, tmp_path):
    bank = copy_of(divided, tmp_path / "bank", SHARDS)
    unknown = [f"X{number}" for number in range(12)]
    spread = pl.read_csv(bank.root / f"drops/{LAST}/loans.csv")["loan_id"].gather_every(45)[:12]
    curves = {"loan_id": spread, "scenario": unknown, "month": 400, "lgd": 0.3}
    bank.drop("loan_curves.csv", pl.DataFrame(curves), LAST)
    with pytest.raises(RejectedError, match="all 12 are in the view"):
        bank.close(str(LAST))
    assert bank.sql('select file, line, "column" from problems order by line').rows() == [
        (f"drops/{LAST}/loan_curves.csv", line, "scenario") for line in range(2, 14)
    ]


@pytest.fixture(scope="module")
def scheduler():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, silence_logs=50, **local
    ) as found:
        yield found.scheduler_address


@contextmanager
def workers(address, count, folder):
    """Each in a folder of its own. Without a nanny, so that one that is killed stays dead."""
    command = [sys.executable, "-m", "dask", "worker", address, "--no-nanny", "--nthreads", "2"]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = []
    for name in (f"w{n}" for n in range(count)):
        (own := folder / name).mkdir()
        places = dict.fromkeys(("TMPDIR", "XDG_STATE_HOME"), str(own))
        environment = os.environ | places | {"PYTHONPATH": f"{REPOSITORY}{os.pathsep}{CHILDREN}"}
        started.append(
            subprocess.Popen(
                [*command, "--name", name], cwd=own, env=environment, stderr=subprocess.DEVNULL
            )
        )
    try:
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
            yield client, started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


@pytest.mark.afresh
@pytest.mark.evidence
def test_a_dask_cluster_writes_the_same_bytes_with_no_shared_disk_and_on_losing_a_worker(
    divided, scheduler, s3, tmp_path
):
    bank = copy_of(divided, tmp_path / "bank", f"{{shard_loans: 250, dask_scheduler: {scheduler}}}")
    shutil.rmtree(bank.root / f"warehouse/{LAST}")
    in_a_bucket = BucketBank(bank)
    killed, ended = threading.Event(), threading.Event()
    with workers(scheduler, 2, tmp_path) as (client, started):
        in_a_bucket.close(str(LAST))
        assert stored_files(in_a_bucket) == stored_files(divided)
        for own in (tmp_path / "w0", tmp_path / "w1"):
            # Each fetched its own working copies, and has left no loan behind.
            assert list(own.glob("creditcycle/*/digests/*"))
            assert not list(own.rglob("*.parquet"))

        known = client.scheduler_info()["workers"]
        victim = next(address for address, worker in known.items() if worker["name"] == "w0")

        def kill_at_work():
            while not (ended.is_set() or killed.is_set()):
                if client.call_stack().get(victim):
                    started[0].kill()
                    killed.set()
                time.sleep(0.02)

        killer = threading.Thread(target=kill_at_work)
        killer.start()
        try:
            bank.close(str(LAST))
        finally:
            ended.set()
            killer.join()
        assert killed.is_set()

        settings = ComputeSettings(dask_scheduler=scheduler)
        unmounted = Folder(tmp_path)
        unmounted.location = str(tmp_path / "not mounted")
        with pytest.raises(cluster.ClusterError, match="cannot see"):
            cluster.run_tasks([int], settings, unmounted, "scratch")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cluster, "code_version", lambda: "0.0.1")
            with pytest.raises(cluster.ClusterError, match=r"has creditcycle .*, not 0\.0\.1"):
                cluster.run_tasks([int], settings, Folder(tmp_path), "scratch")
    assert stored_files(bank) == stored_files(divided)
    # The cluster is gone, and is not needed to confirm the figures.
    assert bank.cli("verify", LAST).code == 0


def test_a_cluster_without_workers_fails_the_run_as_no_fault_of_the_drop(worked_example, scheduler):
    compute = f"compute: {{dask_scheduler: {scheduler}, wait_seconds: 1}}\n"
    worked_example.drop("creditcycle.yaml", compute)
    with pytest.raises(RejectedError, match="has had no worker for 1 s"):
        worked_example.close()
    (store,) = worked_example.warehouse.stores()
    assert store.receipt("stages").transient


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        settings = ComputeSettings(dask_scheduler=address, wait_seconds=0.3)
        with pytest.raises(cluster.ClusterError, match=f"{address} .* did not answer"):
            cluster.run_tasks([int], settings, Folder(tmp_path), "scratch")
