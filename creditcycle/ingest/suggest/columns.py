"""Which of a file's columns may be which of the kind's."""

import re
from collections.abc import Mapping

import polars as pl

from creditcycle.ingest.context import WIDE, Reader
from creditcycle.ingest.suggest.cells import REPORTING_DATE, date_formats, figures_in, some_cells
from creditcycle.ingest.suggest.entry import Entry
from creditcycle.ingest.suggest.words import HEADERS, VALUES
from creditcycle.ingest.symbols import RATING_TYPES
from creditcycle.ingest.tables.headers import candidates, words_of
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.tables.telling_columns import qualifier_shown
from creditcycle.ingest.values.dates import parse_dates, period_of
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Column, Type

_FIGURES = (Type.NUMBER, Type.RATE, Type.MONEY, Type.INTEGER)


_BY_VALUES = (
    *("rating", "from_rating", "to_rating", "loan_id", "obligor_id", "date", "period"),
    *("maturity_date", "origination_date", "term_months", "interest_rate", "balance", "value"),
)


def guess_columns(sheet: Sheet, reader: Reader, entry: Entry) -> dict[str, int]:
    """The position of each column that is known or guessed."""
    guesser = _Guesser(sheet, reader, entry)
    guesser.by_headers()
    if reader.kind.name == "loans":
        guesser.rate_from_eir()
    guesser.by_values()
    if reader.kind.name == "loans":
        guesser.repayment_by_words()
        guesser.reporting_date_by_repeats()
    if reader.kind.name == "ratings":
        guesser.qualifiers()
    return guesser.found


class _Guesser:
    def __init__(self, sheet: Sheet, reader: Reader, entry: Entry) -> None:
        self._sheet, self._reader, self._entry = sheet, reader, entry
        self._columns = {column.name: column for column in readable_columns(reader.kind)}
        if reader.kind.name == "loans":
            self._columns[REPORTING_DATE.name] = REPORTING_DATE
        known = candidates(sheet.header, reader)
        self.found = {name: positions[0] for name, positions in known.items()}
        for name in (name for name, positions in known.items() if len(positions) > 1):
            self._choose(name, known[name])
        self._free = {
            i: cells
            for i, header in enumerate(sheet.header)
            if header and i not in self.found.values() and len(cells := some_cells(sheet, i))
        }

    def _choose(self, name: str, rivals: list[int]) -> None:
        header, column = self._sheet.header, self._columns[name]
        fitting = (i for i in rivals if _fits(column, some_cells(self._sheet, i), self._reader))
        self.found[name] = chosen = next(fitting, rivals[0])
        listed = " and ".join(header[i] for i in rivals)
        self._entry.guess(("columns", name), header[chosen], f"{listed} could each be it")
        self._entry.ignore([header[i] for i in rivals if header[i] != header[chosen]])

    def by_headers(self) -> None:
        words = [" ".join(words_of(header)) for header in self._sheet.header]
        for name, pattern in ((n, pattern) for n in HEADERS for pattern in HEADERS[n]):
            named = [i for i in self._free if self._is_open(name) and re.search(pattern, words[i])]
            fitting = (i for i in named if _fits(self._columns[name], self._free[i], self._reader))
            self._take(name, next(fitting, None), "by its header")

    def by_values(self) -> None:
        """Only what a table cannot do without, unless there are no headers to go by."""
        for name in _BY_VALUES:
            if not self._is_open(name):
                continue
            column = self._columns[name]
            # Under headers, a column of figures may be a series or a grade of a wide table.
            is_spread = name in WIDE.get(self._reader.kind.name, ())
            if self._sheet.is_numbered or ((column.required or name == "rating") and not is_spread):
                position = _by_values(column, self._free, self._reader)
                self._take(name, position, "by its values alone")

    def rate_from_eir(self) -> None:
        if "interest_rate" not in self.found and "eir" in self.found:
            self.found["interest_rate"] = position = self.found["eir"]
            header = self._sheet.header[position]
            self._entry.guess(("columns", "eir"), header, "by its header")
            self._entry.guess(
                ("columns", "interest_rate"), header, "the only rate is the effective one"
            )

    def repayment_by_words(self) -> None:
        """Single letters could be any code."""
        words = "(?i)" + "|".join(VALUES[name] for name in self._columns["repayment"].choices or ())
        worded = (
            i
            for i, cells in self._free.items()
            if (cells.str.contains(words) & (cells.str.len_chars() > 3)).all()
        )
        if self._is_open("repayment"):
            self._take("repayment", next(worded, None), "by its values alone")

    def reporting_date_by_repeats(self) -> None:
        if "loan_id" not in self.found or not self._is_open(REPORTING_DATE.name):
            return
        rows, loan = self._sheet.cells, str(self.found["loan_id"])
        telling = (
            i
            for i, cells in self._free.items()
            if rows.n_unique([loan]) < rows.height == rows.n_unique([loan, str(i)])
            and set(date_formats(cells, "date")) - {"excel", "sas"}
        )
        self._take(REPORTING_DATE.name, next(telling, None), "each loan is there once for each")

    def qualifiers(self) -> None:
        obligor = [self.found[name] for name in ("obligor_id", "agency") if name in self.found]
        for position in list(self._free):
            role = qualifier_shown(self._sheet, position, obligor)
            if role and role not in self.found:
                self._take(role, position, "it changes what a row means")

    def _is_open(self, name: str) -> bool:
        ends = {"maturity_date", "term_months", "term_years"}
        is_settled = name in self.found or (name in ends and bool(ends & set(self.found)))
        return name in self._columns and not is_settled

    def _take(self, name: str, position: int | None, reason: str) -> None:
        if position is not None:
            header = self._sheet.header[position]
            examples = ", ".join(self._free.pop(position).unique(maintain_order=True)[:3])
            self._entry.guess(("columns", name), header, f"{reason}: {examples}")
            self.found[name] = position


