"""Both kinds of storage keep one contract. A bucket has a lease where a folder has a lock."""

import errno
import fcntl
import hashlib
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import polars as pl
import pytest

from creditcycle.queries import connect, parquet_scan
from creditcycle.storage import StorageError, absolute, machine, open_storage
from creditcycle.storage.base import ConflictError
from creditcycle.storage.bucket import Bucket
from creditcycle.storage.lease import Lease
from creditcycle.storage.objects import Objects, provider_variables
from creditcycle.warehouse.parquet import parquet_bytes
from tests.buckets import BucketBank
from tests.support import WORKED_LOANS, cli

AWKWARD = "drops/2024Q4/loans/prêts [uk] 100% #1?.csv"


@pytest.fixture(params=["folder", "bucket"])
def storage(request, tmp_path):
    if request.param == "folder":
        return open_storage(tmp_path / "bank [uk]")
    request.getfixturevalue("s3")
    return open_storage(BucketBank(folder="bank [uk]").root)


def test_files_are_written_listed_hashed_and_removed(storage):
    assert (storage.read(AWKWARD), storage.entry(AWKWARD)) == (None, None)
    assert storage.listing("drops") == storage.children("drops") == {}
    storage.write("drops/2024Q41/other", b"not within 2024Q4")
    for content in (b"one", b"two"):
        storage.write(AWKWARD, content)
        (entry,) = storage.listing("drops/2024Q4").values()
        assert (entry.name, entry.size) == (AWKWARD, 3)
        assert storage.digest(entry) == hashlib.sha256(content).hexdigest()
        assert storage.read(AWKWARD) == storage.local(AWKWARD).read_bytes() == content
    assert storage.children("") == {"drops": True}
    storage.remove([AWKWARD, "absent"])
    assert not storage.local(AWKWARD).exists()


def test_threads_that_open_a_bucket_at_once_share_its_working_copies(s3, monkeypatch):
    url, make = BucketBank().root, Bucket.__init__

    def make_slowly(*arguments):
        time.sleep(0.05)
        make(*arguments)

    monkeypatch.setattr(Bucket, "__init__", make_slowly)
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(open_storage, [url, url])
    assert one.place("a") == other.place("a")


def test_duckdb_reads_a_file_by_its_address_whatever_its_name(storage):
    name = AWKWARD.replace(".csv", ".parquet")
    storage.write(name, parquet_bytes(pl.DataFrame({"a": [1]})))
    with connect() as connection:
        storage.connect(connection)
        assert connection.sql(f"from {parquet_scan([storage.address(name)])}").fetchall() == [(1,)]


def test_a_swap_needs_what_was_seen(storage):
    storage.swap("a.json", None, b"1")
    for stale in (None, b"0"):
        with pytest.raises(ConflictError):
            storage.swap("a.json", stale, b"2")
    storage.swap("a.json", b"1", b"2")
    assert storage.read("a.json") == b"2"


def test_a_folder_has_one_holder_and_asking_makes_nothing(storage):
    def give_up():
        raise TimeoutError

    assert not storage.is_held("warehouse/2008Q4")
    assert storage.children("") == {}
    with storage.hold("q"):
        assert storage.is_held("q")
        with pytest.raises(TimeoutError), storage.hold("q", on_wait=give_up):
            pass
    assert not storage.is_held("q")


