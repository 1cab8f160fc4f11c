"""The quarter's events, from each file that can give them, with their loans' labels and rates."""

from collections.abc import Iterator, Sequence

import polars as pl

from creditcycle.allowance.ledger.earlier_books import DESCRIPTION, EarlierBook, among, last_seen
from creditcycle.allowance.ledger.remeasuring import average_rates, rates_in_force
from creditcycle.errors import InputError, Problem
from creditcycle.periods import Quarter
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, EVENTS

_LABELS = (*DESCRIPTION, "origination_date")


def delivered_events(events: pl.DataFrame, write_offs: pl.DataFrame) -> pl.DataFrame:
    """As rows of ``events``."""
    twice = write_offs.filter(among(events.filter(type="write_off")["loan_id"]))
    if problems := list(_problems(twice, "loan_id", "a loan that events does not write off too")):
        raise InputError(problems)
    return pl.concat([events, _as_events(write_offs.with_columns(type=pl.lit("write_off")))])


def workout_recoveries(
    workouts: pl.LazyFrame, written_off: pl.Series, events: pl.DataFrame, since: Quarter
) -> pl.DataFrame:
    """The cash that came in on loans that had been written off and had left by the last close.
    Where ``events`` has a loan's recoveries, those count instead."""
    rows = workouts.filter(
        pl.col("type").is_in(["recovery", "sale"]),
        pl.col("date") > since.last_day,
        among(written_off),
        ~among(events.filter(type="recovery")["loan_id"]),
    )
    return _as_events(rows.collect().with_columns(type=pl.lit("recovery")))


def _as_events(rows: pl.DataFrame) -> pl.DataFrame:
    return EVENTS.conform(rows.with_columns(EVENTS.columns_added_since(rows.schema)))


def booked_events(
    events: pl.DataFrame,
    tape: pl.LazyFrame,
    books: Sequence[EarlierBook],
    links: pl.DataFrame,
    earlier_events: pl.DataFrame,
    opening_rates: pl.DataFrame,
    fx_rates: pl.DataFrame,
) -> pl.DataFrame:
    """``links`` has ``loan_id`` and ``continues``. An event may name a loan by either."""
    if not events.height:
        return BOOKED_EVENTS.empty().with_columns(on_a_tape=True)
    links = links.drop_nulls("continues")
    now = pl.col("loan_id").replace(links["continues"], links["loan_id"])
    events = events.with_columns(now).with_columns(
        then=pl.col("loan_id").replace(links["loan_id"], links["continues"])
    )
    closing = tape.filter(among(events["loan_id"])).select("loan_id", *_LABELS).collect()
    sources = {
        "closing": ("loan_id", closing),
        "opening": ("then", last_seen(events["then"], books[:1])),
        "earlier": ("then", last_seen(events["then"], books[1:])),
        "booked": ("then", earlier_events.unique("loan_id", keep="first")),
    }
    rows = events
    for name, (key, known) in sources.items():
        own = known.select(
            pl.col(_LABELS).name.prefix(f"{name}_"),
            pl.col("loan_id").alias(key),
            pl.lit(True).alias(name),
        )
        rows = rows.join(own, key, "left", maintain_order="left")
    rows = rows.with_columns(pl.col(*sources).fill_null(False))

    def label(name: str) -> pl.Expr:
        order = [f"{source}_{name}" for source in sources]
        if name == "dimensions":
            stated = pl.when(pl.col(name).str.contains('":"', literal=True)).then(name)
            return pl.coalesce(*order[:2], stated, *order[2:]).alias(name)
        return pl.coalesce(*order[:2], *([name] if name in events else []), *order[2:]).alias(name)

    lent_in = pl.coalesce(
        f"{name}_currency" for name in ("opening", "closing", "earlier", "booked")
    )
    rows = rows.with_columns(
        *(label(name) for name in _LABELS if name != "currency"),
        currency=pl.coalesce("currency", lent_in),
        other_currency=pl.col("currency") != lent_in,
    )
    rows = rows.with_columns(rate=_rate(opening_rates, rates_in_force(fx_rates, tape), fx_rates))
    if problems := list(_faults(rows, books)):
        raise InputError(problems)
    rate = pl.col("rate")
    booked = BOOKED_EVENTS.conform(
        rows.with_columns(pl.col("gross_sold") * rate, reported=pl.col("amount") * rate)
    )
    return booked.with_columns(on_a_tape=rows.select(pl.any_horizontal(*sources)).to_series())


def _rate(opening: pl.DataFrame, closing: pl.DataFrame, fx_rates: pl.DataFrame) -> pl.Expr:
    """The average; else the rate at which the loan was booked, so that it leaves at that."""

    def under(rates: pl.DataFrame) -> pl.Expr:
        codes = rates["currency"].str.to_uppercase()
        return pl.col("currency").replace_strict(
            codes, rates["rate"], default=None, return_dtype=pl.Float64
        )

    unconverted = pl.when(pl.col("currency").is_null() | (not closing.height)).then(1.0)
    at_opening = pl.when("opening").then(under(opening))
    return pl.coalesce(under(average_rates(fx_rates)), at_opening, under(closing), unconverted)


def _faults(rows: pl.DataFrame, books: Sequence[EarlierBook]) -> Iterator[Problem]:
    rules = [
        (pl.col("other_currency"), "currency", "an empty cell, or the loan's own currency"),
        (pl.col("rate").is_null(), "currency", "a currency of the tape, or with a row in fx_rates"),
    ]
    for last in books[:1]:
        kind, day = pl.col("type"), last.quarter.last_day
        unvalued = (kind == "sale") & pl.col("gross_sold").is_null()
        sold = (
            f"a loan of {last.quarter}, or a gross_sold; what a written-off loan is sold for is "
            "a recovery"
        )
        rules += [
            (pl.col("date") <= day, "date", f"a date after the last close, {day}"),
            (unvalued & ~pl.col("opening") & last.is_published, "loan_id", sold),
            (
                (kind == "modification") & ~pl.col("opening") & ~pl.col("closing"),
                "loan_id",
                f"a loan of this tape or of {last.quarter}",
            ),
        ]
    for wrong, column, expected in rules:
        yield from _problems(rows.filter(wrong), column, expected)


def _problems(rows: pl.DataFrame, column: str, expected: str) -> Iterator[Problem]:
    for file, line, value in rows.select("source_file", "source_line", column).iter_rows():
        yield Problem(file, expected, line, column, str(value))
