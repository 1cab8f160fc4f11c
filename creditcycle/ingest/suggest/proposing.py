"""From a file to an entry, and to what a trial reading with that entry still finds wrong."""

import glob
import re
from dataclasses import dataclass, replace
from pathlib import Path

from creditcycle.errors import InputError, Problem, some_of
from creditcycle.ingest.context import WIDE, Reader
from creditcycle.ingest.files.any_format import grids_of
from creditcycle.ingest.files.documents import Document, open_documents
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.ingest.suggest.cells import guess_cells
from creditcycle.ingest.suggest.columns import guess_columns
from creditcycle.ingest.suggest.entry import Entry
from creditcycle.ingest.suggest.words import PLACEHOLDERS
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import candidates
from creditcycle.ingest.tables.positions import is_header, numbered
from creditcycle.ingest.tables.sheets import Sheet, sheet_at
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.settings.presets import PRESETS, Preset

_SAMPLED_ROWS = 20_000
_FREDDIE_LOAN = r"[AF][0-9]{2}Q[1-4][0-9]{7}|[AF]1[0-9]{2}Q[1-4][0-9]{6}"
# The fewest columns of each, and the form of two of them.
_LAYOUTS: dict[Preset, tuple[int, dict[int, str]]] = {
    "fannie_mae": (100, {1: "[0-9]{8,12}", 2: "[01]?[0-9](19|20)[0-9]{2}"}),
    "freddie_mac": (20, {0: _FREDDIE_LOAN, 1: "(19|20)[0-9]{4}"}),
    "freddie_mac_origination": (25, {19: _FREDDIE_LOAN, 1: "(19|20)[0-9]{4}"}),
}

_PART_OF_YEAR = (
    r"(?:q[1-4]|\d\d(?:[-_.]?\d\d)?|"
    r"(?:\d\d)?(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?![a-z]))"
)
_DATE_IN_NAME = re.compile(
    rf"(?<!\d)(?:{_PART_OF_YEAR}[-_. ]?)??20\d\d(?:[-_. ]?{_PART_OF_YEAR})?(?!\d)", re.IGNORECASE
)


@dataclass(frozen=True)
class Suggestion:
    text: str
    """YAML for the settings file."""
    guesses: int
    problems: list[Problem]
    """Those that remain if every guess is right."""
    warnings: list[str]


def suggest_source(path: Path, name: str, kind: Table, settings: Settings) -> Suggestion:
    """The settings give the scale; their own ``sources`` are left aside."""
    files = glob.escape(path.name)
    # The next quarter's file has another date. A matrix's entry may hold its own period.
    entry = Entry(kind.name, files if kind.name in WIDE else _DATE_IN_NAME.sub("*", files))

    def trial() -> Findings:
        read_files({name: path}, kind, settings, findings := Findings(), [entry.unmerged()])
        return findings

    # A publisher's layout, or a matrix, that is read as it comes has nothing to guess at.
    if (findings := trial()).failed or kind.name not in WIDE:
        for document in open_documents(path, name):
            _guess(document, Reader(kind, entry.source(), settings, Findings()), entry)
            break
        findings = trial() if entry.guesses else findings
    if _guess_from_refusals(findings.listed(), entry):
        findings = trial()
    return Suggestion(entry.text(), len(entry.guesses), findings.listed(), findings.warnings)


def _guess(document: Document, reader: Reader, entry: Entry) -> None:
    grids = _grids(document, reader, entry)
    grid = max(grids, key=lambda grid: grid.height * grid.width)
    if len(grids) > 1 and reader.kind.name not in WIDE:
        others = some_of([other.sheet for other in grids if other is not grid])
        entry.guess(("sheet",), grid.sheet, f"the largest; this leaves out {others}")
    grid = replace(grid, content=grid.content.lazy().head(_SAMPLED_ROWS).collect())
    if preset := _preset(grid, reader.kind):
        entry.guess(
            ("preset",), preset, f"it has that layout's loan numbers and {grid.width} columns"
        )
        found = {*entry.source().columns, *entry.source().derive}
    else:
        sheet = _sheet(grid, reader)
        positions = guess_columns(sheet, reader, entry)
        guess_cells(sheet, positions, reader, entry)
        found = set(positions)
        if reader.kind.name == "loans":
            _guess_undrawn(sheet, positions, entry)
        if sheet.is_numbered and "value" in found:
            entry.questions.append("indicator, in columns or constants")
    _ask_for_the_rest({*found, *entry.source().constants}, reader, entry)


