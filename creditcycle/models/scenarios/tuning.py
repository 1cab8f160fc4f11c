"""Hyperparameters: a grid search, then Bayesian search from what the grid found."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from creditcycle.models.cycle.folds import blocked_folds
from creditcycle.models.scenarios.forms import fit_form
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.satellite import objection_to
from creditcycle.settings.satellite import SatelliteSettings

if TYPE_CHECKING:
    from optuna import Trial

_FOLDS = 3
_GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "xgboost": {"trees": (20,), "depth": (1, 2), "learning_rate": (0.1, 0.3), "leaf_size": (3,)},
    "svr": {"cost": (0.3, 3.0), "epsilon": (0.1,), "gamma": (0.0, 0.05, 0.3)},
}
# Added to the error of a candidate that could not be adopted, in variances of the target.
_PENALTY = 100


def three_digits(value: float) -> float:
    """So that the settings printed are exactly those scored."""
    return float(f"{value:.3g}")


def _suggest(trial: "Trial", model: str) -> dict[str, Any]:
    if model == "xgboost":
        return {
            "trees": trial.suggest_int("trees", 10, 60, log=True),
            "depth": trial.suggest_int("depth", 1, 3),
            "learning_rate": three_digits(
                trial.suggest_float("learning_rate", 0.03, 0.5, log=True)
            ),
            "leaf_size": trial.suggest_int("leaf_size", 1, 8),
        }
    return {
        "cost": three_digits(trial.suggest_float("cost", 0.03, 30, log=True)),
        "epsilon": three_digits(trial.suggest_float("epsilon", 0.01, 0.5, log=True)),
        "gamma": round(trial.suggest_float("gamma", 0, 0.3), 3),
    }


def held_out_error(sample: Sample, settings: SatelliteSettings) -> float:
    errors = [
        sample.target[test] - fit_form(sample.where(train), settings)(sample.values[test])
        for train, test in blocked_folds(sample.ends, _FOLDS)
    ]
    return float(np.mean(np.concatenate(errors) ** 2))


def tuned(sample: Sample, settings: SatelliteSettings) -> SatelliteSettings:
    """The same settings, with the hyperparameters of their model that cross-validate best."""
    import optuna

    model, grid = settings.model, _GRIDS[settings.model]
    tried: list[SatelliteSettings] = []

    def error(trial: "Trial") -> float:
        section = type(getattr(settings, model))(**_suggest(trial, model))
        tried.append(candidate := settings.model_copy(update={model: section}))
        # Trees keep their signs by construction.
        refused = model == "svr" and objection_to(fit_form(sample, candidate), sample) is not None
        return held_out_error(sample, candidate) + refused * _PENALTY * float(sample.target.var())

    points = [dict(zip(grid, point, strict=True)) for point in product(*grid.values())]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=settings.seed, n_startup_trials=len(points))
    study = optuna.create_study(sampler=sampler)
    for point in points:
        study.enqueue_trial(point)
    study.optimize(error, n_trials=len(points) + settings.trials)
    return tried[study.best_trial.number]
