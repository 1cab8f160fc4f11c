"""Locking a signed-off quarter, unlocking it for a restatement, and what each version booked."""

import getpass
from contextlib import suppress

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.warehouse.damage import require_undamaged
from creditcycle.warehouse.records import Manifest, SignOff
from creditcycle.warehouse.status import changes_since_publication
from creditcycle.warehouse.store import QuarterStore, Warehouse, now


def lock_quarter(warehouse: Warehouse, quarter: Quarter, reason: str = "") -> list[str]:
    """Freezes the published version. Gives what has changed since it was computed."""
    store = warehouse[quarter]
    store.required_manifest()
    # A run under way finishes first, so that what is locked is what stays published.
    with store.hold():
        require_undamaged(warehouse, quarter)
        if not store.is_locked():
            _record(store, locked=True, reason=reason)
    _require_what_was_signed(store)
    return changes_since_publication(warehouse, quarter)


def _require_what_was_signed(store: QuarterStore) -> None:
    """A sign-off is a new file, which no takeover can fence. So one that a paused process sent
    late may name a version that has been replaced."""
    with store.hold():
        last, current = store.sign_offs()[-1], store.required_manifest().version
        if last.locked and last.version != current:
            cause = f"version {current} was published while version {last.version} was being locked"
            store.add_sign_off(last.model_copy(update={"locked": False, "reason": cause}))
            raise CreditcycleError(f"{store.quarter} is not locked: {cause}")


def unlock_quarter(warehouse: Warehouse, quarter: Quarter, reason: str) -> None:
    store = warehouse[quarter]
    if not store.is_locked():
        raise CreditcycleError(f"{quarter} is not locked")
    with store.hold():
        _record(store, locked=False, reason=reason)


def _record(store: QuarterStore, locked: bool, reason: str) -> None:
    user = "unknown"
    # A container's user may have no name.
    with suppress(OSError, KeyError):
        user = getpass.getuser()
    version = store.required_manifest().version
    store.add_sign_off(SignOff(locked=locked, version=version, reason=reason, user=user, at=now()))


def restatement(store: QuarterStore) -> pl.DataFrame | None:
    """By stage, the published allowance against the version that was last signed off, if other."""
    current, sign_offs = store.required_manifest(), store.sign_offs()
    if not sign_offs or sign_offs[-1].version == current.version:
        return None
    signed = store.version(sign_offs[-1].version)

    def booked(manifest: Manifest) -> pl.DataFrame:
        rows = store.table_in(ALLOWANCE, manifest)
        return rows.unpivot(["ifrs9_ecl", "cecl_ecl"], index="stage", variable_name="measure")

    both = booked(signed).join(booked(current), on=["measure", "stage"], maintain_order="left")
    both = both.select("measure", "stage", signed_off="value", restated="value_right")
    both = both.filter(pl.col("signed_off").is_not_null() | pl.col("restated").is_not_null())
    both = both.with_columns(pl.col("signed_off", "restated").fill_null(0))
    return both.with_columns(difference=pl.col("restated") - pl.col("signed_off"))
