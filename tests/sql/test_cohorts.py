import datetime as dt
from collections import Counter

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.periods import Quarter
from creditcycle.queries import Query
from tests.support import RejectedError

GRADES = ["A", "B", "C"]
SEVERITY = ["NR", *GRADES, "D"]
DAYS = [
    dt.date(y, m, d)
    for y in range(2019, 2024)
    for m, d in ((1, 1), (3, 31), (5, 9), (9, 30), (12, 31))
]


def counted_by_hand(events, last_day):
    """The cohort rules, obligor by obligor and day by day."""
    counts = Counter()
    for obligor in {event[0] for event in events}:
        own = [event[1:] for event in events if event[0] == obligor]
        days = {}
        for day, rating, sector in sorted(
            own, key=lambda e: (e[0], SEVERITY.index(e[1]), e[2] == "x")
        ):
            days[day] = (rating, sector)
        for index in range(Quarter(2019, 1).index, Quarter(2025, 1).index):
            start, end = Quarter.from_index(index), Quarter.from_index(index + 4)
            before = [days[day] for day in days if day <= start.last_day]
            within = [days[day] for day in days if start.last_day < day <= end.last_day]
            if end.last_day <= last_day and before and before[-1][0] in GRADES:
                rating, sector = before[-1]
                outcome = "D" if any(r == "D" for r, _ in within) else (before + within)[-1][0]
                moved = any(other != sector for _, other in within)
                counts[sector, str(end), rating, outcome, moved] += 1
    return counts


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("123"),
            st.sampled_from(DAYS),
            st.sampled_from(SEVERITY),
            st.sampled_from("xxxy"),
        ),
        min_size=1,
        max_size=40,
    ),
    st.dates(dt.date(2020, 1, 1), dt.date(2025, 6, 30)),
)
def test_cohorts_match_a_count_by_hand(events, observed_until):
    frame = pl.DataFrame(events, ["obligor_id", "date", "rating", "segment"], orient="row")
    tables = {
        "events": frame.with_columns(agency=pl.lit("a")),
        "observed_until": pl.DataFrame({"agency": ["a"], "day": [observed_until]}),
    }
    values = {"grades": GRADES, "default_label": "D", "reporting_date": dt.date(2024, 12, 31)}
    tables["daily_ratings"] = Query.named("daily_ratings").run(tables.get, values)
    counts = Query.named("cohort_counts").run(tables.get, values).drop("agency")
    expected = counted_by_hand(events, min(observed_until, values["reporting_date"]))
    assert {row[:-1]: row[-1] for row in counts.iter_rows()} == expected


RATINGS = """obligor_id,date,rating,sector
1,2022-12-31,BB,Trade
1,2023-05-01,D,Trade
1,2023-08-01,NR,
2,2022-12-31,BB,Trade
2,2023-10-05,B,Mining
3,2022-12-31,BB,Trade
3,2023-02-01,NR,
"""


def moves(bank, quarter="2024Q4", segment="all"):
    rows = bank.table("transitions", quarter=quarter).filter(segment=segment)
    return {row[1:-1]: row[-1] for row in rows.iter_rows()}


def test_cohorts_stop_where_the_source_does_and_sector_changers_count_only_in_all(bank):
    bank.drop("ratings.csv", RATINGS)
    assert moves(bank) == {("2023Q4", "BB", end): 1 for end in ("B", "D", "NR")}
    assert moves(bank, segment="Trade") == {("2023Q4", "BB", end): 1 for end in ("D", "NR")}
    rules = dict(bank.table("transitions", "transition_rules").iter_rows())
    assert rules["cohort members who changed segment, and count only in all"] == 1

    bank.settings("transitions: {observed_until: 2030-01-01}")
    assert max(moves(bank)) == ("2024Q4", "B", "B")


def test_a_later_drop_restates_a_day_for_its_own_quarter_only(bank):
    bank.drop("ratings.csv", RATINGS, "2024Q3")
    bank.drop("ratings.csv", "obligor_id,date,rating\n2,2023-10-05,BBB\n")
    assert ("2023Q4", "BB", "B") in moves(bank, "2024Q3")
    assert moves(bank) == {("2023Q4", "BB", end): 1 for end in ("BBB", "D", "NR")}


MATRIX = "year,from_rating,BB,B,D,NR\n2023,B,10,70,5,15\n2023,BB,90,6,0,4\n"


@pytest.mark.parametrize(
    ("defaults", "expected"),
    [
        (8, {"BB": 10, "B": 70, "D": 5, "NR": 15}),
        (25, {"BB": 10, "B": 70, "D": 12.5, "NR": 7.5}),
        (60, {"BB": 10, "B": 60, "D": 30}),
        (200, {"BB": 10, "D": 90}),
    ],
)
def test_missed_defaults_come_from_withdrawals_then_the_diagonal(bank, defaults, expected):
    bank.drop("migrations.csv", MATRIX)
    bank.drop("defaults.csv", f"year,rating,obligors,defaults\n2023,B,200,{defaults}\n")
    assert {end: n for (_, start, end), n in moves(bank).items() if start == "B"} == expected


def test_a_later_drop_replaces_a_periods_whole_table(bank):
    bank.drop("migrations.csv", MATRIX + "2022,B,1,2,3,4\n", "2024Q3")
    bank.drop("migrations.csv", "period,from_rating,to_rating,count\n2023Q4,B,B,9\n")
    assert {key: n for key, n in moves(bank).items() if key[0] == "2023Q4"} == {
        ("2023Q4", "B", "B"): 9
    }
    assert moves(bank)["2022Q4", "B", "D"] == 3


def test_sources_are_never_pooled_unless_the_settings_say_so(bank):
    bank.drop("ratings.csv", RATINGS)
    bank.drop("migrations.csv", "period,from_rating,to_rating,count,agency\n2023,BB,B,7,Fitch\n")
    with pytest.raises(RejectedError, match=r"transitions\.source"):
        moves(bank)
    bank.settings("transitions: {source: pool}")
    with pytest.raises(RejectedError, match=r"Fitch, unnamed.*transitions\.agencies"):
        moves(bank)
    bank.settings("transitions: {source: pool, agencies: [Fitch, unnamed]}")
    assert moves(bank)["2023Q4", "BB", "B"] == 8
    bank.settings("transitions: {source: migrations}")
    assert moves(bank) == {("2023Q4", "BB", "B"): 7}