def test_an_account_that_may_only_read_sees_whether_a_folder_is_held(tmp_path, monkeypatch):
    def refused(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    def is_held():
        with monkeypatch.context() as patch:
            patch.setattr(os, "access", lambda *_: False)
            patch.setattr(os, "open", refused)
            return storage.is_held("q")

    storage = open_storage(tmp_path)
    with storage.hold("q"):
        assert is_held()
    assert not is_held()


def test_without_flock_no_marker_file_stands_in(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    storage = open_storage(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", flock)
        with pytest.raises(StorageError, match="has no flock"), storage.hold("q"):
            pass
    assert not storage.is_held("q")


@pytest.fixture
def two_machines(s3, monkeypatch):
    """The first will be paused: it renews nothing by itself."""
    monkeypatch.setenv("CREDITCYCLE_LEASE_SECONDS", "0.5")
    url = BucketBank().root
    return [Bucket(Objects(url, provider_variables(url))) for _ in range(2)]


def test_a_live_holder_keeps_its_lease_beyond_its_time(two_machines):
    first, _ = two_machines
    with first.hold("q"):
        tag = first.entry("q/.lease").tag
        while first.entry("q/.lease").tag == tag:
            time.sleep(0.05)


def test_a_paused_holder_is_replaced_and_can_write_nothing(two_machines, monkeypatch):
    monkeypatch.setattr(Lease, "_keep_renewing", lambda _: None)
    paused, successor = two_machines
    with paused.hold("q"), successor.hold("q"):
        for write in (paused.write, lambda name, data: paused.swap(name, None, data)):
            with pytest.raises(ConflictError, match="another has taken it over"):
                write("q/close.json", b"{}")
        with pytest.raises(ConflictError):
            paused.remove(["q/.lease"])
    assert successor.read("q/close.json") is None


def test_a_manifest_that_was_about_to_be_sent_is_fenced_out(two_machines, monkeypatch):
    monkeypatch.setattr(Lease, "_keep_renewing", lambda _: None)
    paused, successor = two_machines
    paused.write("q/close.json", b'"signed off"')
    renew = Lease.renew

    def renew_then_sleep_through_a_takeover(lease):
        renew(lease)
        monkeypatch.setattr(Lease, "renew", renew)
        with successor.hold("q", ["q/close.json"]):
            pass

    with paused.hold("q"):
        monkeypatch.setattr(Lease, "renew", renew_then_sleep_through_a_takeover)
        with pytest.raises(ConflictError):
            paused.swap("q/close.json", b'"signed off"', b'"late"')
    assert successor.read("q/close.json").strip() == b'"signed off"'


def test_init_makes_the_workspace_in_the_bucket(s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bank = BucketBank()
    assert cli("init", bank.root).code == 0
    assert list(tmp_path.iterdir()) == []
    assert "exists already" in cli("init", bank.root).err
    # As a console makes folders.
    for folder in ("drops/", "drops/2024Q4/", "drops/2024Q4/macro/"):
        httpx.put(f"{s3}/{bank.root.removeprefix('s3://')}/{folder}").raise_for_status()
    bank.drop("loans.csv", WORKED_LOANS)
    workspace = bank.warehouse.workspace
    (quarter,) = workspace.quarters()
    assert [file.name for file in workspace.deliveries(quarter)] == ["drops/2024Q4/loans.csv"]
    assert workspace.strays() == []
    assert b"dummy" not in pickle.dumps(workspace.storage)


def test_a_files_url_can_be_read_and_is_never_taken_for_a_folder(closed, s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bank = BucketBank(closed, "bank [uk]")
    bank.drop("creditcycle.yaml", "scale: [good, bad]", "2025Q1")
    bank.drop("ratings.csv", "obligor_id,date,rating\nX,2025-01-02,good", "2025Q1")
    shown = cli("read", f"{bank.root}/drops/2025Q1/ratings.csv", "--as", "ratings")
    assert shown.frame()["rating"].to_list() == ["good"]
    assert bank.cli("journal", "2024Q4", "-o", f"{bank.root}/journal.csv").code == 2
    assert not (tmp_path / "s3:").exists()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://no-such-bucket/ecl", "NoSuchBucket"),
        ("ftp://127.0.0.1/ecl", "nor a URL of s3://"),
        ("s3://key:hunter2@bank/ecl", "may hold no key"),
    ],
)
def test_a_wrong_url_is_explained(s3, tmp_path, monkeypatch, url, cause):
    monkeypatch.chdir(tmp_path)
    for result in (cli("init", url), cli("status", "-w", url)):
        assert (result.code, cause in result.err, "hunter2" in result.err) == (1, True, False)
    assert list(tmp_path.iterdir()) == []


def test_without_keys_no_client_is_made(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_"))]:
        monkeypatch.delenv(name)
    for url in ("s3://bank/ecl", "gs://bank/ecl"):
        with pytest.raises(StorageError, match="needs credentials"):
            provider_variables(url)


def test_a_url_has_one_spelling():
    assert {absolute(url) for url in ("s3://b/ecl/", "S3://b/ecl", "s3:/b/ecl")} == {"s3://b/ecl"}


def test_the_nearest_mount_says_whether_a_folder_is_on_the_network(tmp_path, monkeypatch):
    mounts = tmp_path / "mounts"
    mounts.write_text(
        "/dev/a / ext4 rw 0 0\nfiler:/b /our\\040share nfs4 rw 0 0\n"
        "tmpfs /our\\040share/ram tmpfs rw 0 0\n"
    )
    monkeypatch.setattr(machine, "_MOUNTS", mounts)
    places = ("/our share/bank", "/our share/ram/bank", "/our shares")
    found = [machine.is_on_the_network(tmp_path / place) for place in places]
    assert found == [True, False, False]
