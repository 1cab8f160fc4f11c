"""One query's result as a Parquet file that says where and when it came from."""

import re
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.postgres import transaction
from creditcycle.settings.databases import QuerySettings

_PREFIX = "creditcycle."
_TOKENS = re.compile(
    r"""\b[eE]'(?:[^'\\]|\\.|'')*' | '[^']*' | "[^"]*" | /\*.*?\*/ | ::
    | (?<![\w$])(?P<tag>\$(?:[A-Za-z_]\w*)?\$).*?(?P=tag) | :(?P<name>\w+)
    | (?P<idle> --[^\n]* | ;(?: [\s;] | --[^\n]* | /\*.*?\*/ )*+\Z )""",
    re.VERBOSE | re.DOTALL,
)
# The first arrives as a count of cents, and the second's day depends on the zone.
_CASTS = {"money": "::numeric", "timestamptz": " at time zone 'Europe/London', or your own zone"}
_DAYS = range(-719_162, 2_932_897)
"""From 1970, those of the years 1 to 9999."""


@dataclass(frozen=True)
class Origin:
    """Kept in the file's own metadata, and so archived with it."""

    database: str
    """As the settings write it."""
    query: str
    pulled_at: str


def statement_for(sql: str, quarter: Quarter) -> str:
    """The values are a quarter's, and never a user's text. Quotes and casts are left alone."""
    values = {
        "reporting_date": f"(date '{quarter.last_day}')",
        "quarter_start": f"(date '{(quarter - 1).last_day + timedelta(days=1)}')",
        "quarter": f"(text '{quarter}')",
    }

    def filled(token: re.Match[str]) -> str:
        # The driver puts the query in brackets, where no semicolon may end it, nor a comment.
        return "" if token["idle"] else values.get(token["name"], token[0])

    return _TOKENS.sub(filled, sql).rstrip("; \t\r\n")


def save_result(query: QuerySettings, setting: str, quarter: Quarter, file: Path) -> None:
    """A batch at a time. A NUMERIC stays as ADBC gives it, which is every digit, as text."""
    pulled_at = datetime.now(UTC).isoformat(timespec="seconds")
    origin = Origin(query.database, statement_for(query.sql, quarter), pulled_at)
    rows = 0
    with transaction(query.database, setting, "read only") as cursor:
        cursor.execute(origin.query)
        batches = cursor.fetch_record_batch()
        schema = _stored_schema(batches.schema, setting)
        schema = schema.with_metadata({_PREFIX + k: v for k, v in asdict(origin).items()})
        with pq.ParquetWriter(file, schema, compression="zstd") as writer:
            for batch in batches:
                columns = [_stored(batch[name], name, setting) for name in schema.names]
                writer.write_batch(pa.record_batch(columns, schema=schema))
                rows += batch.num_rows
    if not (rows or query.may_be_empty):
        raise CreditcycleError(
            f"{setting} gave no rows for {quarter}; if that can be right, set its may_be_empty"
        )


def described(file: Path) -> tuple[Origin, int] | None:
    """And its number of rows. None if ``save_result`` did not write it, or it is damaged."""
    try:
        footer = pq.read_metadata(file)
        facts = (footer.metadata[f"{_PREFIX}{key}".encode()] for key in Origin.__annotations__)
        return Origin(*(fact.decode() for fact in facts)), footer.num_rows
    except (pa.ArrowException, OSError, KeyError, TypeError):
        return None


def _stored_schema(schema: Any, setting: str) -> Any:
    faults = [
        f"two columns are named {name}"
        for name in dict.fromkeys(schema.names)
        if schema.names.count(name) > 1
    ]
    for field in schema:
        name = (field.metadata or {}).get(b"POSTGRESQL:type", str(field.type).encode()).decode()
        if name in _CASTS or not _is_readable(field.type):
            faults.append(
                f"column {field.name} has the type {name}, which cannot be read; "
                f"leave it out, or select {field.name}{_CASTS.get(name, '::text')}"
            )
    if faults:
        raise CreditcycleError("\n".join(f"{setting}: {fault}" for fault in faults))
    return pa.schema(f.with_type(pa.string()) if f.type == pa.uuid() else f for f in schema)


def _is_readable(kind: Any) -> bool:
    plain = ("integer", "floating", "boolean", "string", "date", "timestamp")
    stored = getattr(kind, "storage_type", kind)
    return kind == pa.uuid() or any(getattr(pa.types, f"is_{name}")(stored) for name in plain)


def _stored(values: Any, name: str, setting: str) -> Any:
    if values.type == pa.uuid():
        return pa.array([value and str(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_temporal(values.type):
        is_date = pa.types.is_date(values.type)
        ends = pc.min_max(values.cast(pa.int32() if is_date else pa.int64())).as_py().values()
        if any(end and end // (1 if is_date else 86_400_000_000) not in _DAYS for end in ends):
            raise CreditcycleError(
                f"{setting}: column {name} holds infinity, or a date outside the years 1 to 9999; "
                f"select nullif({name}, 'infinity'), or a real date"
            )
    return values
