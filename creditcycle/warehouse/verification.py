"""Whether a published quarter and its recomputation say the same."""

import math
from collections.abc import Iterable

import polars as pl
from polars.testing import assert_frame_equal

from creditcycle.allowance.inputs import Policy
from creditcycle.frames import height_of
from creditcycle.schema import all_tables
from creditcycle.schema.accounts import ACCOUNT_MODELS
from creditcycle.schema.allowance import MEASUREMENT_SETTINGS
from creditcycle.warehouse.parquet import StoredFile, read_parquet, scan_parquet
from creditcycle.warehouse.records import files_of
from creditcycle.warehouse.replay import Replay
from creditcycle.warehouse.store import QuarterStore

_RELATIVE, _ABSOLUTE = 1e-6, 1e-9


def _policy(rows: pl.DataFrame) -> object:
    return Policy.from_frame(rows).model_dump(mode="json")


def _models(rows: pl.DataFrame) -> object:
    from creditcycle.models.accounts.catalogue import read_definition

    return [
        row | {"definition": read_definition(row["definition"]).model_dump(mode="json")}
        for row in rows.iter_rows(named=True)
    ]


# Tables that hold JSON. Parsing gives an earlier release's text the fields that were added since.
_PARSERS = {MEASUREMENT_SETTINGS.name: _policy, ACCOUNT_MODELS.name: _models}


def differences(published: QuarterStore, again: Replay) -> dict[str, str]:
    """By published table: `identical`, `equal` or `differs`.

    Another processor or library release may move a float's last digits. Money must not move.
    """
    manifest = published.required_manifest()
    found = {}
    for name in sorted({name for r in manifest.receipts.values() for name in r.tables}):
        files, recomputed = manifest.files(name), files_of(name, again.receipts.values())
        if files == recomputed:
            found[name] = "identical"
        else:
            same = _are_equal(name, published.paths(files), again.store.paths(recomputed))
            found[name] = "equal" if same else "differs"
    return found


def _are_equal(table: str, before: list[StoredFile], after: list[StoredFile]) -> bool:
    def sizes(files: list[StoredFile]) -> list[int]:
        return [height_of(scan_parquet([file])) for file in files]

    if table in _PARSERS and after:
        return _are_close(*(_PARSERS[table](read_parquet(files)) for files in (before, after)))
    pairs: Iterable[tuple[pl.DataFrame, pl.DataFrame]]
    if sizes(before) == sizes(after):
        pairs = ((read_parquet([a]), read_parquet([b])) for a, b in zip(before, after, strict=True))
    elif after:
        # In other shards, the same rows come in another order.
        key = all_tables()[table].key
        old, new = (rows.sort(key) if key else rows for rows in map(read_parquet, (before, after)))
        pairs = [(old, new)]
    else:
        return not any(sizes(before))
    try:
        for old, new in pairs:
            assert_frame_equal(old, new.select(old.columns), rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    except (AssertionError, pl.exceptions.ColumnNotFoundError):
        return False
    return True


def _are_close(old: object, new: object) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_are_close(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_are_close, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return old == new
