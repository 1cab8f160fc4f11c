"""Replacing one entity's rows of one quarter, in one transaction."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.export.state import Consignment, Exports, Record
from creditcycle.export.target import ENTITY, QUARTER, Target
from creditcycle.frames import height_of
from creditcycle.periods import Quarter
from creditcycle.postgres import transaction
from creditcycle.schema import all_tables
from creditcycle.warehouse.parquet import scan_parquet
from creditcycle.warehouse.store import QuarterStore, Warehouse, now

LOG = "creditcycle_exports"
VERSION = "close_version"
_ROWS_A_BATCH = 100_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Exported:
    version: int
    rows: dict[str, int]
    """By table, with its schema."""


def export_quarter(warehouse: Warehouse, quarter: Quarter, replace: bool = False) -> Exported:
    """With ``replace``, also over rows that this workspace did not publish."""
    exports, store = Exports(warehouse, quarter), warehouse[quarter]
    store.required_manifest()
    with exports.hold(), warehouse.storage.working():
        # Looked up once it is our turn, so that the last to commit has the newest version.
        consignment = exports.consignment()
        if consignment is None:
            raise CreditcycleError(f"the settings of {quarter} have no `export`")
        try:
            rows = _load(store, consignment, replace)
        except CreditcycleError as error:
            failure = f"{quarter} is published, but not exported: {error}"
            with suppress(OSError):
                exports.put_record(Record(exported=exports.record().exported, failure=failure))
            raise CreditcycleError(failure) from None
        exports.put_record(Record(exported=consignment.fingerprint))
    return Exported(consignment.manifests[0].version, rows)


def _load(store: QuarterStore, consignment: Consignment, replace: bool) -> dict[str, int]:
    settings, close = consignment.settings, consignment.manifests[0]
    marks = {ENTITY: settings.entity, QUARTER: str(store.quarter), VERSION: close.version}
    rows = {}
    # At a stricter level we would not see the rows of an export that we had waited for.
    with transaction(settings.database, "export", "isolation level read committed") as cursor:
        target = Target(cursor, settings.target_schema, settings.entity, str(store.quarter))
        target.take_turn()
        target.prepare(LOG, _log_entry(consignment, marks, "", 0).schema)
        if not replace:
            _require_own_rows(target, store)
        for view in settings.views:
            _log.debug("exporting %s of %s", view, store.quarter)
            files = [Path(file) for file in store.paths(consignment.files(view))]
            columns = _columns(view, files, marks)
            target.prepare(view, columns)
            target.delete(view)
            batches = (batch for file in files for batch in _batches(file, marks, columns))
            count = sum(target.append(view, batch) for batch in batches)
            target.delete(LOG, view_name=view)
            target.append(LOG, _log_entry(consignment, marks, view, count))
            rows[f"{settings.target_schema}.{view}"] = count
    return rows


def _require_own_rows(target: Target, store: QuarterStore) -> None:
    """A copied settings file would otherwise let two entities overwrite each other."""
    ours = {(manifest.version, manifest.run_id) for manifest in store.versions()}
    if others := set(target.select(LOG, VERSION, "run_id")) - ours:
        raise CreditcycleError(
            f"the database holds a version {max(others)[0]} for the entity {target.entity} that "
            "this workspace did not publish. Give each workspace its own export.entity, or "
            f"overwrite it: creditcycle export {store.quarter} --replace"
        )


def _columns(view: str, files: list[Path], marks: Mapping[str, Any]) -> pl.Schema:
    """As in the view: those of this release, then any others that the files have."""
    own = dict(all_tables()[view].empty().schema)
    for file in files:
        own |= {n: t for n, t in scan_parquet([file]).collect_schema().items() if n not in own}
    if taken := sorted(own.keys() & marks.keys()):
        raise CreditcycleError(f"{view} has a column {taken[0]}, a name that the export needs")
    return pl.Schema(dict(pl.DataFrame([marks]).schema) | own)


def _batches(file: Path, marks: Mapping[str, Any], columns: pl.Schema) -> Iterator[pl.DataFrame]:
    rows = scan_parquet([file]).with_columns(pl.lit(v).alias(name) for name, v in marks.items())
    typed = rows.select(pl.col(name).cast(columns[name]) for name in rows.collect_schema())
    for start in range(0, height_of(typed), _ROWS_A_BATCH):
        yield typed.slice(start, _ROWS_A_BATCH).collect()


def _log_entry(
    consignment: Consignment, marks: Mapping[str, Any], view: str, rows: int
) -> pl.DataFrame:
    close, *reviews = consignment.manifests
    entry = {
        "view_name": view,
        "row_count": rows,
        "review_version": next((r.version for r in reviews if r.files(view)), None),
        "run_id": close.run_id,
        "code_version": close.code_version,
        "published_at": close.published_at,
        "exported_at": now(),
    }
    return pl.DataFrame([dict(marks) | entry]).with_columns(
        pl.col("review_version").cast(pl.Int64),
        pl.col("published_at", "exported_at").str.to_datetime(time_unit="us", time_zone="UTC"),
    )
