"""The regulatory returns and notes that the close can fill."""

import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path, PurePosixPath

import duckdb
import polars as pl
import yaml

from creditcycle.allowance.inputs import exchange_rate
from creditcycle.allowance.ledger.dimensions import unpacked
from creditcycle.allowance.ledger.earlier_books import among, renamed
from creditcycle.allowance.ledger.layouts import Layout
from creditcycle.allowance.ledger.postings import summed
from creditcycle.allowance.ledger.year_to_date import earlier_in_the_year, fiscal_year, odd_start
from creditcycle.errors import InputError, Problem
from creditcycle.quality.team_sql import untraced_sources
from creditcycle.queries import SQL_FOLDER, Query
from creditcycle.schema import all_tables
from creditcycle.schema.ledger import MOVEMENT_DETAILS, POSITIONS, RETURNS
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, CARRIED_TERMS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.supplements import FX_RATES
from creditcycle.warehouse.step import Step
from creditcycle.workspace import SETTINGS_FILE, settings_text
from creditcycle_assets.close.continuity import book_continuity
from creditcycle_assets.close.disclosures import disclosures
from creditcycle_assets.close.ecl import allowance, ecl
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.movement import allowance_movement, with_year_to_date
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.earlier import earlier_closes

_TO_DATE = "events_to_date"
_OF_THE_YEAR = re.compile(r"\byear_to_date\b")
# For our own layouts, whose faults need no line numbers. It too keeps every scalar as text.
_QUICK_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _text(file: Path, name: str) -> str:
    if not file.is_file():
        expected = "a layout with a .sql file of the same name beside it"
        raise InputError([Problem(SETTINGS_FILE, expected, column="ledger.returns", value=name)])
    return settings_text(file.read_bytes(), name)


def _layouts(step: Step) -> Iterator[tuple[Layout, str, Query, list[str]]]:
    """Each with its statement's file, that statement, and what it reads beside the tables."""
    for file in sorted((SQL_FOLDER / "returns").glob("*.yaml")):
        layout = Layout.model_validate(yaml.load(_text(file, file.name), _QUICK_LOADER))
        # A bank does not miss the returns of a standard that it does not report under.
        if layout.standard in (None, *step.settings.standards):
            yield layout, f"{file.stem}.sql", Query.named(f"returns/{file.stem}"), []
    # A statement's tables are found by these words in lower case.
    tables = [*all_tables(), _TO_DATE]
    table = re.compile(rf"\b(from|join)\s+({'|'.join(tables)})\b", re.IGNORECASE)
    for name in step.settings.ledger.returns:
        layout = Layout.parse(name, _text(step.file(name), name))
        beside = str(PurePosixPath(name).with_suffix(".sql"))
        text = table.sub(lambda m: m[0].lower(), _text(step.file(beside), beside))
        yield layout, beside, Query(text), untraced_sources(text, tables)


def _booked_so_far(step: Step, year_end: int) -> pl.DataFrame:
    """Under the latest IDs of their loans."""
    closes, events = earlier_closes(step), BOOKED_EVENTS.empty().with_columns(this_year=True)
    booked = step.earlier(BOOKED_EVENTS, closes) | {step.quarter: step.optional(BOOKED_EVENTS)}
    later = [quarter for quarter in closes if quarter > min(booked)]
    carried = step.earlier(CARRIED_TERMS, later) | {step.quarter: step.optional(CARRIED_TERMS)}
    year = [*earlier_in_the_year(step.quarter, year_end), step.quarter]
    for quarter in sorted({*booked, *carried}):
        if quarter in carried:
            events = renamed(events.lazy(), carried[quarter]).collect()
        if quarter in booked:
            events = pl.concat([events, booked[quarter].with_columns(this_year=quarter in year)])
    return events


