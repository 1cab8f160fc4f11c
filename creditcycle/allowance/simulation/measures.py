"""The mean and the tail of simulated losses, each with its Monte Carlo standard error."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from creditcycle.allowance.simulation.engine import SimulatedLosses
from creditcycle.arrays import Floats


def _mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def value_at_risk(losses: Floats, level: float) -> tuple[float, float]:
    """The least loss that this share of paths stay within.

    The error is half the gap between the quantiles one binomial deviation either side.
    """
    deviation = np.sqrt(level * (1 - level) / len(losses))
    shares = np.clip([level - deviation, level, level + deviation], 0, 1)
    low, value, high = np.quantile(losses, shares, method="inverted_cdf").tolist()
    return value, (high - low) / 2


def expected_shortfall(losses: Floats, level: float) -> tuple[float, float]:
    """VaR + E[(loss − VaR)⁺] / (1 − level): the mean of the worst paths, even among ties."""
    quantile, _ = value_at_risk(losses, level)
    excess, error = _mean(np.maximum(losses - quantile, 0))
    return quantile + excess / (1 - level), error / (1 - level)


def measure_rows(simulated: SimulatedLosses, levels: Sequence[float]) -> pl.DataFrame:
    """The rows of ``loss_simulation``."""
    rows = []
    for name, losses, ecl in zip(
        simulated.horizons, simulated.losses.T, simulated.ecl, strict=True
    ):
        rows += [
            (name, "expected_loss", None, *_mean(losses), float(ecl)),
            *(
                (name, measure.__name__, level, *measure(losses, level), float(ecl))
                for level in sorted(set(levels))
                for measure in (value_at_risk, expected_shortfall)
            ),
        ]
    names = ["horizon", "measure", "level", "amount", "standard_error", "ecl"]
    return pl.DataFrame(rows, names, orient="row")
