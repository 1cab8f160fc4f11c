"""Merton's distance to default, from the value and volatility of a firm's equity."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl
from scipy.special import ndtr

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.linear import Glm
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers

FEATURES = ("equity_value", "equity_volatility", "debt")
_DISTANCE = "distance_to_default"
# The distance of a firm whose equity is worth nothing.
_WORTHLESS = -5.0


class Assets(NamedTuple):
    value: Floats
    volatility: Floats


def implied_assets(equity: Floats, volatility: Floats, debt: Floats, rate: float) -> Assets:
    """Solves E = V·Φ(d + σ) − K·Φ(d) and σ_E·E = σ·V·Φ(d + σ) over a year, with K = D·exp(−r).

    Given d, these yield σ and V. Bisection then finds the d that equals ln(V/K)/σ − σ/2.
    """
    strike = debt * np.exp(-rate)
    low, high = np.full(len(equity), -30.0), np.full(len(equity), 1e4)
    for _ in range(64):
        middle = (low + high) / 2
        financed = equity + strike * ndtr(middle)
        sigma = volatility * equity / financed
        value = financed / ndtr(middle + sigma)
        too_low = np.log(value / strike) / sigma - sigma / 2 > middle
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return Assets(value, sigma)


def distance_to_default(assets: Assets, debt: Floats, drift: float) -> Floats:
    """(ln(V/D) + μ − σ²/2) / σ. In theory the PD is Φ of its negative."""
    value, sigma = assets
    return np.asarray((np.log(value / debt) + drift - sigma**2 / 2) / sigma)


class Merton(Model):
    """The normal tail understates real defaults, so a logit maps the distance to a PD."""

    risk_free_rate: float
    calibration: Glm

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        rows = _with_distance(sample.rows, options.risk_free_rate)
        sample.require_events(options.min_events)
        calibration = Glm.fit(Sample(rows, (_DISTANCE,)))
        return cls(risk_free_rate=options.risk_free_rate, calibration=calibration)

    def predict(self, rows: pl.DataFrame) -> Floats:
        return self.calibration.predict(_with_distance(rows, self.risk_free_rate))

    def parameters(self) -> dict[str, float]:
        return self.calibration.parameters() | {"risk_free_rate": self.risk_free_rate}


def _with_distance(rows: pl.DataFrame, rate: float) -> pl.DataFrame:
    given = [numbers(rows, name) for name in FEATURES]
    worthless = given[0] == 0
    equity, volatility, debt = given = [np.where(worthless, 1, values) for values in given]
    for name, values in zip(FEATURES, given, strict=True):
        if (wrong := ~(values > 0)).any():
            example = ""
            if "loan_id" in rows.columns:
                example = f", such as one of {rows['loan_id'][int(wrong.argmax())]}"
            raise ModelError(
                f"the feature {name} is missing or not above 0 in {wrong.sum():,} row(s){example}"
            )
    distance = distance_to_default(implied_assets(equity, volatility, debt, rate), debt, rate)
    return rows.with_columns(pl.Series(_DISTANCE, np.where(worthless, _WORTHLESS, distance)))
