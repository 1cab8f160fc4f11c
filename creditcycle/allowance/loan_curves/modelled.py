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
    from creditcycle.models.accounts.outlook import Outlook


def has_model(
    inputs: Inputs, purpose: Literal["pd", "lgd", "prepayment"], moment: str = "reporting"
) -> Flags:
    """A curve in ``loan_curves`` comes before a model's."""
    if not inputs.account_states.height:
        return np.zeros(inputs.loans.height, dtype=np.bool_)
    supplied = {"pd": inputs.pd_curves, "lgd": inputs.lgd_curves}.get(purpose)
    found = inputs.modelled.has_curve(purpose, moment)
    return found if supplied is None else found & ~inputs.has(supplied)


def in_batches(chosen: Flags) -> list[Integers]:
    return list(batches(also=np.flatnonzero(chosen)))


def completed_loans(inputs: Inputs) -> pl.DataFrame:
    """The tape, with the models' CCFs, prepayment rates and haircuts in place of its own."""
    if not inputs.account_states.height:
        return inputs.loans
    values = inputs.modelled.single_values()
    return inputs.loans.with_columns(own.fill_null(inputs.loans[own.name]) for own in values)


def long_run() -> "Outlook":
    from creditcycle.models.accounts.outlook import Outlook

    return Outlook(CyclePath(np.empty(0), np.empty(0)), 0)


def outlooks(inputs: Inputs, basis: Literal["ifrs9", "cecl"] = "ifrs9") -> list["Outlook"]:
    """One for each scenario. Without any paths, all are the long run."""
    paths = {s.name: s.path for s in scenarios_from_frame(inputs.scenario_paths)}
    if paths and (unknown := [name for name in inputs.scenarios if name not in paths]):
        raise ModelError(f"the account-level models have no path of Z for {', '.join(unknown)}")
    cecl, found = inputs.policy.cecl, []
    for name in inputs.scenarios:
        own = long_run()._replace(scenario=name, reversion=inputs.policy.reversion_years)
        own = own._replace(path=paths.get(name, own.path))
        rows = inputs.driver_paths.filter(scenario=name).sort("driver", "quarters_ahead")
        if drivers := rows.partition_by("driver"):
            values = {path["driver"][0]: path["value"].to_numpy() for path in drivers}
            own = own._replace(drivers=values, implied_z=drivers[0]["z"].to_numpy())
        if basis == "cecl":
            own = own._replace(
                path=own.path.cut(cecl.supportable_years), reversion=cecl.reversion_years
            )
        found.append(own)
    return found


def rolling_into_default(inputs: Inputs, basis: Literal["ifrs9", "cecl"]) -> Floats:
    """``[loan, scenario]``: by estimated roll rates, the chance of a default before it is repaid.

    A receivable that is overdue has no term left, so each is followed for at least a year.
    """
    life = contract.life_months if basis == "ifrs9" else contract.term_months
    months = inputs.loans.select(life(inputs.quarter).clip(lower_bound=12)).to_series().to_numpy()
    chance = inputs.modelled.rolling_into_default(outlooks(inputs, basis), months)
    return np.where(inputs.impaired[:, None], 1, chance)


def long_run_pd(inputs: Inputs) -> Floats:
    """Over 12 months; NaN for a loan without a model."""
    found = np.full(inputs.loans.height, np.nan)
    for batch in in_batches(inputs.has(inputs.account_states)):
        found[batch] = 1 - inputs.modelled.survival(batch, [long_run()], 12)[0, :, 12]
    return found


def survival_as_expected(inputs: Inputs, horizon: Integers) -> tuple[Floats, Flags]:
    """Over the horizon of each loan that keeps no curve, as today's model sees its first row.

    That is under the scenarios published for the quarter of origination, if any, as the flags
    show; else in the long run. NaN for a loan whose history starts later than its first quarter.
    """
    found, as_published = np.full(len(horizon), np.nan), np.zeros(len(horizon), dtype=np.bool_)
    known = has_model(inputs, "pd", "origination") & ~inputs.has(inputs.origination_pds)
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
        views, weights = [long_run()], np.ones(1)
        if index >= 0:
            then = scenarios_from_frame(inputs.origination_paths[Quarter.from_index(index)])
            reverting = long_run()._replace(reversion=inputs.policy.reversion_years)
            views = [reverting._replace(path=scenario.path) for scenario in then]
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

    book, views, weights = inputs.modelled, outlooks(inputs), inputs.projection.ifrs9.weights
    now = inputs.account_states.filter(moment="reporting")
    in_default = inputs.has(now.drop_nulls("months_in_default"))
    one_year_pd, lgd, prepaid = np.full((3, inputs.loans.height), np.nan)
    for batch in in_batches(inputs.has(now)):
        defaults = 1 - book.survival(batch, views, 12)[:, :, 12]
        losses = book.lgd(batch, views, 1, in_default[batch])[:, :, 0]
        leaves = 1 - book.staying(batch, views, 12)[:, :, 12]
        for whole, values in ((one_year_pd, defaults), (lgd, losses), (prepaid, leaves)):
            whole[batch] = weighted_sum(weights, values).clip(0, 1)
    usual, grade = long_run_pd(inputs), pl.lit(None, pl.String)
    if scale := grade_pds(inputs.projection):
        nearest = grade_numbers(np.nan_to_num(usual), np.array(list(scale.values())))
        grade = pl.when(pl.col("long_run_pd_12m") >= 0).then(pl.Series(list(scale))[nearest])
    found = {"points": book.points(), "long_run_pd_12m": usual, "pd_12m": one_year_pd}
    return (
        inputs.loans.select("loan_id", segment=pl.col("segment").fill_null(PORTFOLIO))
        .hstack([*pl.DataFrame(found, nan_to_null=True), *book.single_values()])
        .with_columns(
            lgd=pl.col("lgd").fill_null(pl.Series(lgd, nan_to_null=True)),
            prepayment_rate=pl.col("prepayment_rate").fill_null(
                pl.Series(prepaid, nan_to_null=True)
            ),
            grade=grade,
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
    for path in inputs.driver_paths.filter(pl.col("quarters_ahead") % 4 == 0).partition_by(
        "scenario", "driver", maintain_order=True
    ):
        values = ", ".join(f"{value:.3g}" for value in path["value"])
        lines.append(f"Driver {path['driver'][0]} in {path['scenario'][0]}, by year: {values}")
    for source, made_in, day in inputs.origination_pds.select("source", "made_in", "date").rows():
        lines.append(f"Origination curve: {source} in {made_in}, counted from {day}")
    found = estimates(inputs).drop("loan_id", "segment").row(0, named=True)
    return [*lines, f"Estimates: {_listed(found)}"]


def _listed(values: dict[str, object]) -> str:
    shown = {n: round(v, 6) if isinstance(v, float) else v for n, v in values.items()}
    return ", ".join(f"{name} {value}" for name, value in shown.items() if value is not None)
