"""Validating a segment's models, out of sample and out of time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.catalogue import MODELS, fit_of
from creditcycle.models.accounts.fitting import APPLIES
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.holdout import out_of_sample, out_of_time
from creditcycle.models.accounts.learning.model import Model, Options, numbers
from creditcycle.models.accounts.pd import merton
from creditcycle.models.accounts.pd.lifetime import cumulative_pd
from creditcycle.models.accounts.pd.scorecard import grade_numbers
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.models.validation import metrics
from creditcycle.models.validation.metrics import Metric

_HEADLINES = {
    "pd": ("auc", "brier", "concordance", "mean_pd", "default_rate"),
    "lgd": ("rmse", "bias", "r_squared"),
    "ead": ("rmse", "bias", "r_squared"),
    "prepayment": ("auc", "brier", "bias"),
}

# A bank without grades has its calibration tested in these.
_PD_BANDS = {f"PD {pd:.1%}": pd for pd in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)}


def candidates(history: SegmentHistory, purpose: str) -> list[str]:
    """The models whose particular inputs are there, and the chosen one in any case."""
    rows = history.sample(purpose).rows

    def given(*names: str) -> bool:
        return all(name in rows.columns and rows[name].count() for name in names)

    needs = {"merton": merton.FEATURES, "kaplan_meier": ["age_months"], "haircut": ["sale_price"]}
    names, chosen = list(MODELS[purpose]), history.choice.chosen.get(purpose)
    names += [chosen] if chosen and chosen not in names else []
    if history.projected:
        needs["haircut"] = ["value at sale"]
    if not history.projected or (purpose == "pd" and not rows["days_past_due"].sum()):
        later = {"pd": ("roll_rate",), "ead": ("forest", "boosting")}.get(purpose, ())
        names = [name for name in names if name == chosen or name not in later]
    return [n for n in names if n == chosen or (rows.height and given(*needs.get(n, ())))]


@dataclass(frozen=True)
class Validator:
    history: SegmentHistory
    options: Options
    grade_pds: Mapping[str, float]
    """The long-run one-year PD of each grade."""
    confidence: float

    def validate(self, purpose: str, name: str) -> tuple[dict[str, list[Metric]], list[str]]:
        """The metrics by sample, and why any sample has none."""
        fit, sample = fit_of(purpose, name), self.history.sample(purpose, name)
        settings, options = self.history.settings, self.options
        holdouts: dict[str, Callable[[], pl.DataFrame]] = {
            "out_of_sample": lambda: out_of_sample(fit, sample, options, settings.folds),
            "out_of_time": lambda: out_of_time(fit, sample, options, settings.out_of_time_share),
        }
        found, failures = dict[str, list[Metric]](), []
        for label, hold_out in holdouts.items():
            try:
                found |= self._measure(purpose, label, hold_out())
            except ModelError as error:
                failures.append(f"not validated {label.replace('_', ' ')}: {error}")
        return found, failures

    def stability(self, purpose: str, model: Model) -> dict[str, list[Metric]]:
        """Today's accounts against those that a PD or prepayment model was fitted on."""
        today = self.history.rows.filter(
            APPLIES[purpose],
            ~pl.col("in_default"),
            pl.col("exit").is_null(),
            month=self.history.now,
        )
        if purpose not in ("pd", "prepayment") or not today.height:
            return {}
        then = self.history.sample(purpose).rows
        if isinstance(model, Linked):
            model, today = model.accounts, today.with_columns(year=1)
            then = then.filter(year=1) if purpose == "pd" else then
        return {"today": [metrics.score_psi(model.predict(today), model.predict(then))]}

    def _measure(self, purpose: str, label: str, held: pl.DataFrame) -> dict[str, list[Metric]]:
        level = self.confidence
        if purpose == "lgd" and "weight" in held.columns:
            # Each closed case as often as the cases that it stands for, to the nearest whole.
            reached = numbers(held, "weight").cumsum()
            places = (np.arange(held.height) + 0.5) * reached[-1] / held.height
            held = held[np.searchsorted(reached, places)]
        if purpose in ("lgd", "ead"):
            return {label: metrics.error_metrics(held["target"], held["predicted"], level)}
        # The tests count whole years, so one cut short is kept with the chance of its weight.
        kept = (
            np.random.default_rng(self.options.seed).random(held.height) < held["weight"].to_numpy()
        )
        whole = held.filter(kept)
        if purpose == "prepayment":
            pair = whole["target"], whole["predicted"]
            errors = [m for m in metrics.error_metrics(*pair, level) if "bias" in m.name]
            return {label: [metrics.auc(*pair, level), metrics.brier(*pair), *errors]}

        first, later = whole.filter(year=1), whole.filter(pl.col("year") > 1)
        predicted = numbers(first, "predicted")
        scale = self.grade_pds or _PD_BANDS
        grades = np.array(list(scale))[grade_numbers(predicted, np.array(list(scale.values())))]
        starts = held.filter(year=1)
        ends = (starts["followed"], starts["next_default"].is_not_null(), starts["predicted"])
        measured = metrics.pd_metrics(first["target"], predicted, grades, level)
        found = {label: [*measured, metrics.concordance(*ends)]}
        if later.height:
            pair = later["target"], later["predicted"]
            # A default is seen from several starting dates, which the binomial tests forbid.
            errors = [m for m in metrics.error_metrics(*pair, level) if m.name == "relative_bias"]
            found[f"{label}_later_years"] = [metrics.brier(*pair), *errors]
        return found


def league_table(results: pl.DataFrame, purpose: str, chosen: str | None) -> pl.DataFrame:
    """From the rows of ``validation_results``: a line for each model, lowest error first."""
    whole = results.filter(pl.col("grade").is_null())
    first = _HEADLINES[purpose][0]

    def value(sample: str, metric: str) -> pl.Expr:
        return pl.col("value").filter(sample=sample, metric=metric).first().round(4)

    table = whole.group_by("model", maintain_order=True).agg(
        *(value("out_of_sample", name).alias(name) for name in _HEADLINES[purpose]),
        value("out_of_time", first).alias(f"{first}_out_of_time"),
    )
    marked = pl.when(pl.col("model").eq_missing(chosen)).then(pl.col("model") + " (chosen)")
    error = "brier" if "brier" in table.columns else "rmse"
    return table.sort(error, nulls_last=True, maintain_order=True).with_columns(
        model=marked.otherwise("model")
    )


def mean_cumulative_pd(history: SegmentHistory, model: Model, years: int = 10) -> Floats:
    """Of the latest performing accounts, in the long run."""
    rows = history.rows.filter(~pl.col("in_default"), pl.col("exit").is_null())
    rows = rows.filter(month=pl.col("month").max())
    ahead = [model.predict(rows.with_columns(year=year)) for year in range(1, years + 1)]
    return np.asarray(cumulative_pd(np.array(ahead).T).mean(axis=0))
