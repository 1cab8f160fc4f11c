"""A simulated mortgage book under real US house prices, unemployment and mortgage rates.

No hazard is written down. Households lose jobs, run out of savings and fall behind; those with
equity sell, and some without it walk away. Each house has a value that the bank never sees, as it
only indexes the first appraisal. Empty houses decay and cost money until they are sold.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.periods import Quarter
from tests.reference import real_file

FIRST, LAST_ROW, LAST = Quarter(2000, 1), Quarter(2013, 4), Quarter(2020, 4)
_SERIES = {
    "House Price Index (Level)": "house_price_index",
    "Unemployment rate": "unemployment_rate",
    "Mortgage rate": "mortgage_rate",
}
_WAITING, _PAYING, _DEFAULTED, _GONE = range(4)
_TERM = 360


class Mortgages(NamedTuple):
    history: pl.DataFrame
    workouts: pl.DataFrame
    defaults: pl.DataFrame
    """``loan_id``, ``date``, ``ead``, ``rate``, and the ``loss`` as of that date."""


def real_economy() -> pl.DataFrame:
    """A row for each quarter, from the Federal Reserve's history."""
    rows = pl.read_csv(real_file("macro/fed/2025-Table_1A_Historic_Domestic.csv"))
    period = pl.col("Date").str.replace(" ", "")
    return rows.rename(_SERIES).select(period.alias("period"), *_SERIES.values())


def simulate(economy: pl.DataFrame, loans: int, seed: int) -> Mortgages:
    """So many loans, made at an even pace from 1995 to 2012 and recorded from 2000."""
    rows = economy.filter(pl.col("period").is_between(pl.lit("1994Q4"), pl.lit(str(LAST))))
    months = np.arange(3 * rows.height - 2)
    monthly = (np.interp(months, months[::3], rows[name]) for name in _SERIES.values())
    book = _Book(loans, *monthly, rng=np.random.default_rng(seed))
    for month in months[1:].tolist():
        book.advance(month)
    defaults = pl.concat(book.defaults).with_columns(loss=pl.Series(book.losses))
    return Mortgages(pl.concat(book.rows), pl.concat(book.flows), defaults)


