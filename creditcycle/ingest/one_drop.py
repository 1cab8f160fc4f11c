"""Reading the files of one kind in one drop: documents, layout, cells, row rules, conflicts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.frames import height_of
from creditcycle.ingest.choose_layout import tables_of
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.documents import Document, open_documents
from creditcycle.ingest.files.spans import Span
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.accounts import with_feature_columns
from creditcycle.ingest.rules.by_kind import apply_row_rules
from creditcycle.ingest.rules.conflicts import WRITTEN, as_written, without_repeats
from creditcycle.ingest.values.cells import parse_cells
from creditcycle.ingest.values.labels import with_one_spelling
from creditcycle.periods import Quarter
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.settings.sources import SourceSettings, merged_source

_QUARANTINE_LIMIT = 2_000_000
# Lists of events or of exceptions. In any other kind, no rows means a failed export.
_MAY_HAVE_NO_ROWS = (
    "events",
    "collateral",
    "write_offs",
    "overlays",
    "stage_overrides",
    "cash_flows",
    "schedules",
    "loan_curves",
    "ratings",
    "workouts",
)


@dataclass(frozen=True)
class Reading:
    rows: pl.LazyFrame
    """Complete only if the findings have not failed."""
    records: pl.DataFrame
    """``source_file`` and its number of ``records``, counted before any cell was parsed."""


def read_files(
    files: Mapping[str, Path | Span],
    kind: Table,
    settings: Settings,
    findings: Findings,
    sources: Sequence[SourceSettings] | None = None,
    spill: Spill | None = None,
) -> Reading:
    """``files`` maps the name to report for each file to its path. ``sources`` are those of the
    files' own drop, if not the settings'."""
    spill = spill or Spill()
    frames = [kind.empty().lazy().with_columns(pl.lit(None, pl.String).alias(WRITTEN))]
    lines = [frames[0].select("source_file")]
    entries = [e for e in (settings.sources if sources is None else sources) if e.kind == kind.name]
    unmatched = {entry.files for entry in entries}
    for name, file in files.items():
        path = Path(file.path) if isinstance(file, Span) else file
        try:
            for document in (
                [file.document()] if isinstance(file, Span) else open_documents(path, name)
            ):
                matching = [e for e in entries if e.matches(name) or e.matches(document.name)]
                unmatched -= {entry.files for entry in matching}
                source = merged_source(kind.name, matching)
                own = Findings(limit=_QUARANTINE_LIMIT) if source.quarantine else Findings()
                columns, quarter = with_feature_columns(kind, settings), drop_of(name, path)
                reader = Reader(columns, source, settings, own, spill, quarter)
                tables = _tables(document, reader, in_archive=document.name != name)
                lines += [table.content.lazy().select("source_file") for table in tables]
                rows = pl.concat([frames[0], *(_typed(table, reader, kind) for table in tables)])
                frames.append(_without_quarantined(rows, document.name, reader))
                findings.include(own)
                for subject, conclusion in own.conclusions:
                    findings.conclude(f"{subject}, in {name}", conclusion)
        except InputError as error:
            findings.refusals += error.problems
    # A drop of history need not bring something from every source.
    is_whole = not any(isinstance(file, Span) for file in files.values())
    if kind.delivery == "snapshot" and is_whole and not findings.refusals:
        findings.warnings += unmatched_warnings(unmatched)
    rows = with_one_spelling(pl.concat(frames), findings)
    # Whoever puts the spans together looks for repeats among them all.
    rows = without_repeats(rows, kind, findings) if is_whole else rows
    records = pl.concat(lines).group_by("source_file").agg(records=pl.len()).collect()
    return Reading(rows.drop(WRITTEN), records)


def unmatched_warnings(patterns: Iterable[str]) -> list[str]:
    return [f"sources[].files {pattern!r} matches no file" for pattern in sorted(patterns)]


def drop_of(name: str, path: Path) -> Quarter | None:
    """A stored copy of a file is known by its name, and any other by its place."""
    places = (Path(name).as_posix(), path.absolute().as_posix())
    found = (re.search(r".*(?:^|/)drops/([12][0-9]{3}Q[1-4])/", place) for place in places)
    return next((Quarter.parse(match[1]) for match in found if match), None)


def _tables(document: Document, reader: Reader, in_archive: bool) -> list[TextTable]:
    """None from a document that is refused, so that an archive's others are still checked."""
    findings = reader.findings
    try:
        tables = tables_of(document, reader)
    except InputError as error:
        findings.refusals += error.problems
        return []
    # A publisher's archive always brings such descriptions along.
    if not tables and not in_archive:
        findings.warnings.append(f"{document.name} describes data but holds none, and is not read")
    if tables and not any(height_of(table.content) for table in tables) and not findings.failed:
        _judge_emptiness(document.name, tables, reader)
        return []
    return tables


def _judge_emptiness(name: str, tables: Sequence[TextTable], reader: Reader) -> None:
    expected = "at least one row below the header"
    if reader.kind.name in _MAY_HAVE_NO_ROWS:
        if all(table.is_about_others for table in tables):
            return
        # A note in place of the rows may be the export's error message.
        if all(table.is_bare for table in tables):
            reader.findings.without_rows.append(name)
            return
        expected += " that is not left out; or, if there are none, the header alone"
    reader.findings.refusals.append(Problem(name, expected))


def _typed(table: TextTable, reader: Reader, kind: Table) -> pl.LazyFrame:
    text = table.content.lazy().with_columns(as_written(table.content, reader))
    rows = apply_row_rules(parse_cells(replace(table, content=text), reader), reader)
    return rows.select(*kind.stored_columns(rows.collect_schema()), WRITTEN)


def _without_quarantined(rows: pl.LazyFrame, name: str, reader: Reader) -> pl.LazyFrame:
    findings, allowed = reader.findings, reader.source.quarantine
    if not (allowed and findings.problems) or findings.refusals:
        return rows
    places, schema = (
        [(p.file, p.line) for p in findings.problems],
        rows.select(ORIGIN).collect_schema(),
    )
    bad = pl.DataFrame(places, schema, orient="row").unique()
    good = rows.join(bad.lazy(), on=ORIGIN, how="anti", maintain_order="left")
    lines = good.group_by("source_file").agg(pl.col("source_line").n_unique()).collect()
    total = bad.height + int(lines["source_line"].sum())
    if bad.height > allowed * total:
        share = bad.height / total
        expected = f"at most {allowed:.2%} of bad rows (sources[].quarantine), not {share:.2%}"
        findings.refusals.append(Problem(name, expected))
        return rows
    findings.quarantined, findings.problems = findings.listed(), []
    findings.warnings.append(f"{name}: {bad.height:,} of {total:,} rows are bad, and in quarantine")
    return good


def as_understood(rows: pl.DataFrame, kind: Table) -> pl.DataFrame:
    """The kind's own columns, with the counts of symbols that share a grade added up."""
    names = [column.name for column in kind.file_columns]
    if kind.name == "migrations":
        labels = [name for name in names if name != "count"]
        rows = rows.group_by(labels, maintain_order=True).agg(pl.col("count").sum().round(9))
    elif kind.name == "defaults":
        counts = ("obligors", "defaults")
        labels = [name for name in names if name not in (*counts, "default_rate")]
        rate = (pl.col("defaults").sum() / pl.col("obligors").sum()).fill_nan(None)
        rows = rows.group_by(labels, maintain_order=True).agg(
            *(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in counts),
            default_rate=rate.fill_null(pl.col("default_rate").first()),
        )
    return rows.select(names)