def _fits(column: Column, cells: pl.Series, reader: Reader) -> bool:
    if column.type is Type.DATE:
        return bool(date_formats(cells, column.name))
    if column.type in (Type.PERIOD, Type.QUARTER):
        return all(map(period_of, cells.unique())) or bool(date_formats(cells, column.name))
    if column.name == "days_past_due":
        return figures_in(cells) is not None or cells.str.contains("(?i)current|late|due").any()
    if column.name.startswith("term_"):
        return figures_in(cells.str.replace(r"(?i)\s*(months?|years?)$", "")) is not None
    if column.type in _FIGURES:
        return figures_in(cells) is not None
    if column.type in RATING_TYPES or column.choices:
        return cells.n_unique() <= 60 and (column.type in RATING_TYPES or figures_in(cells) is None)
    return column.name != "currency" or cells.str.len_chars().max() == 3


def _by_values(column: Column, free: Mapping[int, pl.Series], reader: Reader) -> int | None:
    if column.type in RATING_TYPES:
        # A letter or two, such as C and R, may be any code.
        rated = {
            i: [reader.symbols.rating(text) for text in cells.unique()] for i, cells in free.items()
        }
        fits = (
            i
            for i, r in rated.items()
            if sum(map(bool, r)) >= 0.8 * len(r) and set(free[i]) - set("CDR")
        )
        return next((i for i in fits if figures_in(free[i]) is None), None)
    if column.type is Type.TEXT:
        plain = [
            i for i, cells in free.items() if not cells.str.contains(r"^-?[0-9]*[.,/-][0-9]").any()
        ]
        is_key = reader.kind.key == (column.name,)
        return (
            next((i for i in plain if not is_key or free[i].n_unique() == len(free[i])), None)
            if column.required
            else None
        )
    if column.type in (Type.DATE, Type.PERIOD, Type.QUARTER):
        return _dated(column, free)
    figures = {i: values for i, cells in free.items() if (values := figures_in(cells)) is not None}
    if column.name == "term_months":
        return next((i for i, values in figures.items() if _are_terms(values)), None)
    if column.type is Type.RATE:
        return next(
            (i for i, v in figures.items() if (v % 1 != 0).any() and v.is_between(0, 40).all()),
            None,
        )
    return max(figures, key=lambda i: figures[i].sum(), default=None)


def _are_terms(months: pl.Series) -> bool:
    return ((months % 6 == 0) & months.is_between(6, 600)).all()


def _dated(column: Column, free: Mapping[int, pl.Series]) -> int | None:
    """Of a tape's dates, the later are maturities. Bare numbers are too like amounts."""
    days = {
        i: parse_dates(cells, formats[0], in_future=True).values.drop_nulls().cast(pl.Int32).mean()
        for i, cells in free.items()
        if (formats := date_formats(cells, column.name)) and formats[0] not in ("excel", "sas")
        if not cells.str.contains(r"^[0-9]{1,5}(\.[0-9]*)?$").all()
    }
    order = sorted(days, key=lambda i: float(str(days[i])))
    if column.name == "maturity_date":
        figures = (figures_in(cells) for cells in free.values())
        has_term = any(values is not None and _are_terms(values) for values in figures)
        return order[-1] if len(order) > 1 or (order and not has_term) else None
    return next(iter(order), None)
