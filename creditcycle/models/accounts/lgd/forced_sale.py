"""Structural LGD: a default cures, or its collateral is sold some time later at that day's prices.

loss of a sale = max(1 + costs − min(share·value at the sale / EAD, most)·discount, 0)

Loss is convex in the share that a sale fetches, so the whole distribution of shares is kept.
"""

from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit, logit

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.equity import under_water
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    Stored,
    numbers,
    require_enough,
)
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes, fit_penalised
from creditcycle.models.accounts.lgd.closed_cases import CURE_MONTHS

_QUANTILES = 20
_LEAST_CASES = 5
_MOST_BANDS, _CASES_A_BAND = 4, 40
# Beforehand, negative equity is expected to take this off the log odds, give or take as much.
_UNDER_WATER = 2.0


def slice_means(values: Floats, weight: Floats, count: int = _QUANTILES) -> Floats:
    """The mean of each of so many equally likely slices, ascending. They keep the overall mean."""
    order = np.argsort(values, kind="stable")
    reached = np.r_[0, weight[order].cumsum()] / weight.sum()
    area = np.r_[0, (weight * values)[order].cumsum()] / weight.sum()
    return np.sort(np.diff(np.interp(np.linspace(0, 1, count + 1), reached, area)) * count)


def uncensored(shares: Floats, weight: Floats, at_least: Flags) -> Floats:
    """Weights by Kaplan-Meier. A sale that repaid the loan may have fetched more, of which the
    bank saw nothing, so it hands its weight to the shares above it. The highest keeps its own."""
    order = np.lexsort((at_least, shares))
    own, is_seen = weight[order], ~at_least[order]
    is_seen[-1] = True
    hazard = is_seen * own / own[::-1].cumsum()[::-1]
    found = np.empty(len(order))
    found[order] = hazard * np.r_[1, np.cumprod(1 - hazard)[:-1]]
    return found


class Band(Stored):
    """The sales that took about as long as each other."""

    chance: float
    months: float
    longest: int
    costs: float
    """As a share of the exposure, like the next."""
    most: float
    """What a sale brings when the collateral more than covers the debt."""
    shares: tuple[float, ...]
    """Of the collateral's value on the day of sale; equally likely, and ascending."""

    @classmethod
    def fit(cls, sales: pl.DataFrame, total: float) -> Self:
        weight, month, ead = (numbers(sales, name) for name in ("weight", "sale month", "ead"))
        # All that was recovered, as if it had come on the day of sale.
        proceeds = numbers(sales, "recovered") * (1 + numbers(sales, "rate")) ** (month / 12)
        shares = proceeds / numbers(sales, "value at sale")
        repaid = sales["paid in full"].to_numpy()
        return cls(
            chance=weight.sum() / total,
            months=max(np.average(month + numbers(sales, "months later"), weights=weight), 0),
            longest=int(month.max()),
            costs=np.average(numbers(sales, "costs") / ead, weights=weight),
            most=max(np.median((proceeds / ead)[repaid]), 1) if repaid.any() else 1,
            shares=tuple(slice_means(shares, uncensored(shares, weight, repaid))),
        )

    def loss(self, cover: Floats, discount: Floats) -> Floats:
        """``cover`` is the collateral's value at the sale, over the exposure."""
        shares, cover = np.array(self.shares), np.maximum(cover, 1e-12)
        most = np.minimum(self.most, (1 + self.costs) / discount)
        short = np.searchsorted(shares, most / cover)
        proceeds = cover * np.r_[0, shares.cumsum()][short] + most * (len(shares) - short)
        return np.asarray((1 + self.costs - discount * proceeds / len(shares)).clip(0, 1))


class Cures(Stored):
    """logit(chance) = level + slope·negative equity, half a year into the default."""

    level: float
    slope: float
    loss: float
    months: tuple[float, ...]
    """How long they took; equally likely."""

    @classmethod
    def fit(cls, sample: Sample) -> Self | None:
        """A default that has not cured counts against cures as far as it has had time to."""
        cured = sample.where(pl.col("cure") == 1)
        if not cured.rows.height:
            return None
        months = slice_means(numbers(cured.rows, "months"), cured.weight)
        overall = cured.weight.sum() / sample.weight.sum()
        every = sample.with_open_cases().where(pl.col("cover") > 0)
        if not every.rows.height:
            return cls(level=logit(overall), slope=0, loss=cured.mean, months=tuple(months))
        cures = every.rows["status"].eq("cured").to_numpy()
        seen = np.searchsorted(months, numbers(every.rows, "observed_months") + 1e-6) / len(months)
        weight = every.weight * np.where(cures, 1, seen * (1 - overall) / (1 - overall * seen))
        sunk = under_water(numbers(every.rows, "ead") / numbers(every.rows, "value at cure"))
        level, (slope,) = fit_penalised(
            Columns.single(sunk, _UNDER_WATER, -1, -_UNDER_WATER),
            Outcomes(cures * 1.0, weight, np.zeros(len(cures))),
        )
        return cls(level=level, slope=slope, loss=cured.mean, months=tuple(months))

    def chance(self, cover: Floats) -> Floats:
        return np.asarray(expit(self.level + self.slope * under_water(1 / np.maximum(cover, 1e-6))))


