"""Structural LGD: a default cures, or its collateral is sold some time later at that day's prices.

loss of a sale = max(1 + costs − min(share·value at the sale / EAD, most)·discount, 0)

Loss is convex in the share that a sale fetches, so the whole distribution of shares is kept.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.claims import Liens
from creditcycle.models.accounts.learning.cycle_link import log_odds
from creditcycle.models.accounts.learning.driver_effect import DriverShift, driver_column
from creditcycle.models.accounts.learning.economy_link import fit_shift
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    Stored,
    numbers,
    prefixed,
    require_enough,
)
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes
from creditcycle.models.accounts.lgd.closed_cases import AT_SALE, CURE_MONTHS
from creditcycle.models.accounts.lgd.cures import Cures
from creditcycle.models.accounts.lgd.resolution import slice_means

_LEAST_CASES = 5
_MOST_BANDS, _CASES_A_BAND = 4, 40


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

    def loss(
        self,
        cover: Floats,
        discount: Floats,
        pledged: Floats | float = 0.0,
        liens: Liens | None = None,
    ) -> Floats:
        """``cover`` is the value at the sale, over the exposure, of what the loan has to itself."""
        shares, cover = np.array(self.shares), np.maximum(cover, 1e-12)
        most = np.minimum(self.most, (1 + self.costs) / discount)
        wanted = np.maximum(most - pledged, 0)
        short = np.searchsorted(shares, wanted / cover)
        proceeds = cover * np.r_[0, shares.cumsum()][short] + wanted * (len(shares) - short)
        if liens and len(liens.loan):
            # The discount of a sale comes out of the last claim in line.
            junior, place = np.unique(liens.loan, return_inverse=True)
            own, clear, cap = liens._replace(loan=place), cover[junior], wanted[junior]
            left = (np.maximum(share * own.value - own.ahead, 0) for share in shares)
            proceeds[junior] = sum(
                np.minimum(share * clear + own.by_loan(rest, len(junior)), cap)
                for share, rest in zip(shares, left, strict=True)
            )
        proceeds += (most - wanted) * len(shares)
        return np.asarray((1 + self.costs - discount * proceeds / len(shares)).clip(0, 1))


class Wait(NamedTuple):
    """How things stand when a case cures, or its collateral is sold."""

    price: Floats
    """Against that at the default."""
    shift: Floats | float = 0.0
    """What the drivers add to the log odds of the cure, or of the sale's loss."""
    pledged: Floats | float = 0.0
    """What guarantors and financial collateral pay, over the exposure."""


