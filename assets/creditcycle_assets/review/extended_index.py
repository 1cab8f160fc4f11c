"""The credit cycle before the rating history, from a longer series."""

import numpy as np
import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.parameters import index_of, index_rows, parameter_rows
from creditcycle.models.cycle.proxy import extend_index
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.ingest import macro
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.cycle_series import proxy_series
from creditcycle_assets.helpers.fitting import Z_LABEL
from creditcycle_assets.review.cycle_views import carlehed_petrov

_WEAK_PROXY = 0.5


@asset(
    "cycle",
    after=[belkin, carlehed_petrov, macro],
    writes=[MODEL_PARAMETERS, CYCLE_INDEX],
    job="review",
)
def extended_index(step: Step) -> None:
    """Belkin's Z and Carlehed and Petrov's, extended backwards by the series in
    `cycle_index.proxy`."""
    settings = step.settings.cycle_index
    if settings.proxy is None:
        raise MissingInputError("cycle_index.proxy names no series to extend Z with")
    proxy, measured = proxy_series(step, settings.proxy), step.read(CYCLE_INDEX)
    extended, failures = {}, []
    for model in measured["model"].unique(maintain_order=True):
        if z := index_of(measured, model):
            try:
                extended[f"{model}_extended"] = extend_index(z, proxy, settings.proxy_kind)
            except ModelError as error:
                failures.append(f"{settings.proxy} cannot extend {model}: {error}")
    if not extended:
        raise ModelError("; ".join(failures))
    step.warn("the proxy extends every index", failures)

    parameters = {
        model: {"correlation": own.correlation, "shared_periods": own.shared}
        | {"added_periods": own.added}
        for model, own in extended.items()
    }
    step.write(MODEL_PARAMETERS, pl.concat(parameter_rows(*item) for item in parameters.items()))
    step.write(
        CYCLE_INDEX,
        pl.concat(
            index_rows(model, list(own.z), np.array(list(own.z.values())))
            for model, own in extended.items()
        ),
    )
    for model, own in extended.items():
        if own.correlation < _WEAK_PROXY:
            detail = f"{model}: its correlation with {settings.proxy} is only {own.correlation:.2f}"
            step.warn("the proxy moves with the cycle", detail)
        if not own.added:
            step.notice(f"{model} gains nothing: {settings.proxy} starts no earlier")
        step.plot(model, time_chart({settings.proxy: own.proxy_z, model: own.z}, Z_LABEL))
    table = pl.DataFrame([{"model": model, **values} for model, values in parameters.items()])
    step.summarise(f"Z extended by {settings.proxy}", table)
