"""Samples from all of history: every interval that an account began performing counts once.

Intervals are grouped by the year in which they end, counted back from the reporting month. A
working column has a space in its name if a feature could otherwise have the same.
"""

import numpy as np
import polars as pl
from scipy.special import ndtri

from creditcycle.models.accounts.history import MONTH, REVOLVES
from creditcycle.periods import Quarter

LEAST_ACCOUNTS_FOR_Z = 50
_SPELL, _YEAR_OF_SPELL = "spell number", ("spell number", "outcome_month")
_MONTHS, _TARGET = pl.col("months"), pl.col("target")
_PREPAID = pl.col("exit").eq_missing("prepaid") & (_TARGET == 0)


def intervals_of(everyone: pl.DataFrame, now: int, is_own: pl.Expr) -> pl.DataFrame:
    """From ``prepare``. Each has the features of its start; ``target``, ``exit`` and
    ``overpayment`` say how it ended."""
    loan, days, end = pl.col("loan_id"), pl.col("days_past_due"), MONTH.shift(-1)
    is_new = loan.ne_missing(loan.shift())
    rows = everyone.with_columns(
        (is_new | pl.col("in_default")).cum_sum().alias(_SPELL),
        days.shift(-1).alias("days at end"),
        pl.col("exit", "overpayment").shift(-1),
        months=pl.when(loan == loan.shift(-1)).then(end - MONTH),
        target=pl.col("in_default").shift(-1).cast(pl.Float64),
        outcome_month=now - (now - end) // 12 * 12,
    ).filter(_MONTHS > 0, ~pl.col("in_default"), is_own)
    spell, year = pl.col(_SPELL), pl.col("outcome_month")
    opens = spell.ne_missing(spell.shift()) | year.ne_missing(year.shift())
    at_start = pl.when(opens).then(days).forward_fill()
    follows = (spell == spell.shift()) & (year == year.shift() + 12)
    before = pl.when(opens).then(pl.when(follows).then(at_start.shift()).otherwise(-1))
    return rows.with_columns(
        at_start.alias("days at start"),
        before.forward_fill().replace(-1, None).alias("days a year before"),
        (MONTH - pl.when(opens).then(MONTH).forward_fill()).alias("months since start"),
    )


def _years(intervals: pl.DataFrame) -> pl.DataFrame:
    """One row for each year of each spell, with the features of its first interval."""
    totals = intervals.group_by(_YEAR_OF_SPELL, maintain_order=True).agg(
        _MONTHS.sum(),
        _TARGET.max(),
        pl.col("exit").last(),
        overpaid=(pl.col("overpayment") * 100).round().sum() / 100,
    )
    return intervals.filter(pl.col("months since start") == 0).with_columns(totals)


def years_ahead(intervals: pl.DataFrame, horizon: int) -> pl.DataFrame:
    """Each year of a spell, as the first year from its own start and as a later one from earlier
    starts. A part of a year weighs that part. LTV is that of each year's own start."""
    years = _years(intervals).with_columns(
        weight=pl.when(_TARGET > 0).then(1.0).otherwise(_MONTHS / 12),
        months=_MONTHS.clip(upper_bound=12),
        followed=(MONTH + _MONTHS).max().over(_SPELL) - MONTH,
    )
    defaults = _TARGET.max().over(_SPELL) > 0
    years = years.with_columns(next_default=pl.when(defaults).then(MONTH + pl.col("followed")))
    outcomes = years.select(*_YEAR_OF_SPELL, "target", "months", "weight", "ltv")
    starts = years.filter(MONTH.eq(pl.col("outcome_month") - 12)).drop(outcomes.columns[2:])
    later = (
        starts.with_columns(pl.col("outcome_month") + 12 * (year - 1), year=year).join(
            outcomes, on=_YEAR_OF_SPELL
        )
        for year in range(2, horizon + 1)
    )
    rows = pl.concat([years.with_columns(year=1), *later], how="diagonal")
    return rows.sort(_SPELL, "month", "year")


def prepayment_intervals(intervals: pl.DataFrame) -> pl.DataFrame:
    return intervals.filter(~REVOLVES, pl.col("balance") > 0).with_columns(
        target=_PREPAID.cast(pl.Float64)
    )


def prepayment_years(intervals: pl.DataFrame) -> pl.DataFrame:
    years = _years(intervals).filter(~REVOLVES, pl.col("balance") > 0)
    return years.with_columns(
        target=_PREPAID.cast(pl.Float64),
        weight=pl.when(_PREPAID).then(1.0).otherwise(_MONTHS / 12),
        defaulted=_TARGET > 0,
        overpaid=(pl.col("overpaid") / pl.col("balance")).clip(0, 1),
    )


def standardised_probit(defaults: list[float], accounts: list[float]) -> list[float]:
    """Z from default rates; empty if they do not vary."""
    probit = ndtri(((np.array(defaults) + 0.5) / (np.array(accounts) + 1)).clip(max=1 - 1e-9))
    if len(probit) < 2 or not np.ptp(probit):
        return []
    return list(((probit.mean() - probit) / probit.std(ddof=1)).tolist())


def book_index(intervals: pl.DataFrame) -> dict[Quarter, float]:
    """Z for each whole year of history that ends with a quarter, from its default rate."""
    if not intervals.height:
        return {}
    quarters = intervals.group_by(quarter=(MONTH + _MONTHS) // 3).agg(_TARGET.sum(), _MONTHS.sum())
    first, found = int(intervals["month"].to_numpy().min()), {}
    for end in sorted(quarters["quarter"]):
        year = quarters.filter(pl.col("quarter").is_between(end - 3, end))
        accounts = float(year["months"].sum()) / 12
        if 3 * end + 2 - 12 >= first and accounts >= LEAST_ACCOUNTS_FOR_Z:
            found[Quarter.from_index(end)] = float(year["target"].sum()), accounts
    z = standardised_probit([d for d, _ in found.values()], [n for _, n in found.values()])
    return dict(zip(found, z, strict=False))