class ForcedSale(Model):
    """The sample is of closed cases, weighted for the open ones; see ``closed_cases``."""

    bands: tuple[Band, ...]
    cures: Cures | None
    unsecured_lgd: float
    """Of a default without collateral, cures included."""
    discount_rate: float | None
    """None for each loan's own."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        is_secured = (pl.col("value at sale") > 0).fill_null(False)
        if not sample.where(is_secured & (pl.col("cover") > 0)).rows.height:
            # Only sales show that there was collateral, and a cure has none to show it by.
            is_secured |= pl.col("cure") == 1
        secured, bare = sample.where(is_secured), sample.where(~is_secured)
        sales = secured.rows.filter(pl.col("cure") < 1)
        require_enough(sales.height, _LEAST_CASES, "closed workouts with collateral")
        month, weight = numbers(sales, "sale month"), numbers(sales, "weight")
        count = int(np.clip(sales.height // _CASES_A_BAND, 1, _MOST_BANDS))
        edges = np.quantile(month, np.arange(1, count) / count, method="inverted_cdf")
        band = np.searchsorted(edges[edges < month.max()], month)
        cures = Cures.fit(secured)
        cured = secured.where(pl.col("cure") == 1).weight.sum() / secured.weight.sum()
        return cls(
            bands=tuple(Band.fit(sales.filter(band == n), weight.sum()) for n in np.unique(band)),
            cures=cures,
            unsecured_lgd=bare.mean if bare.rows.height >= _LEAST_CASES else 1 - cured,
            discount_rate=options.discount_rate,
        )

    @property
    def haircut(self) -> float:
        mean = sum(band.chance * float(np.mean(band.shares)) for band in self.bands)
        return float(np.clip(1 - mean, 0, 1))

    def waits(self, spent: Integers) -> list[Floats]:
        """After so many months in default: those to a cure, then to each band's sale."""
        months = (CURE_MONTHS, *(band.months for band in self.bands))
        return [np.maximum(own - spent, 0) for own in months]

    def lgd(self, cover: Floats, prices: list[Floats], rate: Floats, spent: Integers) -> Floats:
        """``cover`` is the collateral's value over the exposure, and ``prices`` what each of the
        waits does to that value. After ``spent`` months, earlier cures and sales are ruled out."""
        rate = rate if self.discount_rate is None else np.full(rate.shape, self.discount_rate)
        cure = np.zeros(cover.shape) if self.cures is None else self.cures.chance(cover * prices[0])
        lost, possible = np.zeros((2, *cover.shape))
        for band, wait, price in zip(self.bands, self.waits(spent)[1:], prices[1:], strict=True):
            is_ahead = (spent == 0) | (spent < band.longest) | (band is self.bands[-1])
            chance = (1 - cure) * band.chance * is_ahead
            lost += chance * band.loss(cover * price, (1 + rate) ** (-wait / 12))
            possible += chance
        if self.cures is not None:
            gone = np.searchsorted(self.cures.months, spent, "right") / len(self.cures.months)
            cure = cure * np.where(spent > 0, 1 - gone, 1)
            lost, possible = lost + cure * self.cures.loss, possible + cure
        return np.where(cover > 0, lost / possible, self.unsecured_lgd)

    def predict(self, rows: pl.DataFrame) -> Floats:
        """Of past defaults, given what prices did until each was resolved."""
        then, at_sale = (np.nan_to_num(numbers(rows, n)) for n in ("cover", "value at sale"))
        then = np.where(then > 0, then, at_sale)
        price = np.divide(at_sale, then, out=np.ones(rows.height), where=then > 0)
        cover, spent = then / numbers(rows, "ead"), np.zeros(rows.height, dtype=np.int64)
        return self.lgd(cover, [price] * (1 + len(self.bands)), numbers(rows, "rate"), spent)

    def parameters(self) -> dict[str, float]:
        found = {"haircut": self.haircut, "unsecured_lgd": self.unsecured_lgd}
        found["months_to_sale"] = sum(band.chance * band.months for band in self.bands)
        if cures := self.cures:
            found |= {f"cure.{name}": getattr(cures, name) for name in ("level", "slope", "loss")}
        for number, band in enumerate(self.bands, start=1):
            own = {name: getattr(band, name) for name in ("chance", "months", "costs", "most")}
            own |= {f"share_{n}": share for n, share in enumerate(band.shares, start=1)}
            found |= {f"band_{number}.{name}": value for name, value in own.items()}
        return found