class ForcedSale(Model):
    """The sample is of closed cases, weighted for the open ones; see ``closed_cases``."""

    bands: tuple[Band, ...]
    cures: Cures | None
    unsecured_lgd: float
    """Of a default without collateral, cures included."""
    discount_rate: float | None
    """None for each loan's own."""
    economy: DriverShift | None = None
    """On the loss of a sale, by the drivers of the year to it."""
    by_claim: bool = False
    """Whether liens, financial collateral and guarantees are each valued as what they are."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        sample = sample if options.structural else replace(sample, drivers={})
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
        parts = [sales.filter(band == n) for n in np.unique(band)]
        bands = tuple(Band.fit(part, weight.sum()) for part in parts)
        cured = secured.where(pl.col("cure") == 1).weight.sum() / secured.weight.sum()
        return cls(
            bands=bands,
            cures=Cures.fit(secured, options),
            unsecured_lgd=bare.mean if bare.rows.height >= _LEAST_CASES else 1 - cured,
            discount_rate=options.discount_rate,
            economy=_economy_of_sales(sample, bands, parts, options) if sample.drivers else None,
            by_claim=options.structural,
        )

    @property
    def drivers(self) -> list[str]:
        parts = (self.cures.economy if self.cures else None, self.economy)
        return list(dict.fromkeys(name for own in parts if own for name in own.drivers.names))

    @property
    def haircut(self) -> float:
        mean = sum(band.chance * float(np.mean(band.shares)) for band in self.bands)
        return float(np.clip(1 - mean, 0, 1))

    def waits(self, spent: Integers) -> list[Floats]:
        """After so many months in default: those to a cure, then to each band's sale."""
        months = (CURE_MONTHS, *(band.months for band in self.bands))
        return [np.maximum(own - spent, 0) for own in months]

    def lgd(
        self,
        cover: Floats,
        waits: list[Wait],
        rate: Floats,
        spent: Integers,
        liens: Liens | None = None,
    ) -> Floats:
        """``cover`` is the value at default, over the exposure, of the property that a loan has to
        itself. After ``spent`` months, earlier cures and sales are ruled out."""
        rate = rate if self.discount_rate is None else np.full(rate.shape, self.discount_rate)
        whole, (at_cure, *at_sales) = cover, waits
        if liens:
            # The borrower's equity is what all the lenders leave.
            value, ahead = (liens.by_loan(own, len(cover)) for own in (liens.value, liens.ahead))
            whole = (cover + value) / (1 + ahead)
        lost, possible, cure, pledged = np.zeros((4, *cover.shape))
        if self.cures:
            cure = self.cures.chance(whole * at_cure.price, at_cure.shift)
        for band, months, wait in zip(self.bands, self.waits(spent)[1:], at_sales, strict=True):
            is_ahead = (spent == 0) | (spent < band.longest) | (band is self.bands[-1])
            chance, discount = (1 - cure) * band.chance * is_ahead, (1 + rate) ** (-months / 12)
            junior = liens.at(wait.price) if liens else None
            loss = band.loss(cover * wait.price, discount, wait.pledged, junior)
            if self.economy:
                # The drivers bear on the sale, so no slump takes away what is pledged.
                assured = discount * np.minimum(wait.pledged, band.most)
                worst = np.clip(1 + band.costs - assured, 1e-12, 1)
                loss = worst * expit(log_odds(loss / worst) + wait.shift)
            lost += chance * loss
            possible += chance
            pledged += band.chance * np.minimum(wait.pledged * discount, 1)
        if self.cures:
            gone = np.searchsorted(self.cures.months, spent, "right") / len(self.cures.months)
            cure = cure * np.where(spent > 0, 1 - gone, 1)
            lost, possible = lost + cure * self.cures.loss, possible + cure
        unsecured = self.unsecured_lgd * (1 - pledged).clip(0)
        return np.asarray(np.where(whole > 0, lost / possible, unsecured))

    def predict(self, rows: pl.DataFrame) -> Floats:
        """Of past defaults, given what prices and drivers did until each was resolved."""
        then, at_sale = (np.nan_to_num(numbers(rows, n)) for n in ("cover", "value at sale"))
        then = np.where(then > 0, then, at_sale)
        price = np.divide(at_sale, then, out=np.ones(rows.height), where=then > 0)
        cover, spent = then / numbers(rows, "ead"), np.zeros(rows.height, dtype=np.int64)
        curing = self.cures.economy if self.cures else None
        waits = [Wait(price, curing.drivers.of(rows) if curing else 0.0)]
        sold = Wait(price, self.economy.drivers.of(rows, AT_SALE) if self.economy else 0.0)
        return self.lgd(cover, waits + [sold] * len(self.bands), numbers(rows, "rate"), spent)

    def parameters(self) -> dict[str, float]:
        found = {"haircut": self.haircut, "unsecured_lgd": self.unsecured_lgd}
        found["months_to_sale"] = sum(band.chance * band.months for band in self.bands)
        if cures := self.cures:
            found |= prefixed("cure", cures.parameters())
        if self.economy:
            found |= prefixed("sale", self.economy.parameters())
        for number, band in enumerate(self.bands, start=1):
            own = {name: getattr(band, name) for name in ("chance", "months", "costs", "most")}
            own |= {f"share_{n}": share for n, share in enumerate(band.shares, start=1)}
            found |= prefixed(f"band_{number}", own)
        return found


def _economy_of_sales(
    sample: Sample, bands: tuple[Band, ...], parts: list[pl.DataFrame], options: Options
) -> DriverShift | None:
    """On what each sale lost beyond its band's expectation: a glut of sales deepens discounts."""
    expected = [
        band.loss(
            numbers(own, "value at sale") / numbers(own, "ead"),
            (1 + numbers(own, "rate")) ** (-numbers(own, "sale month") / 12),
        )
        for band, own in zip(bands, parts, strict=True)
    ]
    rows = pl.concat(parts).with_columns(
        *(pl.col(driver_column(n, AT_SALE)).alias(driver_column(n)) for n in sample.drivers),
        outcome_month=pl.col("default_month") + pl.col("sale month"),
    )
    sales = replace(sample, rows=rows)
    outcomes = Outcomes(sales.target, sales.weight, log_odds(np.concatenate(expected)))
    return fit_shift(sales, Columns.none(rows.height), outcomes, options, "sale")[2]
