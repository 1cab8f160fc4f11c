"""A workspace's Dagster instance, shared by the command line and the UI."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from creditcycle.errors import CreditcycleError
from creditcycle.process import switch_off_telemetry
from creditcycle.workspace import Workspace
from dagster_creditcycle.event_log import load_instance
from dagster_creditcycle.resources import QUARTERS

_PACKAGE = Path(__file__).parent
_STATUS = dg.DagsterRunStatus
UNDER_WAY = [_STATUS.QUEUED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]


def dagster_home(workspace: Workspace) -> Path:
    home = workspace.root / ".dagster"
    home.mkdir(exist_ok=True)
    if not (home / "dagster.yaml").exists():
        # A wheel carries the file inside the package; a checkout has it at the top.
        places = (_PACKAGE / "dagster.yaml", _PACKAGE.parents[1] / "dagster.yaml")
        shutil.copyfile(next(place for place in places if place.exists()), home / "dagster.yaml")
    return home


def add_partitions(instance: dg.DagsterInstance, workspace: Workspace) -> None:
    """One for each drop. Dagster lists and backfills partitions in the order of their adding."""
    name = str(QUARTERS.name)
    known = instance.get_dynamic_partitions(name)
    wanted = sorted({*known, *map(str, workspace.quarters())})
    # A run must not find its partition gone, so the order can wait for an idle moment.
    if known != wanted[: len(known)] and not instance.get_runs(
        dg.RunsFilter(statuses=UNDER_WAY), limit=1
    ):
        for key in known:
            instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, wanted)


@contextmanager
def open_instance(workspace: Workspace) -> Iterator[dg.DagsterInstance]:
    """With a partition for each drop."""
    switch_off_telemetry()
    home = dagster_home(workspace)
    # Two first runs at once would both try to create the instance's databases.
    with FileLock(home / ".lock"):
        try:
            instance = load_instance(home)
            add_partitions(instance, workspace)
        except Exception as error:
            # Each kind of storage has errors of its own, and wraps the one that says why.
            cause = str(error.__cause__ or error).strip()
            raise CreditcycleError(
                f"the Dagster instance of {home / 'dagster.yaml'} cannot be opened: {cause}"
            ) from None
    try:
        with instance:
            yield instance
    except DBAPIError as error:
        # On a full disk, Dagster's own history is often the first thing that cannot be written.
        raise CreditcycleError(
            f"Dagster cannot record the run in the storage of {home / 'dagster.yaml'}: {error.orig}"
        ) from None
