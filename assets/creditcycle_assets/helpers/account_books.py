"""What several assets need of a book of accounts: its history, its cycle and its drivers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.frames import height_of
from creditcycle.models.accounts.driver_choice import drivers_for
from creditcycle.models.accounts.history import last_month, listed_segment, prepare
from creditcycle.models.accounts.intervals import book_index, intervals_of
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.models.scenarios.drivers import driver_values
from creditcycle.models.scenarios.ridge import EXPLAINED_BEFOREHAND
from creditcycle.models.scenarios.satellite import fit_satellite
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.settings.satellite import INTERCEPT
from creditcycle.warehouse.step import Step

_FEWEST_YEARS = 5


def has_only_accounts(step: Step) -> bool:
    """Whether the accounts are all that the credit cycle can be measured on."""
    accounts = step.settings.accounts
    if not accounts.projects or not any(own.chosen for own in accounts.segments.values()):
        return False
    return not any(step.history_files(kind) for kind in (RATINGS, MIGRATIONS, DEFAULTS))


def prepared(step: Step, rows: pl.DataFrame) -> pl.DataFrame:
    return prepare(rows, step.settings.accounts, step.settings.staging.stage_3_days_past_due)


class Drawn(NamedTuple):
    rows: pl.DataFrame
    """The prepared history of one account in so many."""
    one_in: int = 1
    left_out: pl.Series = pl.Series(dtype=pl.String)
    """The history's other accounts."""


def histories_to_fit(step: Step, groups: Sequence[pl.Expr]) -> list[Drawn]:
    """For each group of segments, from the accounts that have ever been in it.

    The groups share ``accounts.fit_rows`` equally, and what a small one does not need is passed on.
    """
    settings, rows = step.settings.accounts, step.scan(ACCOUNT_HISTORY)
    if not (height := height_of(rows)):
        raise MissingInputError(f"the drops hold no account_history up to {step.quarter}")
    if height <= settings.fit_rows or not settings.projects:
        return [Drawn(prepared(step, step.optional(ACCOUNT_HISTORY)))] * len(groups)
    stays = rows.group_by("loan_id", "segment").len().collect(engine="streaming")
    accounts = stays.group_by("loan_id").agg(pl.col("len").cast(pl.Int64).sum()).sort("loan_id")

    def drawn(own: pl.DataFrame, most: float) -> Drawn:
        ids, every = own["loan_id"], math.ceil(int(own["len"].sum()) / most)
        # In a fixed shuffle, as account numbers may have a pattern of their own.
        chosen = ids.gather(np.random.default_rng(settings.seed).permutation(len(ids))[::every])
        is_chosen = pl.col("loan_id").is_in(chosen.implode())
        history = prepared(step, rows.filter(is_chosen).collect(engine="streaming"))
        return Drawn(history, every, accounts.filter(~is_chosen)["loan_id"])

    if not settings.is_structural:
        return [drawn(accounts, settings.fit_rows)] * len(groups)
    members = [accounts.join(stays.filter(own), on="loan_id", how="semi") for own in groups]
    # A group without accounts is refused later, with the names of the segments that have some.
    members = [own.sort("loan_id") if own.height else accounts for own in members]
    sizes, left, found = [int(own["len"].sum()) for own in members], float(settings.fit_rows), {}
    for place, number in enumerate(np.argsort(sizes, kind="stable").tolist()):
        found[number] = drawn(members[number], left / (len(groups) - place))
        left -= sizes[number] / found[number].one_in
    return [found[number] for number in range(len(groups))]


def _modelled_intervals(step: Step) -> pl.DataFrame:
    segments = step.settings.accounts.segments
    modelled = listed_segment(segments).is_in(
        [name for name, own in segments.items() if own.chosen]
    )
    return intervals_of(
        histories_to_fit(step, [modelled])[0].rows, last_month(step.quarter), modelled
    )


def own_index(step: Step) -> dict[Quarter, float]:
    """Z from the default rate of the segments that have a model."""
    return book_index(_modelled_intervals(step))


def own_default_counts(step: Step) -> DefaultCounts:
    """Of the same segments, as one grade, in years counted back from the reporting date."""
    seen, defaults = pl.col("months") / 12, pl.col("target")
    # An account that defaults counts for the whole year, of which about half the rest was to come.
    obligors = pl.max_horizontal((seen + defaults * (1 - seen).clip(0) / 2).sum(), defaults.sum())
    years = (
        _modelled_intervals(step).group_by("outcome_month").agg(defaults.sum(), obligors=obligors)
    )
    years = years.sort("outcome_month")
    periods = tuple(Quarter.from_index(month // 3) for month in years["outcome_month"])
    return DefaultCounts(periods, *(years[n].to_numpy()[:, None] for n in ("obligors", "target")))


def collateral_indices(step: Step, segment: str) -> dict[str, str | None]:
    """The index of a model's accounts, under `all`; and of any that follow another, by segment."""
    kinds, accounts = step.settings.ecl.collateral, step.settings.accounts
    kind = kinds.get(segment) or kinds.get(PORTFOLIO)
    pooled = segment == PORTFOLIO and accounts.is_structural
    others = {name: own.index for name, own in kinds.items() if name not in accounts.segments}
    return (others if pooled else {}) | {PORTFOLIO: kind.index if kind else None}


def for_accounts(step: Step, inputs: SatelliteInputs) -> SatelliteInputs:
    """The satellite of a book without ratings has the drivers of its models.

    Those act directly, so Z only ranks generated scenarios and carries shocks. Where the history
    cannot fit it, and no matrix depends on it, each driver takes an equal part of it.
    """
    if inputs.settings.coefficients or not has_only_accounts(step):
        return inputs
    accounts = step.settings.accounts
    names = inputs.settings.drivers or dict.fromkeys(
        driver.name
        for segment in accounts.segments
        for driver in drivers_for(
            accounts, segment, collateral_indices(step, segment).values(), inputs
        )
    )
    if not names:
        return inputs
    drivers, settings = inputs.drivers(names), inputs.settings
    inputs = replace(inputs, settings=settings.model_copy(update={"drivers": tuple(names)}))
    if step.settings.cycle.matrix or _can_be_fitted(inputs):
        return inputs
    coefficients = {INTERCEPT: 0.0}
    history = driver_values(drivers, inputs.history, inputs.history.periods).T
    for driver, values in zip(drivers, history, strict=True):
        known = values[np.isfinite(values)]
        if driver.sign and len(np.unique(known)) > 1:
            slope = (
                driver.sign
                * math.sqrt(EXPLAINED_BEFOREHAND)
                / len(drivers)
                / float(known.std(ddof=1))
            )
            coefficients |= {driver.name: slope}
            coefficients[INTERCEPT] -= slope * float(known.mean())
    if len(coefficients) == 1:
        return inputs
    assumed = {"coefficients": coefficients, "residual_variance": 1 - EXPLAINED_BEFOREHAND}
    return replace(inputs, settings=settings.model_copy(update=assumed))


def _can_be_fitted(inputs: SatelliteInputs) -> bool:
    try:
        sample = inputs.sample(inputs.drivers(inputs.settings.drivers or ()))
        fit_satellite(sample, inputs.settings.model_copy(update={"residual_variance": 0.0}))
    except ModelError:
        return False
    return sample.years >= _FEWEST_YEARS
