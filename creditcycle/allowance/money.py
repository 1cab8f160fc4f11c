"""Whole cents, in which sums are exact."""

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.schema.table import Column, Table, Type

_AMOUNT = Table("amount", "", (Column("amount", Type.MONEY, ""),))


def to_cents(amounts: pl.Series | Floats) -> Integers:
    """Rounded as every table rounds its money."""
    stored = pl.Series("amount", amounts)
    if stored.dtype != _AMOUNT.columns[0].dtype:
        stored = _AMOUNT.conform(stored.to_frame()).to_series()
    return stored.to_physical().cast(pl.Int64).to_numpy(writable=True)


def from_cents(cents: Integers) -> pl.Series:
    return (pl.Series(cents, dtype=pl.Int64).cast(pl.Decimal(38, 2)) / 100).cast(pl.Decimal(18, 2))


def apportion(cents: int, weights: Floats) -> Integers:
    """Shares that add up to the whole exactly; the odd cents go to the largest remainders."""
    exact = abs(cents) * (weights / weights.sum())
    shares = np.floor(exact).astype(np.int64)
    order = np.argsort(shares - exact, kind="stable")
    order = order[weights[order] > 0]
    # Beyond 2^53 cents the floors can be off by more than one each.
    each, odd = divmod(abs(cents) - int(shares.sum()), len(order))
    shares[order] += each
    shares[order[:odd]] += 1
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
