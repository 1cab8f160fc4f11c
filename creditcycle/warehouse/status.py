"""The state of each quarter, and the reason for it."""

from dataclasses import dataclass
from typing import Literal

from creditcycle.errors import CreditcycleError, InputError
from creditcycle.periods import Quarter
from creditcycle.settings.changed_defaults import CHANGED_DEFAULTS
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.arrivals import awaited_pull
from creditcycle.warehouse.damage import damage_in_words, damaged_files
from creditcycle.warehouse.evidence import Evidence, in_words
from creditcycle.warehouse.records import Attempt, Manifest
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import SETTINGS_FILE

State = Literal["new", "running", "failed", "stale", "published", "locked"]
_CHANGED = "changed: "


@dataclass(frozen=True)
class QuarterStatus:
    quarter: Quarter
    state: State
    reason: str
    published_at: str | None
    is_damaged: bool = False

    @property
    def needs_run(self) -> bool:
        return self.state not in ("published", "locked")

    @property
    def only_the_code_changed(self) -> bool:
        return self.state == "stale" and self.reason.endswith(_CHANGED + in_words("code"))


def known_quarters(warehouse: Warehouse) -> list[Quarter]:
    attempted = [store.quarter for store in warehouse.stores()]
    return sorted({*warehouse.workspace.quarters(), *attempted})


def status_of(warehouse: Warehouse, quarter: Quarter) -> QuarterStatus:
    manifest = warehouse[quarter].manifest()
    state, reason = _state(warehouse, warehouse[quarter])
    files = damaged_files(warehouse, quarter) if manifest and state != "running" else []
    if files:
        state = "stale" if state == "published" else state
        reason = "; ".join(filter(None, [damage_in_words(files), reason]))
    published_at = manifest.published_at if manifest else None
    return QuarterStatus(quarter, state, reason, published_at, bool(files))


def changes_since_publication(warehouse: Warehouse, quarter: Quarter) -> list[str]:
    manifest = warehouse[quarter].required_manifest()
    evidence = Evidence(warehouse, quarter, manifest.receipts)
    keys = [key for receipt in manifest.receipts.values() for key in evidence.changes(receipt)]
    untouched = _untouched_settings(evidence, manifest, keys) if "code" in keys else set()
    return list(dict.fromkeys(in_words(key) for key in keys if key not in untouched))


def _untouched_settings(now: Evidence, manifest: Manifest, keys: list[str]) -> set[str]:
    """Those that differ only because this release gives them other keys or defaults."""
    if SETTINGS_FILE not in manifest.inputs:
        return set()
    as_read_today = manifest.model_copy(update={"known_defaults": len(CHANGED_DEFAULTS)})
    archived = ArchivedWorkspace(now.warehouse, as_read_today)
    then = Evidence(now.warehouse, now.quarter, manifest.receipts, archived)
    settings = {key for key in keys if key.startswith("settings:")}
    try:
        return {key for key in settings if then.describe(key) == now.describe(key)}
    except (CreditcycleError, OSError):
        # Without the archived file, nothing shows that a setting is as it was.
        return set()


def _state(warehouse: Warehouse, store: QuarterStore) -> tuple[State, str]:
    attempt, locked = store.attempt(), store.is_locked()
    if attempt and not attempt.published and not locked:
        if store.is_running():
            return "running", f"since {attempt.started_at}"
        causes = [f"{r.asset}: {r.message}".splitlines()[0] for r in store.failures()]
        return "failed", "; ".join(causes) or attempt.stopped_by or _stopped(store, attempt)
    if store.manifest() is None:
        awaited = awaited_pull(warehouse, store.quarter)
        waiting = f"waiting for {awaited}" if awaited else ""
        return "new", _settings_fault(warehouse, store.quarter) or waiting
    changes = changes_since_publication(warehouse, store.quarter)
    reason = _CHANGED + ", ".join(changes) if changes else ""
    if in_words("settings") in changes:
        reason = _settings_fault(warehouse, store.quarter) or reason
    return "locked" if locked else "stale" if changes else "published", reason


def _settings_fault(warehouse: Warehouse, quarter: Quarter) -> str:
    try:
        warehouse.workspace.settings(quarter, to_close=True)
    except InputError as error:
        return f"invalid settings: {error.problems[0]}"
    return ""


def _stopped(store: QuarterStore, attempt: Attempt) -> str:
    if (manifest := store.manifest()) and manifest.run_id == attempt.run_id:
        return "the last run published, but stopped before its views and reports were written"
    return "the last run stopped before it published"