def _grids(document: Document, reader: Reader, entry: Entry) -> list[Grid]:
    try:
        grids = grids_of(document, reader.source, reader.findings)
    except InputError as error:
        if "sources[].encoding" not in str(error):
            raise
        entry.guess(
            ("encoding",), "latin-1", "not Unicode; it may be cp1250, cp1251, gbk or another"
        )
        return grids_of(document, entry.source(), reader.findings)
    if any("cp1252" in warning for warning in reader.findings.warnings):
        entry.guess(("encoding",), "cp1252", "not Unicode, and it looks Western European")
    if grids[0].width == 1 and document.format == "text":
        lines = [cells[0] for _, cells in grids[0].rows(HEADER_SEARCH_ROWS)]
        for mark in "~^!#¦:\x01\x1f ":
            if len({line.count(mark) for line in lines}) == 1 and mark in lines[0]:
                entry.guess(("separator",), mark, "every line has as many of these")
                return grids_of(document, entry.source(), reader.findings)
    return grids


def _preset(grid: Grid, kind: Table) -> Preset | None:
    *_, (_, cells) = grid.rows(2)
    for preset, (width, forms) in _LAYOUTS.items():
        is_like = grid.width >= width and all(re.fullmatch(f, cells[i]) for i, f in forms.items())
        if is_like and (preset, kind.name) in PRESETS:
            return preset
    return None


def _sheet(grid: Grid, reader: Reader) -> Sheet:
    """Under the first of the fullest rows, if that is a header; else under positions."""
    rows = [cells for _, cells in grid.rows(HEADER_SEARCH_ROWS)]
    filled = [sum(map(bool, cells)) for cells in rows]
    row = next(i for i, count in enumerate(filled) if count >= 0.8 * max(filled))
    is_of_grades = sum(bool(reader.symbols.rating(text)) for text in rows[row][1:]) > 2
    if is_header(rows[row], reader) or is_of_grades or candidates(rows[row], reader) or row:
        return sheet_at(grid, row, reader.findings)
    return sheet_at(numbered(grid, reader), 0, reader.findings)


def _guess_undrawn(sheet: Sheet, found: dict[str, int], entry: Entry) -> None:
    limits = [
        h
        for i, h in enumerate(sheet.header)
        if re.fullmatch(r"(?i)(credit.?)?(limit|commitment)(.?am\w+t)?", h)
        and i not in found.values()
    ]
    if limits and "balance" in found and "undrawn" not in found:
        formula = f'"max([{limits[0]}] - [{sheet.header[found["balance"]]}], 0)"'
        entry.questions.append(
            f"if {limits[0]} is each loan's own limit, derive: {{undrawn: {formula}}}, with a ccf"
        )


def _ask_for_the_rest(found: set[str], reader: Reader, entry: Entry) -> None:
    """No figure that moves the allowance is made up."""
    if reader.kind.name == "loans":
        if "repayment" not in found:
            entry.guess(
                ("constants", "repayment"),
                "annuity",
                "no column says; or linear, bullet, revolving",
            )
        if "lgd" not in found and reader.settings.loans.lgd is None:
            entry.questions.append("no column gives lgd; add it to constants, or set loans.lgd")
        if not {"rating", "pd_12m"} & found:
            entry.questions.append("no column gives a rating or pd_12m; add one to constants")
        found |= {
            "repayment",
            *(["maturity_date"] if {"term_months", "term_years"} & found else []),
        }
    for column in reader.kind.file_columns:
        if column.required and column.name not in {*found, *WIDE.get(reader.kind.name, ())}:
            is_implied = reader.kind.name in WIDE and column.name in ("from_rating", "rating")
            if not is_implied:
                entry.questions.append(f"{column.name}, in columns, derive or constants")


def _guess_from_refusals(problems: list[Problem], entry: Entry) -> bool:
    """What only a reading of the whole table shows."""
    before, expected = len(entry.guesses), " ".join(problem.expected for problem in problems)
    near_misses = (p.column for p in problems if p.expected.startswith("a known column"))
    entry.ignore([header for header in near_misses if header])
    empties = {p.value or "" for p in problems if "sources[].missing" in p.expected}
    if marks := sorted(text for text in empties if text.lower() in PLACEHOLDERS):
        listed = sorted({*marks, *entry.source().missing})
        entry.guess(("missing",), listed, "these seem to mean an empty cell")
    if "sources[].unit: percent or fraction" in expected:
        entry.guess(("unit",), "percent", "the rates have no sign; or fraction")
    for setting, question in {
        "sources[].cohort_size": "cohort_size, the obligors behind each row of shares",
        "horizon_years in sources[].constants": "horizon_years, in constants",
        "the period, here or": "period, in constants",
        "sources[].repeats": "repeats: add, if rows with the same labels are parts of one count",
    }.items():
        if setting in expected:
            entry.questions.append(question)
    return len(entry.guesses) > before
