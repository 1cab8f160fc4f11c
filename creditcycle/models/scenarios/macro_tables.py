"""What a reviewer wants to see of a macro model: its tests, fans, responses and track record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import ndtri

from creditcycle.models.scenarios.autoregression import lag_criteria, rank_test
from creditcycle.models.scenarios.diagnostics import Diagnostic, stationarity
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.macro_model import Forecast, MacroModel
from creditcycle.models.scenarios.panel import Panel, without_logs
from creditcycle.models.scenarios.series import Economy, Series

_BAND = {"lower": 0.1, "median": 0.5, "upper": 0.9}
_PERCENTILES = (1, 10, 50, 90, 99)
_ORIGINS = 10


def panel_tests(panel: Panel) -> Iterator[Diagnostic]:
    """Unit roots in the series as a VAR sees them, then each criterion at each number of lags."""
    data = panel.stationary()
    for name, series in zip(data.variables, data.values[~data.excluded].T, strict=True):
        yield from stationarity(name, series)
    for criterion, scores in lag_criteria(panel).items():
        for lags, score in enumerate(scores.tolist(), start=1):
            yield Diagnostic(f"{lags} lag(s)", criterion, score, None, None)


def rank_tests(model: MacroModel) -> Iterator[Diagnostic]:
    test = rank_test(model.panel, model.lags)
    for rank, (trace, limit) in enumerate(zip(test.statistics, test.critical_values, strict=True)):
        yield Diagnostic(f"rank {rank}", "johansen_trace", float(trace), None, None)
        yield Diagnostic(f"rank {rank}", "johansen_limit", float(limit), None, None)


def fan(forecast: Forecast) -> pl.DataFrame:
    """Each indicator's own 10th, 50th and 90th percentile in each period."""
    paths = {
        label: forecast.economy(forecast.mean + ndtri(share) * forecast.deviation).to_frame()
        for label, share in _BAND.items()
    }
    return paths["median"].select(
        "indicator", "period", **{k: f["value"] for k, f in paths.items()}
    )


def response_rows(model: MacroModel, years: int) -> pl.DataFrame:
    names, step = model.panel.variables, model.panel.step
    responses = model.impulse_responses(4 * years // step + 1)
    rows = [
        (names[shock], names[indicator], age * step, response)
        for (age, indicator, shock), response in np.ndenumerate(responses)
    ]
    columns = ["shock", "indicator", "quarters_later", "response"]
    return pl.DataFrame(rows, columns, orient="row").sort(columns[:3])


def simulated_z(forecaster: Forecaster) -> pl.DataFrame:
    """Percentiles, by year, of the Z that the satellite expects on simulated macro paths."""
    settings, forecast = forecaster.settings, forecaster.drivers.macro
    # Only the drivers' own series matter, and splicing the rest would take most of the time.
    reads = {name for driver in forecaster.satellite.drivers for name in driver.reads}
    history = forecaster.history.with_spread()
    lean = replace(forecaster, history=_only(history, reads))
    values = [
        lean.driver_values(forecast.economy(path), settings.years)
        for path in forecast.simulate(settings.simulations, settings.seed)
    ]
    z = forecaster.satellite.expected(np.array(values))
    levels = {f"p{share}": np.percentile(z, share, axis=0) for share in _PERCENTILES}
    return pl.DataFrame(levels).with_row_index("year", offset=1)


def _only(economy: Economy, names: set[str]) -> Economy:
    def kept(every: dict[str, Series]) -> dict[str, Series]:
        return {name: series for name, series in every.items() if name in names}

    return Economy(kept(economy.quarterly), kept(economy.annual))


def track_record(forecaster: Forecaster, kind: str) -> pl.DataFrame:
    """Errors a year ahead, refitting at each of up to ten earlier years, beside those of
    forecasting no change. Years that start or end in an excluded period are not scored."""
    panel = forecaster.panel_for(kind)
    ahead, count = 4 // panel.step, len(panel.periods)
    errors, changes = [], []
    for origin in range(count - 1 - ahead, 2 * count // 3, -ahead)[:_ORIGINS]:
        if not panel.excluded[[origin, origin + ahead]].any():
            model = forecaster.fit(kind, panel.between(0, origin + 1))
            expected = model.forecast(panel.periods[origin + ahead]).mean[-1]
            start, outcome = without_logs(panel.values[[origin, origin + ahead]], panel.logged)
            errors.append(outcome - without_logs(expected, panel.logged))
            changes.append(outcome - start)
    if not errors:
        return pl.DataFrame()
    return pl.DataFrame(
        {
            "indicator": panel.variables,
            "years": len(errors),
            "rmse": np.sqrt(np.mean(np.square(errors), axis=0)),
            "rmse_of_no_change": np.sqrt(np.mean(np.square(changes), axis=0)),
        }
    )
