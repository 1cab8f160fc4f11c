"""Loans whose segment has account-level models: their curves, under the inputs' scenarios."""

import json
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, segment_key
from creditcycle.allowance.loan_curves.supplied import batches
from creditcycle.arrays import Flags, Floats, Integers, weighted_sum
from creditcycle.errors import ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.paths import scenarios_from_frame
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO

if TYPE_CHECKING:
    from creditcycle.models.accounts.modelled_book import RevertingPath

_LONG_RUN = (CyclePath(np.empty(0), np.empty(0)), 0)


def has_model(inputs: Inputs, purpose: Literal["pd", "lgd"], moment: str = "reporting") -> Flags:
    """A curve in ``loan_curves`` comes before a model's."""
    if not inputs.account_states.height:
        return np.zeros(inputs.loans.height, dtype=np.bool_)
    supplied = inputs.has(inputs.pd_curves if purpose == "pd" else inputs.lgd_curves)
    return inputs.modelled.has_curve(purpose, moment) & ~supplied


def in_batches(chosen: Flags) -> list[Integers]:
    return list(batches(also=np.flatnonzero(chosen)))


def completed_loans(inputs: Inputs) -> pl.DataFrame:
    """The tape, with the models' CCFs, prepayment rates and haircuts in place of its own."""
    if not inputs.account_states.height:
        return inputs.loans
    values = inputs.modelled.single_values()
    return inputs.loans.with_columns(own.fill_null(inputs.loans[own.name]) for own in values)


def reverting_paths(
    inputs: Inputs, basis: Literal["ifrs9", "cecl"] = "ifrs9"
) -> list["RevertingPath"]:
    """One for each scenario. Without any paths, all are the long run."""
    paths = {s.name: s.path for s in scenarios_from_frame(inputs.scenario_paths)}
    if paths and (unknown := [name for name in inputs.scenarios if name not in paths]):
        raise ModelError(f"the account-level models have no path of Z for {', '.join(unknown)}")
    own = [paths[name] if paths else _LONG_RUN[0] for name in inputs.scenarios]
    if basis == "ifrs9":
        return [(path, inputs.policy.reversion_years) for path in own]
    cecl = inputs.policy.cecl
    return [(path.cut(cecl.supportable_years), cecl.reversion_years) for path in own]


def long_run_pd(inputs: Inputs) -> Floats:
    """Over 12 months; NaN for a loan without a model."""
    found = np.full(inputs.loans.height, np.nan)
    for batch in in_batches(inputs.has(inputs.account_states)):
        found[batch] = 1 - inputs.modelled.survival(batch, [_LONG_RUN], 12)[0, :, 12]
    return found


def survival_as_expected(inputs: Inputs, horizon: Integers) -> tuple[Floats, Flags]:
    """Over each loan's horizon, as its model expects from its first row of history.

    That is under the scenarios published for the quarter of origination, if any, as the flags
    show; else in the long run. NaN for a loan whose history starts later than its first quarter.
    """
    found, as_published = np.full(len(horizon), np.nan), np.zeros(len(horizon), dtype=np.bool_)
    known = has_model(inputs, "pd", "origination")
    if not known.any():
        return found, as_published
    first = inputs.account_states.filter(moment="origination").select("loan_id", "date")
    ages = inputs.loans.join(first, on="loan_id", how="left", maintain_order="left").select(
        since=-contract.months_from(inputs.quarter, pl.col("date")).fill_null(0),
        quarter=inputs.quarter.index - contract.age_months(inputs.quarter).fill_null(0) // 3,
    )
    since, origin = ages["since"].to_numpy(), ages["quarter"].to_numpy()
    origin = np.where(np.isin(origin, [q.index for q in inputs.origination_paths]), origin, -1)
    for index in np.unique(origin[known]).tolist():
        views, weights = [_LONG_RUN], np.ones(1)
        if index >= 0:
            then = scenarios_from_frame(inputs.origination_paths[Quarter.from_index(index)])
            views = [(scenario.path, inputs.policy.reversion_years) for scenario in then]
            weights = np.array([scenario.weight for scenario in then])
        for batch in in_batches(known & (origin == index)):
            start, end, own = since[batch], since[batch] + horizon[batch], np.arange(len(batch))
            curves = inputs.modelled.survival(batch, views, int(end.max()), "origination")
            curve = weighted_sum(weights, curves)
            before, after = curve[own, start], curve[own, end]
            found[batch] = np.divide(after, before, out=np.zeros(len(batch)), where=before > 0)
    return found, known & (origin >= 0)


def grade_pds(projection: Projection) -> dict[str, float]:
    """The master scale: each grade's long-run PD over a year."""
    first_year = projection.long_run.weighted_cumulative_pd(PORTFOLIO, 1)
    return {grade: float(curve[0]) for grade, curve in first_year.items()}


def estimates(inputs: Inputs) -> pl.DataFrame:
    """The rows of ``account_estimates``. A loan in default has its LGD by time in default."""
    from creditcycle.models.accounts.pd.scorecard import grade_numbers

    book, views, weights = inputs.modelled, reverting_paths(inputs), inputs.projection.ifrs9.weights
    now = inputs.account_states.filter(moment="reporting")
    in_default = inputs.has(now.drop_nulls("months_in_default"))
    one_year_pd, lgd = np.full((2, inputs.loans.height), np.nan)
    for batch in in_batches(inputs.has(now)):
        defaults = 1 - book.survival(batch, views, 12)[:, :, 12]
        losses = book.lgd(batch, views, 1, in_default[batch])[:, :, 0]
        for whole, values in ((one_year_pd, defaults), (lgd, losses)):
            whole[batch] = weighted_sum(weights, values).clip(0, 1)
    long_run, scale = long_run_pd(inputs), grade_pds(inputs.projection)
    nearest = grade_numbers(np.nan_to_num(long_run), np.array(list(scale.values())))
    found = {"points": book.points(), "long_run_pd_12m": long_run, "pd_12m": one_year_pd}
    return (
        inputs.loans.select("loan_id", segment=pl.col("segment").fill_null(PORTFOLIO))
        .hstack([*pl.DataFrame(found, nan_to_null=True), *book.single_values()])
        .with_columns(
            lgd=pl.col("lgd").fill_null(pl.Series(lgd, nan_to_null=True)),
            grade=pl.when(pl.col("long_run_pd_12m") >= 0).then(pl.Series(list(scale))[nearest]),
        )
        .filter(inputs.has(now))
    )


def describe_models(inputs: Inputs) -> list[str]:
    """Lines for the explanation of a single loan; none if it has no model."""
    if not inputs.account_states.height:
        return []
    models = inputs.account_models
    own = models.filter(segment=inputs.loans.select(segment_key(models["segment"])).item())
    names = [f"{name} (fitted in {when})" for name, when in own.select("model", "fitted_in").rows()]
    lines = [f"Models: {', '.join(names)}"]
    for state in inputs.account_states.iter_rows(named=True):
        when = f"{state['moment'].replace('_', ' ')}, {state['date']}"
        lines.append(f"Features ({when}): {_listed(json.loads(state['features']))}")
    found = estimates(inputs).drop("loan_id", "segment").row(0, named=True)
    return [*lines, f"Estimates: {_listed(found)}"]


def _listed(values: dict[str, object]) -> str:
    shown = {n: round(v, 6) if isinstance(v, float) else v for n, v in values.items()}
    return ", ".join(f"{name} {value}" for name, value in shown.items() if value is not None)
