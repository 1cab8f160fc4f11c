"""A workspace's Dagster instance, shared by the command line and the UI."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock

from creditcycle.workspace import Workspace
from pipelines.event_log import load_instance
from pipelines.resources import QUARTERS

_PACKAGE = Path(__file__).parent


def dagster_home(workspace: Workspace) -> Path:
    home = workspace.root / ".dagster"
    home.mkdir(exist_ok=True)
    if not (home / "dagster.yaml").exists():
        # A wheel carries the file inside the package; a checkout has it at the top.
        places = (_PACKAGE / "dagster.yaml", _PACKAGE.parent / "dagster.yaml")
        shutil.copyfile(next(place for place in places if place.exists()), home / "dagster.yaml")
    return home


@contextmanager
def open_instance(workspace: Workspace) -> Iterator[dg.DagsterInstance]:
    """With a partition for each drop."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = dagster_home(workspace)
    # Two first runs at once would both try to create the instance's databases.
    with FileLock(home / ".lock"):
        instance = load_instance(home)
        keys = [str(quarter) for quarter in workspace.quarters()]
        instance.add_dynamic_partitions(str(QUARTERS.name), keys)
    with instance:
        yield instance
