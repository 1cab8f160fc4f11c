"""The review of the macro models that scenarios are generated from."""

import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.scenarios.diagnostics import macro_model_tests
from creditcycle.models.scenarios.forecaster import SHRUNK, Forecaster
from creditcycle.models.scenarios.macro_model import MacroModel
from creditcycle.models.scenarios.macro_tables import (
    fan,
    panel_tests,
    rank_tests,
    response_rows,
    simulated_z,
    track_record,
)
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.report.charts.macro import fan_chart, response_chart
from creditcycle.schema.satellite import IMPULSE_RESPONSES, MACRO_FORECASTS, SCENARIO_DIAGNOSTICS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.satellite import FORECASTER_ASSETS, read_forecaster
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import Z_LABEL
from creditcycle_assets.review.satellite_challengers import publish_diagnostics


def _fit_all(step: Step, forecaster: Forecaster) -> dict[str, MacroModel]:
    """The one that is booked comes first."""
    try:
        models: dict[str, MacroModel] = {forecaster.choice.kind: forecaster.model}
    except ModelError as error:
        # Had a scenario needed it, the close would have failed.
        raise MissingInputError(str(error)) from None
    for kind in (SHRUNK, "var", "vecm", *(["gvar"] if forecaster.settings.trade_weights else [])):
        try:
            models[kind] = models.get(kind) or forecaster.fit(kind)
        except ModelError as error:
            step.notice(f"no {kind} is fitted: {error}")
    return models


def _report_track_records(step: Step, forecaster: Forecaster, kinds: list[str]) -> None:
    records = []
    for kind in kinds:
        try:
            if (record := track_record(forecaster, kind)).height:
                records.append(record.select(pl.lit(kind).alias("model"), pl.all()))
        except ModelError as error:
            step.notice(f"the {kind} has no track record: {error}")
    if records:
        home = pl.concat(records).filter(pl.col("indicator").is_in(forecaster.panel.variables))
        step.summarise(
            "Forecast errors a year ahead", home.with_columns(pl.col(pl.Float64).round(2))
        )


@asset(
    "scenarios",
    after=FORECASTER_ASSETS,
    writes=[MACRO_FORECASTS, IMPULSE_RESPONSES, SCENARIO_DIAGNOSTICS],
    job="review",
)
def macro_models(step: Step) -> None:
    """The shrunk VAR, the VAR, the VECM and the multi-country VAR: lag and rank tests, forecasts,
    impulse responses, past errors, and the Z of simulated paths."""
    forecaster = read_forecaster(step)
    models, years = _fit_all(step, forecaster), forecaster.settings.years
    fans = {
        kind: fan(model.forecast(step.quarter + 4 * years).given_values(forecaster.history))
        for kind, model in models.items()
    }
    responses = {kind: response_rows(model, years) for kind, model in models.items()}
    for table, frames in ((MACRO_FORECASTS, fans), (IMPULSE_RESPONSES, responses)):
        step.write(table, pl.concat(f.with_columns(model=pl.lit(k)) for k, f in frames.items()))
    tests = {"forecast.data": list(panel_tests(forecaster.panel))}
    tests |= {f"forecast.{kind}": list(macro_model_tests(model)) for kind, model in models.items()}
    if "vecm" in models and forecaster.settings.rank is None:
        tests["forecast.vecm"] += rank_tests(models["vecm"])
    publish_diagnostics(step, tests)

    overview = [(k, m.lags, m.rank, round(m.largest_root, 3)) for k, m in models.items()]
    columns = ["model", "lags", "cointegration_rank", "largest_root"]
    step.summarise("Macro models", pl.DataFrame(overview, columns, orient="row"))
    _report_track_records(step, forecaster, list(models))
    z = simulated_z(forecaster)
    step.summarise("Expected Z on simulated paths", z.with_columns(pl.col(pl.Float64).round(2)))
    percentiles = {name: z[name].to_numpy() for name in reversed(z.columns[1:])}
    step.plot("Expected Z on simulated paths", by_year_chart(percentiles, Z_LABEL))
    for name in forecaster.panel.variables:
        step.plot(f"Forecasts of {name}", fan_chart(name, forecaster.history, fans, step.quarter))
        own = responses[forecaster.choice.kind].filter(
            pl.col("indicator").is_in(forecaster.panel.variables), shock=name
        )
        step.plot(f"Responses to a rise in {name}", response_chart(own))
