"""Rating histories simulated day by day, without the product's formulas."""

import datetime as dt

import numpy as np
import polars as pl

from creditcycle.scale import RatingScale

SCALE = RatingScale(("A", "B", "C"))
# Moves a year from A, B and C to A, B, C, D and NR.
RATES = np.array([[0, 0.12, 0.02, 0, 0.1], [0.08, 0, 0.15, 0.03, 0.1], [0.01, 0.2, 0, 0.3, 0.2]])
START = dt.date(1999, 12, 31)


def generator_of(rates):
    moves = np.vstack([rates[:, :4], np.zeros(4)])
    return moves - np.diag(moves.sum(axis=1))


def simulated_spells(rates_by_year, obligors, seed):
    """Each calendar year from 2000 has fresh obligors, who enter on its eve or during it."""
    rng, parts = np.random.default_rng(seed), []
    for year, rates in enumerate(rates_by_year):
        first, last = ((dt.date(1999 + year + n, 12, 31) - START).days for n in (0, 1))
        who, grade = year * obligors + np.arange(obligors), rng.integers(3, size=obligors)
        day = first + rng.integers(300, size=obligors) * (rng.random(obligors) < 0.3)
        while len(who):
            with np.errstate(divide="ignore"):
                waits = 365.25 * rng.exponential(size=(len(who), 5)) / rates[grade]
            then, to = day + np.ceil(waits.min(axis=1)), waits.argmin(axis=1)
            to[then > last] = -1
            then = np.minimum(then, last).astype(int)
            parts.append(np.column_stack([who, grade, to, day, then]))
            on = (to >= 0) & (to < 3) & (then < last)
            who, grade, day = who[on], to[on], then[on]
    rows = pl.DataFrame(
        np.vstack(parts),
        ["obligor_id", "from_rating", "to_rating", "opens", "closes"],
        orient="row",
    )
    return rows.with_columns(
        pl.col("from_rating", "to_rating").replace_strict(
            dict(enumerate(SCALE.outcomes)), default=None
        ),
        (pl.col("opens", "closes") + (START - dt.date(1970, 1, 1)).days).cast(pl.Date),
    )


def events_of(spells):
    """As a ratings file. An obligor still rated at its year's end is withdrawn then."""
    first = spells.sort("opens").unique("obligor_id", keep="first")
    return pl.concat(
        [
            first.select("obligor_id", date="opens", rating="from_rating"),
            spells.select("obligor_id", date="closes", rating=pl.col("to_rating").fill_null("NR")),
        ]
    ).sort("date", "obligor_id")