def _events_to_date(step: Step, year_end: int) -> pl.DataFrame:
    """Those of every close so far, and what a tape's ``written_off`` says came before them."""
    events = _booked_so_far(step, year_end)
    named = (
        step.scan(LOANS).filter(among(events["loan_id"]) | (pl.col("written_off") > 0)).collect()
    )
    net = pl.col("amount") * pl.col("type").replace_strict(
        {"write_off": 1, "recovery": -1}, default=0
    )
    stated = (
        named.join(events.group_by("loan_id").agg(known=net.sort().sum()), "loan_id", "left")
        .with_columns(
            amount=pl.col("written_off") - pl.col("known").fill_null(0),
            type=pl.lit("write_off"),
            date=None,
            gross_sold=None,
        )
        .filter(pl.col("amount") > 0)
        .with_columns(reported=pl.col("amount") * exchange_rate(step.optional(FX_RATES)))
    )
    events = pl.concat([events, BOOKED_EVENTS.conform(stated).with_columns(this_year=False)])
    return unpacked(events, step.settings.dimensions).with_columns(
        pl.col("measurement").fill_null("amortised_cost"),
        pl.col("instrument").fill_null("loan"),
        on_tape=among(named["loan_id"]),
    )


def _tables(step: Step, year_end: int) -> dict[str, pl.DataFrame]:
    """Those that ``returns_by`` narrows, for a year that ends in this month."""
    details = step.optional(MOVEMENT_DETAILS)
    if year_end != step.settings.fiscal_year_end:
        own = summed(details.filter(span="quarter").drop("span"))
        details = with_year_to_date(step, own, year_end)
    return {
        POSITIONS.name: step.optional(POSITIONS),
        MOVEMENT_DETAILS.name: details,
        _TO_DATE: _events_to_date(step, year_end),
    }


def _facts(
    step: Step, query: Query, file: str, tables: dict[str, pl.DataFrame], year_end: int
) -> pl.DataFrame:
    try:
        return step.query(
            query,
            **tables,
            fiscal_year=fiscal_year(step.quarter, year_end),
            fiscal_year_end=year_end,
        )
    except (duckdb.Error, KeyError, AttributeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError([Problem(file, f"one query that runs ({cause})")]) from None


@asset(
    "allowance",
    after=[
        loans,
        loan_supplements,
        book_continuity,
        ecl,
        allowance,
        allowance_movement,
        disclosures,
    ],
    writes=[RETURNS],
)
def returns(step: Step) -> None:
    """FINREP, the Call Report, the notes and the bank's own returns, as far as their inputs go."""
    settings, by = step.settings, step.settings.ledger.returns_by
    tables_for, closes = cache(partial(_tables, step)), [step.quarter, *earlier_closes(step)]
    cells, names = [], set[str]()
    for layout, file, query, others in _layouts(step):
        year_end = 12 if layout.calendar_year else settings.fiscal_year_end
        whole, year = tables_for(year_end), fiscal_year(step.quarter, year_end)
        if layout.name.casefold() in names:
            raise InputError([Problem(file, f"a name that no other return has, not {layout.name}")])
        names.add(layout.name.casefold())
        if reason := layout.obstacle(
            settings.standards, settings.dimensions, whole[POSITIONS.name]
        ):
            step.notice(f"{layout.name} is left out: {reason}")
            continue
        caveat = odd_start(closes, year_end) if _OF_THE_YEAR.search(query.text) else ""
        scopes = {v for rows in whole.values() for v in rows[by].drop_nulls()} if by else ()
        for scope in (None, *sorted(scopes)):
            own = pl.col(by) == pl.lit(scope) if by and scope is not None else pl.lit(True)
            tables = {name: layout.in_its_terms(rows.filter(own)) for name, rows in whole.items()}
            found = [
                cell | {"scope": scope, "note": f"{layout.note} {caveat}".strip()}
                for cell in layout.cells(_facts(step, query, file, tables, year_end), file, year)
            ]
            if scope is None and not any(cell["amount"] for cell in found):
                step.notice(f"{layout.name} is left out: every cell is 0")
                break
            cells += found
        # Only now that it has run: a misspelt table is not a file.
        if others:
            detail = (
                f"{file} uses {', '.join(others)}. What that reads is not archived, and a change "
                "in it does not make the quarter stale"
            )
            step.warn("a return reads only the close's tables", detail)
    if cells:
        rows = step.write(RETURNS, pl.DataFrame(cells, RETURNS.empty().schema))
        step.highlight(returns=rows["name"].unique(maintain_order=True).to_list())
