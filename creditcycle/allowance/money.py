"""Whole cents, in which sums are exact."""

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.schema.table import MONEY, as_money, rounded_cents


def to_cents(amounts: pl.Series | Floats) -> Integers:
    """Rounded as every table rounds its money."""
    values = pl.Series(amounts)
    if values.dtype.is_float():
        cents = pl.select(rounded_cents(pl.lit(values))).to_series()
    else:
        cents = values.cast(MONEY).to_physical().cast(pl.Int64)
    return cents.to_numpy(writable=True)


def from_cents(cents: Integers) -> pl.Series:
    return pl.select(as_money(pl.lit(pl.Series(cents, dtype=pl.Int64)))).to_series().alias("")


def apportion(cents: int, weights: Floats) -> Integers:
    """Shares that add up to the whole exactly; the odd cents go to the largest remainders,
    and among equal ones to the first."""
    exact = abs(cents) * (weights / weights.sum())
    shares = np.floor(exact).astype(np.int64)
    sharing = np.flatnonzero(weights > 0)
    remainders = (exact - shares)[sharing]
    # Beyond 2^53 cents the floors can be off by more than one each.
    each, odd = divmod(abs(cents) - int(shares.sum()), len(sharing))
    shares[sharing] += each
    if odd:
        least = np.partition(remainders, -odd)[-odd]
        above, level = sharing[remainders > least], sharing[remainders == least]
        shares[np.r_[above, level[: odd - len(above)]]] += 1
    return np.asarray(shares if cents >= 0 else -shares)


def apportion_within(cents: int, weights: Floats, limits: Integers) -> Integers:
    """The same, but what would pass a share's limit goes to the others. The limits must suffice."""
    shares, rows, left = np.zeros(len(weights), dtype=np.int64), np.flatnonzero(limits), abs(cents)
    while left:
        wanted = apportion(left, weights[rows])
        full = wanted > limits[rows]
        settled = full if full.any() else ~full
        shares[rows[settled]] = np.minimum(wanted, limits[rows])[settled]
        left -= int(shares[rows[settled]].sum())
        rows = rows[~settled]
    return shares if cents >= 0 else -shares
