"""Closes killed at random steps, on both kinds of storage, and left to the sensor to heal.

python -m evidence.kills [KILLS] [SEED]
"""

import logging
import multiprocessing
import os
import random
import shutil
import signal
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import dagster as dg
import duckdb

from creditcycle.periods import Quarter
from creditcycle.process import collecting_rarely, switch_off_telemetry
from creditcycle.storage.files import is_scratch_file
from creditcycle.storage.objects import Objects
from creditcycle.warehouse.catalogue import refresh_catalogue
from creditcycle.warehouse.damage import needs_repair, read_by_later_quarters
from creditcycle.warehouse.status import status_of
from creditcycle_assets.declare import assets_of
from dagster_creditcycle import automation
from dagster_creditcycle.definitions import defs
from dagster_creditcycle.event_log import ConnectedEventLog
from dagster_creditcycle.instance import open_instance
from dagster_creditcycle.partitions import UNDER_WAY
from dagster_creditcycle.resources import DropsResource
from dagster_creditcycle.runner import run_job
from dagster_creditcycle.session import Session
from tests.buckets import BucketBank, serving_s3
from tests.restatement import CHANGED, NEW, OLD
from tests.support import LOAN_HEADER, WORKED_SETTINGS, Bank, cli

_EAGER = "\nautomation: {settle_seconds: 0}\n"
_PUBLISHING = "published_close"
# The victim dies before or after the nth write, to the workspace or to Dagster's event log,
# from the start of its step. These span about a step.
_MOMENTS = {"folder": 30, "bucket": 42, "any other step": 16}
_BEFORE = {"2024Q4": OLD[0]}
# A loan in default, of 1,000 with an LGD of a half.
_NEXT_TAPE = f"{LOAN_HEADER}\nX,D,1000,0,2099-12-31,bullet,0.5"
_AFTER = {"restatement": {"2024Q4": NEW[0]}, "next quarter": _BEFORE | {"2025Q1": 500.0}}
_TOTALS = (
    "select quarter, sum(ifrs9_ecl)::double from ecl group by all",
    "select quarter, sum(ifrs9_ecl)::double from allowance group by all",
    "select quarter, sum(amount)::double from allowance_movement where cause = 'closing' "
    "group by all",
)
_HEAVY = ["evidence.kills", "great_expectations", "matplotlib.figure", "numba", "scipy.stats"]


class Kill(NamedTuple):
    storage: str
    work: str
    step: str
    moment: int


def draw(storage: str, dice: random.Random) -> Kill:
    """Half fall in the publishing, where a tear would be."""
    step = dice.choice([_PUBLISHING, dice.choice(assets_of("close")).name])
    moments = _MOMENTS[storage if step == _PUBLISHING else "any other step"]
    return Kill(storage, dice.choice(list(_AFTER)), step, dice.randrange(moments))


def victim(location: str, kill: Kill) -> None:
    """`creditcycle run`, until its SIGKILL."""
    left: list[int] = []

    def pass_a_moment() -> None:
        if left:
            left[0] -= 1
            if left[0] < 0:
                os.kill(os.getpid(), signal.SIGKILL)

    def counted(write):
        def counting(*arguments):
            pass_a_moment()
            result = write(*arguments)
            pass_a_moment()
            return result

        return counting

    def arming(session, context, entity, look=Session.look):
        if context.asset_key.path[-1] == kill.step:
            left.append(kill.moment)
        return look(session, context, entity)

    Session.look = arming
    writes = {"folder": [(Path, "replace")], "bucket": [(Objects, "put"), (Objects, "put_over")]}
    for owner, name in [*writes[kill.storage], (ConnectedEventLog, "store_event")]:
        setattr(owner, name, counted(getattr(owner, name)))
    cli("run", "-w", location)


def shown(bank: Bank) -> tuple[dict[str, float], dict[str, float]]:
    """The allowance by quarter, in the views and in ``warehouse.duckdb``. Neither may be torn."""
    storage = bank.warehouse.storage
    queried = [dict(bank.sql(query).rows()) for query in _TOTALS]
    with duckdb.connect(storage.local("warehouse.duckdb"), read_only=True) as file:
        storage.connect(file)
        filed = [dict(file.sql(query).fetchall()) for query in _TOTALS]
    for totals in (queried, filed):
        assert all(own == totals[0] for own in totals), f"torn: {totals}"
    return queried[0], filed[0]


