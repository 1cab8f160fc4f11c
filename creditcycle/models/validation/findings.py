"""From many lights to the few things that they say."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import PURPOSES

COLOURS = ("red", "amber", "green")

_TOO_LOW = ("correlated_p", "binomial_p", "jeffreys_p")
_FAULTS = {
    **dict.fromkeys(_TOO_LOW, "predicted too few defaults"),
    "residual_p": "missed by more in some grades or segments than overall",
    **dict.fromkeys(("auc", "gini", "ks", "concordance"), "ranks weakly"),
    **dict.fromkeys(("brier", "rmse", "mae", "r_squared"), "has large errors"),
    "relative_bias": "is biased",
    "psi": "meets a changed population",
    "stage_2_capture": "had few loans in stage 2 before they defaulted",
}


class Finding(NamedTuple):
    """All the amber and red lights of one model that answer the same question."""

    light: str
    model: str
    fault: str
    where: str
    evidence: str
    """From the widest sample that has the worst light, and from the whole book if that is lit."""
    lights: int


def is_challenger(account_models: pl.DataFrame) -> pl.Expr:
    """Of a row of ``validation_results``: whether its account-level model is not the booked one."""
    booked = pl.struct("segment", "model").is_in(
        account_models.select("segment", "model").to_struct().implode()
    )
    return pl.col("model").str.contains(f"^({'|'.join(PURPOSES)})_") & ~booked


def findings(results: pl.DataFrame) -> list[Finding]:
    """From rows of ``validation_results``. The red come first."""
    lit = results.filter(pl.col("light").is_in(COLOURS[:2])).sort(
        pl.col("light") != "red", -pl.col("observations"), maintain_order=True
    )
    faults = lit.with_columns(fault=pl.col("metric").replace(_FAULTS))
    return [
        Finding(
            rows["light"][0],
            str(model),
            str(fault),
            "; ".join(_places(rows)),
            "; ".join(_evidence(row, results) for row in _telling(rows)),
            rows.height,
        )
        for (model, fault), rows in faults.group_by("model", "fault", maintain_order=True)
    ]


def _place(row: dict[str, Any]) -> str:
    if row["grade"] is None:
        return "the whole book" if row["segment"] == PORTFOLIO else str(row["segment"])
    within = "" if row["segment"] == PORTFOLIO else f" of {row['segment']}"
    return f"grade {row['grade']}{within}"


def _places(rows: pl.DataFrame) -> Iterator[str]:
    """Each once, under its worst light."""
    worst = rows.unique(["segment", "grade"], keep="first", maintain_order=True)
    for (colour,), own in worst.group_by("light", maintain_order=True):
        yield f"{colour} in {', '.join(map(_place, own.to_dicts()))}"


def _telling(rows: pl.DataFrame) -> list[dict[str, Any]]:
    whole = rows.filter(pl.col("grade").is_null(), segment=PORTFOLIO)
    both = pl.concat([rows.head(1), whole.head(1)])
    return both.unique(["segment", "grade"], keep="first", maintain_order=True).to_dicts()


def _evidence(row: dict[str, Any], results: pl.DataFrame) -> str:
    keys = ("model", "segment", "sample", "grade")
    beside = results.filter(pl.col(key).eq_missing(pl.lit(row[key], pl.String)) for key in keys)
    values = dict(beside.select("metric", "value").iter_rows())
    text = f"{row['metric']} {row['value']:.3g}"
    if row["metric"] in (*_TOO_LOW, "residual_p") and {"mean_pd", "default_rate"} <= set(values):
        text = f"{values['mean_pd']:.2%} predicted, {values['default_rate']:.2%} observed, {text}"
    return f"{_place(row)}, {row['sample'].replace('_', ' ')}: {text}"
