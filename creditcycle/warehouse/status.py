"""The state of each quarter, and the reason for it."""

from dataclasses import dataclass
from typing import Literal

from filelock import Timeout

from creditcycle.periods import Quarter
from creditcycle.warehouse.evidence import Evidence, in_words
from creditcycle.warehouse.store import QuarterStore, Warehouse

State = Literal["new", "running", "failed", "stale", "published"]


@dataclass(frozen=True)
class QuarterStatus:
    quarter: Quarter
    state: State
    reason: str
    published_at: str | None


def known_quarters(warehouse: Warehouse) -> list[Quarter]:
    attempted = [store.quarter for store in warehouse.stores()]
    return sorted({*warehouse.workspace.quarters(), *attempted})


def status_of(warehouse: Warehouse, quarter: Quarter) -> QuarterStatus:
    manifest = warehouse[quarter].manifest()
    state, reason = _state(warehouse, warehouse[quarter])
    return QuarterStatus(quarter, state, reason, manifest.published_at if manifest else None)


def _state(warehouse: Warehouse, store: QuarterStore) -> tuple[State, str]:
    attempt, manifest = store.attempt(), store.manifest()
    if attempt and not attempt.published:
        if _is_running(store):
            return "running", f"since {attempt.started_at}"
        causes = [f"{r.asset}: {r.message.splitlines()[0]}" for r in store.failures()]
        return "failed", "; ".join(causes) or "the last run stopped before it published"
    if manifest is None:
        return "new", ""
    if not all(map(store.is_whole, manifest.receipts.values())):
        return "stale", "files are missing from the warehouse"
    evidence = Evidence(warehouse, store.quarter, manifest.receipts)
    changed = [in_words(key) for r in manifest.receipts.values() for key in evidence.changes(r)]
    if changed:
        return "stale", f"changed: {', '.join(dict.fromkeys(changed))}"
    return "published", ""


def _is_running(store: QuarterStore) -> bool:
    try:
        with store.lock().acquire(blocking=False):
            return False
    except Timeout:
        return True