def leave_to_the_sensor(bank: Bank) -> int:
    """As the daemon would: each run that it asks for is made. Gives how many."""
    sensor, cursor, runs = defs.resolve_sensor_def("new_drops"), None, 0
    resources = {"drops": DropsResource(folder=str(bank.root))}
    with open_instance(bank.warehouse) as instance:
        for _ in range(100):
            with dg.build_sensor_context(instance, cursor, resources=resources) as context:
                result = sensor(context)
            cursor = result.cursor
            if result.run_requests:
                run_job(
                    bank.warehouse, "close", Quarter.parse(result.run_requests[0].partition_key)
                )
                runs += 1
            elif (reason := result.skip_reason.skip_message) == "a run is under way":
                time.sleep(0.5)
            else:
                break
        assert reason == "every quarter is up to date", reason
        assert not instance.get_runs(dg.RunsFilter(statuses=UNDER_WAY))
    return runs


def require_healed(bank: Bank, after: dict[str, float]) -> None:
    warehouse = bank.warehouse
    assert shown(bank) == (after, after)
    assert bank.sql("from versions").height == 2
    for name, allowance in after.items():
        assert status_of(warehouse, Quarter.parse(name)).state == "published"
        assert not needs_repair(warehouse, Quarter.parse(name), read_by_later_quarters(warehouse))
        assert f"{allowance:,.2f}".encode() in warehouse.storage.read(f"reports/{name}/report.html")
        assert warehouse.storage.entry(f"reports/{name}/disclosures.xlsx")
    files = (name for top in ("warehouse", "reports") for name in warehouse.storage.listing(top))
    litter = [name for name in files if is_scratch_file(name) or "/.scratch/" in name]
    assert not litter, litter


def suffer(kill: Kill, closed: Bank, folder: Path) -> str | None:
    """What readers saw just after it. None if the run ended before the kill was due."""
    if kill.storage == "bucket":
        bank = BucketBank(closed)
    else:
        bank = Bank(folder)
        shutil.copytree(closed.root, folder, dirs_exist_ok=True)
    if kill.work == "restatement":
        bank.settings(CHANGED + _EAGER)
    else:
        bank.drop("loans.csv", _NEXT_TAPE, "2025Q1")
    refresh_catalogue(bank.warehouse)

    forking = multiprocessing.get_context("forkserver")
    forking.set_forkserver_preload(_HEAVY)
    run = forking.Process(target=victim, args=(str(bank.root), kill))
    run.start()
    run.join()
    if run.exitcode != -signal.SIGKILL:
        assert run.exitcode == 0
        return None
    after = _AFTER[kill.work]
    seen = shown(bank)
    names = {"old results": (_BEFORE,) * 2, "new, the file behind": (after, _BEFORE)}
    found = [name for name, own in (names | {"new results": (after,) * 2}).items() if own == seen]
    assert found, f"neither the old results nor the new: {seen}"
    assert leave_to_the_sensor(bank) <= 1
    require_healed(bank, after)
    return found[0]


def main(kills: int = 100, seed: int = 0) -> None:
    switch_off_telemetry()
    logging.disable(logging.WARNING)
    dice, tally = random.Random(seed), Counter[tuple[str, str]]()
    with (
        serving_s3(),
        TemporaryDirectory() as folder,
        # Only the waiting is shorter than in production.
        patch.dict(os.environ, {"CREDITCYCLE_LEASE_SECONDS": "3", "TMPDIR": folder}),
        patch.object(automation, "_DEAD_AFTER_SECONDS", 0),
        collecting_rarely(),
    ):
        closed = Bank(Path(folder, "closed")).with_worked_example()
        closed.settings(WORKED_SETTINGS + _EAGER)
        closed.run()
        while (done := tally.total()) < kills:
            kill = draw(("folder", "bucket")[done % 2], dice)
            print(*kill, sep=", ", end=": ", flush=True)
            with TemporaryDirectory(dir=folder) as own:
                seen = suffer(kill, closed, Path(own))
            print(f"{seen}; healed" if seen else "the run had ended", flush=True)
            tally.update([(kill.storage, seen)] if seen else [])
    for (storage, seen), count in sorted(tally.items()):
        print(f"{count:>4} on a {storage}: {seen}")
    print(f"{kills} kills: none left anything torn, and the sensor healed each")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
