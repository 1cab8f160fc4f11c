import os

import pytest
from hypothesis import HealthCheck, settings

from creditcycle.process import collect_rarely, reuse_memory, switch_off_telemetry
from dagster_creditcycle import graph
from tests.buckets import BucketBank, serving_s3
from tests.postgres import Database, serving_postgres
from tests.reference import CHILDREN
from tests.sharing import shared
from tests.shortcuts import remembering_pictures
from tests.support import Bank

switch_off_telemetry()
collect_rarely()
reuse_memory()

SLOWEST_FIRST = (
    "tests/demo/test_demo.py",
    "tests/pipelines/test_automation.py",
    "tests/warehouse/shards/test_shards.py",
    "tests/assets/close/test_accounts.py",
    "tests/releases/test_stored_workspaces.py",
    "tests/warehouse/test_faults.py",
    "tests/databases/test_example_host.py",
    "tests/assets/review/test_booked_route.py",
    "tests/allowance/ledger/test_cases.py",
    "tests/allowance/ledger/test_ties.py",
    "tests/assets/close/test_mortgages.py",
    "tests/assets/close/test_retail_cases.py",
    "tests/pipelines/test_among_others.py",
    "tests/pipelines/test_close.py",
    "tests/pipelines/test_real_close.py",
    "tests/warehouse/test_damage.py",
    "tests/report/test_writing.py",
    "tests/report/test_browser.py",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def bank(tmp_path):
    return Bank(tmp_path / "bank")


@pytest.fixture(scope="session")
def s3():
    with serving_s3() as endpoint:
        yield endpoint


@pytest.fixture(scope="session")
def postgres():
    with serving_postgres() as port:
        yield port


@pytest.fixture
def database(postgres):
    """An empty one, whose URL is in BANK_DATABASE."""
    database = Database(postgres)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BANK_DATABASE", database.url)
        yield database


@pytest.fixture(scope="session")
def closed_once(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("closed")).with_worked_example()
    bank.close()
    return bank


@pytest.fixture
def closed(closed_once, tmp_path):
    """A copy of the four reference loans' workspace, with 2024Q4 published."""
    return closed_once.copied_to(tmp_path / "copy")


@pytest.fixture(params=["folder", "bucket"])
def anywhere(request, closed):
    """The same, on each kind of storage."""
    if request.param == "folder":
        return closed
    request.getfixturevalue("s3")
    return BucketBank(closed)


@pytest.fixture
def worked_example(bank):
    return bank.with_worked_example()


def pytest_collection_modifyitems(items):
    """Workers take files in order, and finish together only if the last files are short."""
    place = {name: position for position, name in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: place.get(item.nodeid.partition("::")[0], len(place)))


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell. storage/test_files.py checks what is synced, and when."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(scope="session", autouse=True)
def remembered_pictures():
    with remembering_pictures():
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_children():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(CHILDREN), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session", autouse=True)
def shared_results():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shared, "is_on", True)
        patch.setattr(graph, "execute", shared.execute)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Only the test itself is left out, so its fixtures may still share."""
    shared.is_on = not (item.get_closest_marker("afresh") or "monkeypatch" in item.fixturenames)
    try:
        return (yield)
    finally:
        shared.is_on = True
