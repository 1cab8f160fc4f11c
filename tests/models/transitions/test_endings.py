"""Withdrawals that no row states."""

import datetime as dt

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.errors import ModelError
from creditcycle.models.transitions.sources import choose_sources
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.settings.transitions import TransitionSettings


def chosen(*rows, **settings):
    """From texts of an obligor, a date, a rating, and perhaps `valid_to`."""
    records = [[*row.split(), None][:4] for row in rows]
    given = pl.DataFrame(
        records,
        dict.fromkeys(("obligor_id", "date", "rating", "valid_to"), pl.String),
        orient="row",
    )
    ratings = pl.concat(
        [RATINGS.empty(), given.with_columns(pl.col("date", "valid_to").str.to_date("%F"))],
        how="diagonal",
    )
    settings = TransitionSettings(observed_until=dt.date(2024, 12, 31), **settings)
    return choose_sources(ratings, MIGRATIONS.empty(), DEFAULTS.empty(), settings)


def withdrawals(*rows, **settings):
    added = chosen(*rows, **settings).ratings.slice(len(rows))
    return sorted(f"{obligor} {day}" for obligor, day in added.select("obligor_id", "date").rows())


def test_a_rating_is_withdrawn_the_day_after_it_ends_unless_another_follows():
    assert withdrawals(
        "ends 2020-01-01 B 2021-06-30",
        "joins 2020-01-01 B 2020-12-31",
        "joins 2021-01-01 BB 9999-12-31",
        "gap 2020-01-01 B 2020-06-30",
        "gap 2022-01-01 B",
        "overlaps 2020-01-01 B 2023-01-01",
        "overlaps 2021-01-01 D",
    ) == ["ends 2021-07-01", "gap 2020-07-01"]


def test_a_rating_goes_stale_unless_it_is_affirmed():
    rows = ("a 2020-06-30 B", "b 2020-06-30 B", "b 2021-12-31 B", "b 2023-01-15 NR")
    assert withdrawals(*rows, stale_after_months=18) == ["a 2022-01-01"]


def test_an_event_between_snapshots_is_no_snapshot():
    year_ends = [f"{o} {year}-12-31 B" for o in "abcd" for year in (2020, 2021)]
    rows = (*year_ends, "a 2022-05-10 D", "b 2022-12-30 B", "c 2022-12-31 B")
    assert withdrawals(*rows, history="snapshots") == ["a 2022-12-31", "d 2022-12-31"]
    assert "1 obligor(s) disappear" in chosen(*rows).doubts[0]
    assert chosen(*rows, history="events").doubts == ()


def test_an_event_before_yearly_snapshots_turn_quarterly():
    days = ("2019-12-31", "2020-12-31", "2021-12-31", "2022-03-31", "2022-06-30")
    rows = [f"{o} {day} B" for o in "abcd" for day in days]
    assert withdrawals(*rows, "e 2021-09-10 D", history="snapshots") == ["e 2021-12-31"]


def test_daily_snapshots_are_noticed():
    days = [dt.date(2020, 1, 1) + dt.timedelta(n) for n in range(90)]
    rows = [*(f"a {day} B" for day in days), *(f"b {day} B" for day in days[:20])]
    assert "1 obligor(s) disappear" in chosen(*rows).doubts[0]


def test_a_history_of_changes_raises_no_doubt():
    assert chosen("a 2020-12-31 B", "b 2020-12-31 B", "a 2021-12-31 BB").doubts == ()


def test_the_settings_name_an_agency_that_is_there():
    with pytest.raises(ModelError, match=r"transitions\.history names 'Fitch'"):
        chosen("a 2020-12-31 B", history={"Fitch": "snapshots"})


@given(st.sets(st.tuples(st.sampled_from("abcde"), st.integers(2018, 2024))))
def test_whoever_misses_a_year_end_is_withdrawn_then(present):
    present = {*present, *(("z", year) for year in range(2018, 2025))}
    expected = sorted(
        f"{o} {y + 1}-12-31" for o, y in present if y < 2024 and (o, y + 1) not in present
    )
    assert withdrawals(*(f"{o} {y}-12-31 B" for o, y in present), history="snapshots") == expected
