"""Cohort counts from dated ratings, against transitionMatrix, and up to ten million events.

    python -m benchmarks.cohorts

We time what the `transitions` asset runs between reading the ratings and storing the counts: a
cohort from every quarter end, for the portfolio and six sectors, from unsorted events with text
IDs. transitionMatrix gets sorted, numbered events, and counts only the portfolio's cohorts from
year ends; it also works out intervals. Its time grows with the square of the obligors, so the
ratio depends on how many share the events: 10,000 here, where the demo's history would have 43,000.
"""

import datetime as dt
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl

from benchmarks.rivals import run_apart
from benchmarks.rivals.timing import Seconds, best_of
from creditcycle.models.transitions.sources import choose_sources
from creditcycle.queries import Query
from creditcycle.scale import PORTFOLIO, WITHDRAWN, RatingScale
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS
from creditcycle.settings.transitions import TransitionSettings

TARGET, MOST_GROWTH = 100, 1.5
EVENTS, EVENTS_EACH, YEARS = 100_000, 10, 10
FIRST_DAY, LAST_DAY = dt.date(2024 - YEARS, 12, 31), dt.date(2024, 12, 31)
SCALE = RatingScale()


def history(events: int) -> pl.DataFrame:
    """Ratings on random days, in order of date. Some are withdrawn, and some end in default."""
    rng, shape = np.random.default_rng(0), (events // EVENTS_EACH, EVENTS_EACH)
    span = (LAST_DAY - FIRST_DAY).days
    days = np.sort(rng.integers(span - EVENTS_EACH, size=shape)) + np.arange(EVENTS_EACH)
    days[::2, 0], days[0, -1] = 0, span
    steps = rng.choice([-1, 0, 1], shape, p=[0.1, 0.8, 0.1]).cumsum(axis=1)
    states = (rng.integers(1, 6, (shape[0], 1)) + steps).clip(0, len(SCALE.grades) - 1)
    states[rng.random(shape) < 0.03] = SCALE.outcomes.index(WITHDRAWN)
    states[rng.random(shape[0]) < 0.2, -1] = SCALE.outcomes.index(SCALE.default)
    order = np.argsort(days.ravel().astype(np.int16), kind="stable")
    obligor = pl.Series(order // EVENTS_EACH)
    return pl.select(
        obligor_id="R" + obligor.cast(pl.String).str.zfill(7),
        date=pl.Series(np.datetime64(FIRST_DAY) + days.ravel()[order]),
        rating=pl.Series(SCALE.outcomes).gather(states.ravel()[order]),
        sector=pl.Series([f"Sector {n}" for n in range(6)]).gather(obligor % 6),
        agency=pl.lit("internal"),
        country=pl.lit(None, pl.String),
    )


def count_cohorts(ratings: pl.DataFrame) -> pl.DataFrame:
    chosen = choose_sources(ratings, MIGRATIONS.empty(), DEFAULTS.empty(), TransitionSettings())
    stages = chosen.relations()
    values = {
        "grades": list(SCALE.grades),
        "default_label": SCALE.default,
        "reporting_date": LAST_DAY,
    }
    pooling = ("pooled_default_rates", "restored_counts")
    for name in ("daily_ratings", "cohort_counts", *pooling, "transitions"):
        stages[name] = Query.named(name).run(stages.get, values)
    return stages["transitions"]


def yearly(transitions: pl.DataFrame) -> np.ndarray:
    """``[year, from, to]`` of the portfolio's cohorts from year ends."""
    counts = np.zeros((YEARS, len(SCALE.grades), len(SCALE.outcomes)))
    rows = transitions.filter(pl.col("period").str.ends_with("Q4"), segment=PORTFOLIO)
    for _, period, start, end, count in rows.iter_rows():
        year = int(period[:4]) - FIRST_DAY.year - 1
        counts[year, SCALE.grades.index(start), SCALE.outcomes.index(end)] = count
    return counts


def against_transitionmatrix() -> bool:
    ratings, date = history(EVENTS), pl.col("date")
    transitions, ours = best_of(5, lambda: count_cohorts(ratings))
    numbered = ratings.select(
        ID=pl.col("obligor_id").str.slice(1).cast(pl.Int64),
        # Year ends become whole numbers, where its equal intervals then begin and end.
        Time=date.dt.year() + date.dt.ordinal_day() / (365 + date.dt.is_leap_year().cast(int)),
        State=pl.col("rating").cast(pl.Enum(SCALE.outcomes)).to_physical().cast(pl.Int64),
    ).sort("ID", "Time")
    columns = {column.name: column.to_numpy() for column in numbered}
    labels, years = np.array(SCALE.outcomes), np.array(YEARS)
    found = run_apart("with_transitionmatrix", **columns, labels=labels, years=years)
    theirs, counts = Seconds(*found["seconds"]), yearly(transitions)

    # It counts the last obligor's last year twice.
    last, twice = numbered.filter(ID=pl.col("ID").max()), np.zeros_like(found["counts"])
    start = last.filter(pl.col("Time") <= LAST_DAY.year)["State"][-1]
    twice[-1, start, last["State"][-1]] = 1
    np.testing.assert_array_equal((found["counts"] - twice)[:, : len(SCALE.grades)], counts)

    ratio = Seconds(*np.divide(theirs, ours))
    print(f"{EVENTS:,} events of {EVENTS // EVENTS_EACH:,} obligors over {YEARS} years\n")
    print("| | Clock, s | Processor, s |\n| --- | --- | --- |")
    print(f"| Creditcycle | {ours.clock:.3f} | {ours.processor:.3f} |")
    print(f"| transitionMatrix | {theirs.clock:.1f} | {theirs.processor:.1f} |")
    print(f"| Ratio | {ratio.clock:.0f} | {ratio.processor:.0f} |\n")
    print(f"`bin_timestamps` takes {found['binning'] / theirs.processor:.0%} of its time.")
    print(
        f"All {counts.size:,} cells agree, with {counts.sum():,.0f} obligor-years, "
        f"but for {twice[:, : len(SCALE.grades)].sum()} that it counts twice.\n"
    )
    return ratio.clock >= TARGET


def alone(events: int) -> tuple[Seconds, float]:
    """The time, and the peak memory in GB of a process that also makes and holds the events."""
    count_cohorts(history(1000))
    ratings = history(events)
    _, seconds = best_of(1, lambda: count_cohorts(ratings))
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def scales_linearly() -> bool:
    print("| Events | Clock, s | Processor, s | Processor µs an event | Peak, GB |")
    print("| --- " * 5 + "|")
    each = []
    for events in (1_000_000, 10_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            (clock, processor), peak = fresh.submit(alone, events).result()
        each.append(1e6 * processor / events)
        print(f"| {events:,} | {clock:.1f} | {processor:.1f} | {each[-1]:.2f} | {peak:.1f} |")
    return each[1] <= MOST_GROWTH * each[0]


def main() -> int:
    met = {
        f"{TARGET} times transitionMatrix by the clock": against_transitionmatrix(),
        f"At most {MOST_GROWTH} times the time an event at ten million": scales_linearly(),
    }
    print()
    for target, reached in met.items():
        print(f"{target}: {'met' if reached else 'NOT MET'}")
    return 0 if all(met.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
