"""Reading a tape span by span, where that is sure to give what reading it whole would.

Spans are read apart, and so may be read at once. They stand only if none has a problem and all
conclude the same about how the tape is written. Else it has to be read whole.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from creditcycle.errors import InputError
from creditcycle.frames import repeats_among
from creditcycle.ingest.files.spans import NotInSpansError, Span
from creditcycle.ingest.findings import Findings, Tally
from creditcycle.ingest.one_drop import Reading, read_files, unmatched_warnings
from creditcycle.schema.table import Table
from creditcycle.settings import Settings

Completion = Callable[[pl.LazyFrame, Findings], pl.LazyFrame]
"""What is done to the rows, and asked of them, after the reader's own rules."""


@dataclass(frozen=True)
class Account:
    """What the other spans are held against."""

    file: str
    findings: Findings
    key_hashes: pl.Series


def read_span(
    span: Span, kind: Table, settings: Settings, complete: Completion
) -> tuple[Reading, Account]:
    findings = Findings(limit=1)
    try:
        reading = read_files({span.name: span}, kind, settings, findings)
        rows = complete(reading.rows, findings).collect(engine="in-memory")
    except InputError as error:
        findings.refusals += error.problems
    if findings.failed:
        raise NotInSpansError(f"some rows of {span.name} cannot be read without the others")
    if rows.height != span.rows or rows["source_line"][-1] != span.last_line:
        raise NotInSpansError(f"{span.name} is more than a header, and a loan on every line")
    hashes = rows.select(kind.key).hash_rows()
    return Reading(rows.lazy(), reading.records), Account(span.name, findings, hashes)


def agreed_findings(accounts: Sequence[Account], kind: Table, settings: Settings) -> Findings:
    """Those of the files as a whole."""
    conclusions = set().union(*(account.findings.conclusions for account in accounts))
    subjects = Counter(subject for subject, _ in conclusions)
    if disputed := [subject for subject, count in subjects.items() if count > 1]:
        raise NotInSpansError(f"its parts differ on {min(disputed)}")
    if repeats_among(pl.concat(account.key_hashes for account in accounts)):
        raise NotInSpansError(f"a {kind.key[0]} may be repeated")
    files = list(dict.fromkeys(account.file for account in accounts))
    whole = Findings(notes=[*dict.fromkeys(n for a in accounts for n in a.findings.notes)])
    for file in files:
        whole.warnings += _warnings(file, [a.findings.warnings for a in accounts if a.file == file])
    entries = [entry for entry in settings.sources if entry.kind == kind.name]
    matched = {entry.files for entry in entries if any(map(entry.matches, files))}
    whole.warnings += unmatched_warnings({entry.files for entry in entries} - matched)
    return whole


def _warnings(file: str, of_each_span: Sequence[list[str]]) -> list[str]:
    """Counts of rows are added up. Any other warning must come from every span."""
    general = {tuple(w for w in own if not Tally.of(w, file)) for own in of_each_span}
    if len(general) > 1:
        raise NotInSpansError(f"a warning is about some rows of {file}")
    tallies: dict[str, Tally] = {}
    for tally in filter(None, (Tally.of(w, file) for own in of_each_span for w in own)):
        first = tallies.get(tally.words, tally._replace(rows=0))
        tallies[tally.words] = first._replace(rows=first.rows + tally.rows)
    return [*general.pop(), *map(str, tallies.values())]
