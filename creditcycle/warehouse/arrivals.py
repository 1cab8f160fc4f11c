"""Whether a drop has arrived whole, and which quarters are overdue."""

import datetime as dt
import hashlib
from contextlib import suppress
from dataclasses import dataclass

from creditcycle import plugins
from creditcycle.errors import CreditcycleError, InputError
from creditcycle.periods import Quarter
from creditcycle.settings.automation import AutomationSettings
from creditcycle.storage.files import is_scratch_file
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import DROPS, SETTINGS_FILE, Workspace

# What browsers, WinSCP and similar tools call a file until it is whole.
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".uploading")


@dataclass(frozen=True)
class Arrival:
    fingerprint: str
    """Changes with any file that the quarter can see, its settings, checks or plug-ins."""
    waiting_for: str | None


def arrival_of(
    workspace: Workspace,
    quarter: Quarter,
    settings: AutomationSettings,
    now: float,
    will_pull_loans: bool = False,
) -> Arrival:
    """Earlier drops count too: the quarter reads their history."""
    workspace = workspace.at_one_look()
    drops = [f"{DROPS}/{q}" for q in workspace.quarters() if q <= quarter]
    # Hidden files are included, as rsync copies into one.
    entries = [entry for drop in drops for entry in workspace.files_in(drop).values()]
    entries += filter(None, [workspace.storage.entry(SETTINGS_FILE)])
    # What a killed `fetch` left is never finished, and never read.
    changed = {e.name: e.changed_at for e in entries if not is_scratch_file(e.name)}
    listing = sorted((entry.name, entry.tag) for entry in entries)
    listing += _extensions(workspace, quarter)
    fingerprint = hashlib.sha256(repr(listing).encode()).hexdigest()

    own = f"drops/{quarter}/"
    ready = settings.ready_file and changed.get(own + settings.ready_file)
    loans = [d for d in workspace.deliveries(quarter) if d.kind == "loans"]
    delivered = [d for d in loans if d.is_sent]
    obstacles = {
        "its loans": not (loans or will_pull_loans),
        "an unfinished copy": any(name.lower().endswith(_UNFINISHED) for name in changed),
        f"{settings.ready_file}, written after the loans": settings.ready_file is not None
        and (not ready or any(changed.get(d.name, now) > ready for d in delivered)),
        "its files to settle": now - max(changed.values(), default=now) < settings.settle_seconds,
    }
    return Arrival(fingerprint, next((what for what, holds in obstacles.items() if holds), None))


def _extensions(workspace: Workspace, quarter: Quarter) -> list[tuple[str, str]]:
    """So that mending a check or a plug-in gives a rejected quarter another run."""
    found = [(entry.name, str(plugins.stamp_of(entry.name))) for entry in plugins.installed()]
    with suppress(CreditcycleError):
        if folder := workspace.settings(quarter).checks:
            found += sorted((name, e.tag) for name, e in workspace.files_in(folder).items())
    return found


def awaited_pull(warehouse: Warehouse, quarter: Quarter) -> str | None:
    """In words, the queries whose kinds the drop lacks. A query that was added after a quarter's
    publication does not hold back its restatement, and invalid settings are reported elsewhere."""
    with suppress(InputError):
        queries = warehouse.workspace.settings(quarter).fetch.queries
        if queries and warehouse[quarter].manifest() is None:
            there = {
                d.kind for d in warehouse.workspace.deliveries(quarter) if d.is_pulled or d.is_sent
            }
            if absent := [f"fetch.queries.{kind}" for kind in queries if kind not in there]:
                return f"{', '.join(absent)} to be pulled: creditcycle fetch {quarter}"
    return None


def require_pulled(warehouse: Warehouse, quarter: Quarter) -> None:
    if awaited := awaited_pull(warehouse, quarter):
        raise CreditcycleError(f"{quarter} is waiting for {awaited}")


def overdue(warehouse: Warehouse, due_days: int, today: dt.date) -> list[Quarter]:
    """The quarters since the last published one that should have been closed by now."""
    published = [store.quarter for store in warehouse.stores() if store.manifest()]
    known = warehouse.workspace.quarters()
    if not (published or known):
        return []
    first = published[-1] + 1 if published else known[0]
    open_since = Quarter.containing(today - dt.timedelta(days=due_days))
    return [Quarter.from_index(index) for index in range(first.index, open_since.index)]