def _month_end(month: int) -> dt.date:
    """Month 0 is December 1994."""
    return dt.date(1995 + month // 12, month % 12 + 1, 1) - dt.timedelta(days=1)


class _Book:
    def __init__(self, size, prices, unemployment, market_rate, rng) -> None:
        self.prices, self.unemployment, self.market_rate = prices, unemployment, market_rate
        self.rng, self.size = rng, size
        self.ids = pl.Series("loan_id", [f"M{number:06}" for number in range(size)])
        self.made = rng.integers(1, 217, size)
        self.opened = pl.Series("origination_date", [_month_end(m) for m in self.made.tolist()])
        # A third are bought from another lender, up to two years on.
        self.bought = self.made + rng.integers(1, 25, size) * (rng.random(size) < 1 / 3)
        # Lending was loosest in 2006, in ways that the bank's data shows only in part.
        loose = np.exp(-(((self.made - 138) / 24) ** 2))
        quality = rng.normal(-0.3 * loose, 1)
        self.score = (690 + 55 * (0.8 * quality + 0.6 * rng.normal(size=size))).round()
        self.rate = ((market_rate[self.made] + 1.2 - (self.score - 690) / 80) / 100).round(4)
        self.appraisal = 1500 * prices[self.made] * rng.lognormal(0, 0.4, size)
        self.balance = self.appraisal * rng.normal(0.8 + 0.05 * loose, 0.11).clip(0.35, 1.0)
        self.value = self.appraisal * rng.lognormal(-0.02, 0.06, size)
        self.exposure_to_market = rng.gamma(6, 1 / 6, size)
        self.fragility = np.exp(-0.7 * quality)
        self.savings = 3 * np.exp(0.8 * quality + rng.normal(0, 0.5, size))
        self.walks_at = rng.lognormal(0.45, 0.2, size)
        self.slow_courts = rng.random(size) < 0.4
        self.state, self.behind, self.case, self.since, self.sold_in = np.zeros(
            (5, size), dtype=int
        )
        self.months_stricken, self.exit = np.zeros(size), np.full(size, "", dtype="U7")
        self.rows, self.flows, self.defaults, self.losses = [], [], [], np.empty(0)

    def _happens(self, chance):
        return self.rng.random(self.size) < chance

    def advance(self, month: int) -> None:
        rng, live = self.rng, self.state > _WAITING
        growth = np.log(self.prices[month] / self.prices[month - 1])
        noise = rng.normal(-0.0002, 0.02, self.size)
        self.value *= np.exp(live * (self.exposure_to_market * growth + noise))
        jobless = self.unemployment[month] / 100
        stricken = self.months_stricken > 0
        recovers = stricken & self._happens(0.008 / jobless)
        struck = live & self._happens((0.001 + 0.05 * jobless) * self.fragility)
        self.months_stricken = (self.months_stricken + 1) * ((stricken & ~recovers) | struck)
        self._work_out(month)
        self._pay(month)
        self.state[self.made == month] = _PAYING
        if month % 3 == 0:
            self._declare_defaults(month)
            self._record(month)

    def _pay(self, month: int) -> None:
        paying, ltv = self.state == _PAYING, self.balance / self.value
        cannot = self.months_stricken > self.savings
        will_not = (ltv > self.walks_at) & (self._happens(0.1) | (self.behind > 0))
        misses = paying & (cannot | will_not | self._happens(0.008 * self.fragility))
        pays = paying & ~misses
        self.behind[misses] += 1
        self.behind[pays & self._happens(0.6)] = 0
        rate, left = self.rate / 12, np.maximum(_TERM - (month - self.made), 1)
        self.balance -= pays * self.balance * rate / ((1 + rate) ** left - 0.999999)

        saving = 100 * self.rate - 1.2 - self.market_rate[month]
        refinances = self._happens(0.025 * saving.clip(0, 1.5)) & (ltv < 0.85) & (self.behind == 0)
        sells = self._happens(np.where(cannot, 0.12, 0.007)) & (ltv < 0.9)
        leaves = paying & (refinances | sells)
        self.state[leaves], self.exit[leaves], self.behind[leaves] = _GONE, "prepaid", 0

    def _declare_defaults(self, month: int) -> None:
        new = (self.state == _PAYING) & (self.behind > 3)
        self.state[new], self.since[new] = _DEFAULTED, month
        self.case[new] = len(self.losses) + np.arange(new.sum())
        wait = self.rng.lognormal(np.where(self.slow_courts, 3.1, 2.4), 0.45).clip(2, 58)
        self.sold_in[new] = month + wait[new].astype(int)
        self.losses = np.r_[self.losses, self.balance[new].round(2)]
        case = {"date": _month_end(month), "ead": self.balance.round(2), "rate": self.rate}
        self.defaults.append(pl.DataFrame({"loan_id": self.ids} | case).filter(new))

    def _work_out(self, month: int) -> None:
        held, spent = self.state == _DEFAULTED, month - self.since
        self.behind[held] += 1
        willing = (self.months_stricken == 0) & (self.balance / self.value < 1.05)
        cures = held & willing & (spent <= 12) & self._happens(0.15)
        sold = held & ~cures & (month >= self.sold_in)
        decay = 0.82 * np.exp(-0.005 * spent) * self.rng.lognormal(-0.03, 0.25, self.size)
        # Whatever is left after the debt and its interest goes to the borrower.
        price = np.minimum(self.value * decay, self.balance * (1 + self.rate / 12 * spent))
        costs = 1500 + sold * 0.002 * spent * self.value
        discount = (1 + self.rate / 12) ** -spent.clip(0, 60)
        self.losses[self.case[cures]] = (costs * discount)[cures]
        self.losses[self.case[sold]] -= ((price - costs) * discount)[sold]
        for kind, chosen, amount in (
            ("sale", sold, price),
            ("cost", sold | cures, costs),
            ("write_off", sold, np.nan * price),
        ):
            known = np.flatnonzero(chosen & (self.bought <= self.since) & (self.since > 60))
            flows = {"loan_id": self.ids[known], "amount": amount[known].round(2)}
            self.flows.append(
                pl.DataFrame(flows, nan_to_null=True).with_columns(
                    date=_month_end(month), type=pl.lit(kind)
                )
            )
        self.state[cures], self.behind[cures] = _PAYING, 0
        self.state[sold], self.exit[sold] = _GONE, "other"

    def _record(self, month: int) -> None:
        shown = np.isin(self.state, (_PAYING, _DEFAULTED)) | (self.exit != "")
        if FIRST.last_day <= _month_end(month) <= LAST_ROW.last_day:
            indexed = self.appraisal * self.prices[month] / self.prices[self.made]
            rows = {
                "loan_id": self.ids,
                "date": _month_end(month),
                "segment": "mortgage",
                "origination_date": self.opened,
                "balance": self.balance.round(2) * (self.exit == ""),
                "days_past_due": 30 * self.behind,
                "interest_rate": self.rate,
                "collateral_value": indexed.round(),
                "score": self.score,
                "exit": pl.Series(self.exit).replace("", None),
            }
            self.rows.append(pl.DataFrame(rows).filter(shown & (self.bought <= month)))
        self.exit[:] = ""
