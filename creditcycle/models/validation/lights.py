"""Traffic lights, and the rows of `validation_results`."""

from collections.abc import Iterable
from typing import Literal

import polars as pl

from creditcycle.models.validation.metrics import Metric
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.settings.validation import Ceiling, Floor, Lights

Light = Literal["green", "amber", "red"]


def light(metric: Metric, lights: Lights) -> Light | None:
    """None for a metric without thresholds. A value on a threshold has the better colour."""
    name, value = metric.name, metric.value
    if name == "gini":
        name, value = "auc", (1 + value) / 2
    if name in ("correlated_p", "residual_p"):
        name = "binomial_p"
    match dict(lights).get(name):
        case Floor(amber=amber, red=red):
            return "red" if value < red else "amber" if value < amber else "green"
        case Ceiling(amber=amber, red=red):
            return "red" if abs(value) > red else "amber" if abs(value) > amber else "green"
    return None


def result_rows(
    model: str, segment: str, sample: str, metrics: Iterable[Metric], lights: Lights
) -> pl.DataFrame:
    """``lights`` is `validation.lights` of the settings."""
    rows = [
        vars(metric)
        | {"model": model, "segment": segment, "sample": sample, "metric": metric.name}
        | {"light": light(metric, lights)}
        for metric in metrics
    ]
    return pl.DataFrame(rows, schema=VALIDATION_RESULTS.empty().schema)
