"""Cohorts where ratings lack a segment, and where agencies share an obligor's ID."""

import datetime as dt

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.queries import Query
from tests.sql.test_cohorts import DAYS, GRADES, SEVERITY, counted_by_hand

LAST_DAY = dt.date(2024, 12, 31)
SCHEMA = {
    "agency": pl.String,
    "obligor_id": pl.String,
    "date": pl.Date,
    "rating": pl.String,
    "segment": pl.String,
}
EVENT = st.tuples(*map(st.sampled_from, ("ab", "12", DAYS, SEVERITY, [None, None, "x", "y"])))


def daily_by_hand(events):
    winners, latest, rows = {}, {}, []
    for *day, rating, segment in sorted(
        events, key=lambda e: (*e[:3], SEVERITY.index(e[3]), [None, "y", "x"].index(e[4]))
    ):
        winners[tuple(day)] = rating, segment
    for (agency, obligor, date), (rating, segment) in winners.items():
        latest[agency, obligor] = segment or latest.get((agency, obligor))
        rows.append((agency, obligor, date, rating, latest[agency, obligor]))
    return rows


def cohorts(events):
    tables = {
        "events": pl.DataFrame(events, SCHEMA, orient="row"),
        "observed_until": pl.DataFrame({"agency": ["a", "b"], "day": LAST_DAY}),
    }
    values = {"grades": GRADES, "default_label": "D", "reporting_date": LAST_DAY}
    tables["daily_ratings"] = Query.named("daily_ratings").run(tables.get, values)
    return tables["daily_ratings"], Query.named("cohort_counts").run(tables.get, values)


@settings(max_examples=25)
@given(st.lists(EVENT, min_size=5, max_size=40))
def test_segments_carry_forward_within_an_agencys_history(events):
    daily, counts = cohorts(events)
    expected = daily_by_hand(events)
    assert sorted(daily.rows()) == expected
    for agency in "ab":
        by_hand = counted_by_hand([row[1:] for row in expected if row[0] == agency], LAST_DAY)
        found = counts.filter(agency=agency).drop("agency").rows()
        # A member with no segment counts only in the portfolio, whatever it is given later.
        assert {row[:-1]: row[-1] for row in found if row[0]} == {
            key: count for key, count in by_hand.items() if key[0]
        }
        assert sum(row[-1] for row in found) == by_hand.total()
