"""The demo's economy: real history, the credit cycle that it drives, and a severe scenario."""

import numpy as np
import polars as pl

from creditcycle.periods import Quarter

_FORECAST_QUARTERS = 12
_TREND_GROWTH = 2.7
# The shock to growth at its peak, in points.
_SEVERE_SHOCK = -6.0


def us_history() -> pl.DataFrame:
    """Quarterly from 1959, from the public-domain data that statsmodels ships."""
    from statsmodels.datasets import macrodata

    data = pl.from_pandas(macrodata.load_pandas().data)
    return data.select(
        period=pl.format("{}Q{}", pl.col("year").cast(pl.Int64), pl.col("quarter").cast(pl.Int64)),
        gdp_growth=(100 * ((pl.col("realgdp") / pl.col("realgdp").shift()) ** 4 - 1)).round(2),
        unemployment_rate="unemp",
        inflation="infl",
        treasury_3m="tbilrate",
    ).slice(1)


def credit_cycle(history: pl.DataFrame, rng: np.random.Generator) -> dict[Quarter, float]:
    """A standard normal factor for each quarter: mostly growth and jobs, partly luck."""

    def standardised(values: pl.Expr) -> pl.Expr:
        return (values - values.mean()) / values.std()

    jobs = -pl.col("unemployment_rate").diff().fill_null(0)
    pulse = standardised(pl.col("gdp_growth")) + standardised(jobs)
    luck = pl.lit(pl.Series(rng.standard_normal(history.height))).ewm_mean(alpha=0.35)
    cycle = standardised(0.9 * standardised(pulse.ewm_mean(alpha=0.6)) + 0.4 * standardised(luck))
    return {Quarter.parse(period): z for period, z in history.select("period", z=cycle).iter_rows()}


def severe_path(known: pl.DataFrame) -> pl.DataFrame:
    """From what was known: growth slumps and returns to trend, and jobs follow Okun's law."""
    now = Quarter.parse(known["period"][-1])
    ahead = np.arange(1, _FORECAST_QUARTERS + 1)
    gap = known["gdp_growth"].tail(2).to_numpy().mean() - _TREND_GROWTH
    hump = ahead / 3 * np.exp(1 - ahead / 3)
    growth = _TREND_GROWTH + gap * 0.75**ahead + _SEVERE_SHOCK * hump
    unemployment = known["unemployment_rate"][-1] - 0.1 * np.cumsum(growth - _TREND_GROWTH)
    return pl.DataFrame(
        {
            "period": [str(now + step) for step in ahead.tolist()],
            "scenario": "Severe",
            "gdp_growth": growth.round(2),
            "unemployment_rate": unemployment.round(2),
        }
    )
