"""A low-default method applied to the default column of a long-run matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError, suggestion
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.low_default.cap_curve import van_der_burgt
from creditcycle.models.transitions.low_default.forrest import forrest_bound
from creditcycle.models.transitions.low_default.pluto_tasche import (
    pluto_tasche,
    pluto_tasche_multi_year,
)
from creditcycle.models.transitions.qmm import fit_qmm
from creditcycle.models.transitions.years import consecutive_years
from creditcycle.scale import RatingScale
from creditcycle.settings.estimators import LowDefaultSettings

_CONFIDENCE, _RHO, _THETA = 0.75, 0.12, 0.3


@dataclass(frozen=True)
class LowDefaultFit:
    default_column: Floats
    """For every grade of the scale."""
    estimated: Flags
    """The grades whose PD the method gave."""
    obligors: Floats
    """By grade, added over years that do not overlap; likewise ``defaults``."""
    defaults: Floats
    parameters: dict[str, float]
    doubts: tuple[str, ...]


def fit_low_default(
    history: TransitionCounts,
    default_column: Floats,
    shape: Floats,
    settings: LowDefaultSettings,
    scale: RatingScale,
    pd_floor: float,
) -> LowDefaultFit:
    """``shape`` is the curve that Forrest's single PD is spread along.

    Counts say nothing of grades worse than any that was held. Those keep their PD, unless the
    last estimate is higher.
    """
    chosen = _chosen(settings, scale)
    years = consecutive_years(history)
    all_obligors, all_defaults = years.sum(axis=2), years[..., -1]
    held = np.flatnonzero(chosen & all_obligors.any(axis=0))
    if not held.size:
        raise ModelError("no obligor held its grades")
    beyond = np.arange(len(chosen)) > held[-1]
    estimated = chosen & ~beyond
    obligors, defaults = all_obligors[:, estimated], all_defaults[:, estimated]
    if settings.method in ("qmm", "van_der_burgt"):
        curve, parameters, doubts = _curve(obligors.sum(axis=0), defaults.sum(axis=0), settings)
    else:
        curve, parameters = _bound(obligors, defaults, shape[estimated], settings)
        doubts = []
    column = default_column.copy()
    column[estimated] = np.maximum(curve, pd_floor)
    column[chosen & beyond] = np.maximum(column[chosen & beyond], column[held[-1]])
    parameters["years"] = float(obligors.any(axis=1).sum())
    parameters["mean_pd"] = float(np.average(column[estimated], weights=obligors.sum(axis=0)))
    totals = all_obligors.sum(axis=0), all_defaults.sum(axis=0)
    return LowDefaultFit(column, estimated, *totals, parameters, tuple(doubts))


def _chosen(settings: LowDefaultSettings, scale: RatingScale) -> Flags:
    for grade in settings.grades or ():
        if grade not in scale.grades:
            raise ModelError(f"{grade!r} is not in the scale{suggestion(grade, scale.grades)}")
    return np.isin(scale.grades, settings.grades or scale.grades)


def _bound(
    obligors: Floats, defaults: Floats, shape: Floats, settings: LowDefaultSettings
) -> tuple[Floats, dict[str, float]]:
    confidence = settings.confidence or _CONFIDENCE
    by_grade = obligors.sum(axis=0), defaults.sum(axis=0)
    if settings.method == "pluto_tasche":
        rho = settings.rho or 0.0
        return pluto_tasche(*by_grade, confidence, rho), {"confidence": confidence, "rho": rho}
    rho = _RHO if settings.rho is None else settings.rho
    theta = _THETA if settings.theta is None else settings.theta
    parameters = {"confidence": confidence, "rho": rho, "theta": theta}
    if settings.method == "pluto_tasche_multi_year":
        return pluto_tasche_multi_year(obligors, defaults, confidence, rho, theta), parameters
    bound = forrest_bound(obligors.sum(axis=1), defaults.sum(axis=1), rho, theta, confidence)
    parameters |= {"mle": bound.mle, "upper": bound.upper}
    return _with_mean(shape, by_grade[0], bound.upper), parameters


def _with_mean(curve: Floats, weights: Floats, mean_pd: float) -> Floats:
    """The curve with all its odds scaled alike, which keeps each PD below 1."""
    from scipy.optimize import brentq

    if mean_pd >= 1:
        return np.ones(len(curve))
    log_odds = logit(curve.clip(1e-12, 1 - 1e-12))
    shift = brentq(lambda s: np.average(expit(log_odds + s), weights=weights) - mean_pd, -99, 99)
    return np.asarray(expit(log_odds + shift))


def _curve(
    obligors: Floats, defaults: Floats, settings: LowDefaultSettings
) -> tuple[Floats, dict[str, float], list[str]]:
    target, ratio = settings.target_pd, settings.accuracy_ratio
    if not defaults.any() and None in (target, ratio):
        raise ModelError(f"without defaults, {settings.method} needs target_pd and accuracy_ratio")
    doubts = []
    if settings.method == "qmm":
        qmm = fit_qmm(obligors, defaults, target, ratio)
        if not qmm.matched:
            doubts.append(
                f"the nearest accuracy ratio that QMM reaches is {qmm.accuracy_ratio:.3f}"
            )
        parameters = {"a": qmm.a, "b": qmm.b, "accuracy_ratio": qmm.accuracy_ratio}
        return qmm.pd_by_grade, {k: v for k, v in parameters.items() if np.isfinite(v)}, doubts
    cap = van_der_burgt(obligors, defaults, target, ratio)
    if not cap.matched:
        doubts.append("the defaults do not fix the CAP curve's concavity; give accuracy_ratio")
    wanted = target or defaults.sum() / obligors.sum()
    if (reached := np.average(cap.pd_by_grade, weights=obligors)) < 0.95 * wanted:
        doubts.append(
            f"the CAP curve averages {reached:.3%} rather than {wanted:.3%}, as it is steep "
            "within a grade; qmm keeps the average"
        )
    return cap.pd_by_grade, {"concavity": cap.concavity}, doubts
