"""Each period's portfolio default rate, predicted without that period from its macro values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.folds import blocked_folds
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.models.scenarios.drivers import Driver, driver_values
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.selection import correlated_pairs
from creditcycle.models.scenarios.series import Economy
from creditcycle.models.transitions.counts import TransitionCounts

_MOST_DRIVERS = 2
_FEWEST_YEARS = 6
# A driver with a much shorter history than the others would cost more periods than it is worth.
_COVERAGE = 0.8


@dataclass(frozen=True)
class Probit:
    """PD = Φ(the grade's intercept + slopes · drivers)."""

    drivers: tuple[str, ...]
    intercepts: Floats
    slopes: Floats
    log_likelihood: float

    def predict(self, sample: Sample) -> Floats:
        shift = sample.only(self.drivers).values @ self.slopes
        return np.asarray(ndtr(self.intercepts + shift[:, None]))


@dataclass(frozen=True)
class Backtest:
    rows: pl.DataFrame
    """model, period, predicted and observed."""
    chosen: list[tuple[str, ...]]
    """The drivers of ``selected`` in each fold."""
    left_out: list[str]
    """Candidates with too little history."""


def errors_by_model(rows: pl.DataFrame) -> pl.DataFrame:
    """From model, period, predicted and observed. A ratio is over the periods that both have."""
    errors = rows.select("model", "period", error=pl.col("predicted") - pl.col("observed"))
    benchmark = errors.filter(model="gdp_only").select("period", gdp_only="error")
    error, shared = pl.col("error"), pl.col("gdp_only").is_not_null()
    ratio = (error.filter(shared) ** 2).mean() / (pl.col("gdp_only") ** 2).mean()
    both = errors.join(benchmark, on="period", how="left", maintain_order="left")
    return both.group_by("model", maintain_order=True).agg(
        rmse=(error**2).mean().sqrt(),
        mae=error.abs().mean(),
        bias=error.mean(),
        rmse_against_gdp_only=ratio.sqrt(),
    )


def _pooled(obligors: Floats, defaults: Floats) -> Floats:
    """By grade. A grade that nobody held takes the portfolio's rate."""
    held = obligors.sum(axis=0)
    overall = np.full(len(held), defaults.sum() / held.sum())
    return np.asarray(np.divide(defaults.sum(axis=0), held, out=overall, where=held > 0))


def fit_probit(obligors: Floats, defaults: Floats, sample: Sample) -> Probit:
    """By the binomial likelihood. A grade in which none or all default stays at that rate."""
    from statsmodels.genmod.families import Binomial, links
    from statsmodels.genmod.generalized_linear_model import GLM

    intercepts = ndtri(_pooled(obligors, defaults))
    live = np.isfinite(intercepts) & obligors.any(axis=0)
    if not live.any():
        return Probit(tuple(sample.names), intercepts, np.zeros(len(sample.drivers)), 0.0)
    periods, grades = np.nonzero(obligors[:, live])
    held, failed = obligors[:, live][periods, grades], defaults[:, live][periods, grades]
    design = np.column_stack([np.eye(live.sum())[grades], sample.values[periods]])
    model = GLM(failed / held, design, Binomial(links.Probit()), var_weights=held)
    start = np.concatenate([intercepts[live], np.zeros(len(sample.drivers))])
    solution = model.fit(start_params=start, atol=1e-7, tol_criterion="params").params
    intercepts[live], slopes = np.split(solution, [live.sum()])
    pd = ndtr(design @ solution).clip(1e-300, 1 - 1e-16)
    likelihood = failed @ np.log(pd) + (held - failed) @ np.log1p(-pd)
    return Probit(tuple(sample.names), intercepts, slopes, float(likelihood))


def select_probit(obligors: Floats, defaults: Floats, sample: Sample) -> Probit:
    """The likeliest model of at most two distinct drivers, each with its expected sign."""
    varied = list(compress(sample.names, np.ptp(sample.values, axis=0)))
    close = [(first, second) for first, second, _ in correlated_pairs(sample)]
    fits = [Probit((), ndtri(_pooled(obligors, defaults)), np.empty(0), -np.inf)]
    for size in range(_MOST_DRIVERS, 0, -1):
        for names in combinations(varied, size):
            # A model that contains this one is at least as likely.
            if names not in close and not any(set(names) < set(fit.drivers) for fit in fits):
                own = sample.only(names)
                fit = fit_probit(obligors, defaults, own)
                fits += [fit] if (fit.slopes * own.signs <= 0).all() else []
    return max(fits, key=lambda fit: fit.log_likelihood)


def backtest(counts: TransitionCounts, economy: Economy, candidates: Sequence[Driver]) -> Backtest:
    """Every model predicts PDs by grade, weighted by the period's own obligors at its start."""
    values = driver_values(candidates, economy, counts.periods)
    known = np.isfinite(values).sum(axis=0)
    usable = known >= max(1, _COVERAGE * known.max())
    covered = np.isfinite(values[:, usable]).all(axis=1) & usable.any()
    counts = counts.where(covered)
    obligors, defaults = counts.obligors, counts.defaults
    observed = defaults.sum(axis=1) / obligors.sum(axis=1)
    ends = np.array([period.index for period in counts.periods], dtype=np.int64)
    sample = Sample(tuple(compress(candidates, usable)), values[covered][:, usable], observed, ends)
    if not covered.any() or sample.years < _FEWEST_YEARS:
        raise MissingInputError(
            f"a back-test needs {_FEWEST_YEARS} years with both cohorts and macro drivers"
        )
    chosen = []

    def constant(obligors: Floats, defaults: Floats, *_: Sample) -> Floats:
        return _pooled(obligors, defaults)

    def gdp_only(obligors: Floats, defaults: Floats, seen: Sample, unseen: Sample) -> Floats:
        past, now = (part.only(["gdp_growth"]).values[:, 0] for part in (seen, unseen))
        return fit_vasicek(obligors, defaults, past).predict(now)

    def selected(obligors: Floats, defaults: Floats, seen: Sample, unseen: Sample) -> Floats:
        fit = select_probit(obligors, defaults, seen)
        chosen.append(fit.drivers)
        return fit.predict(unseen)

    models: list[Callable[[Floats, Floats, Sample, Sample], Floats]] = [constant, selected]
    if "gdp_growth" in sample.names:
        models.insert(1, gdp_only)
    rows = []
    for model in models:
        for at, (train, test) in enumerate(blocked_folds(ends, len(ends))):
            pd = model(obligors[train], defaults[train], sample.where(train), sample.where(test))
            predicted = float(pd.ravel() @ obligors[at] / obligors[at].sum())
            rows.append((model.__name__, str(counts.periods[at]), predicted, observed[at]))
    frame = pl.DataFrame(rows, ["model", "period", "predicted", "observed"], orient="row")
    return Backtest(frame, chosen, [driver.name for driver in compress(candidates, ~usable)])
