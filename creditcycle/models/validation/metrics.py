"""How well predictions rank, how close they come, and how stable their population is.

The first argument is always what happened. `pd_metrics` and `error_metrics` give a model's whole
set, and `lights.result_rows` turns any of them into rows of `validation_results`.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.errors import ModelError


@dataclass(frozen=True)
class Metric:
    name: str
    value: float
    observations: int
    lower: float | None = None
    upper: float | None = None
    grade: str | None = None
    """None for the whole sample."""


def _numbers(**named: ArrayLike) -> list[Floats]:
    arrays = [np.asarray(values, dtype=float) for values in named.values()]
    if any(a.ndim != 1 or a.shape != arrays[0].shape for a in arrays):
        raise ModelError(f"{' and '.join(named)} must be lists of one length")
    if not arrays[0].size:
        raise ModelError("there is nothing to validate: the sample is empty")
    for name, values in zip(named, arrays, strict=True):
        if missing := np.count_nonzero(~np.isfinite(values)):
            raise ModelError(f"{missing:,} of the values of {name} are missing or infinite")
    return arrays


def _flags(values: Floats) -> Flags:
    if not np.isin(values, (0, 1)).all():
        raise ModelError("a default flag must be 0 or 1")
    return values > 0


def _forecasts(defaulted: ArrayLike, predicted: ArrayLike) -> tuple[Flags, Floats]:
    outcomes, chances = _numbers(defaulted=defaulted, predicted=predicted)
    if chances.min() < 0 or chances.max() > 1:
        raise ModelError("a PD must lie between 0 and 1")
    return _flags(outcomes), chances


def _sorted_classes(defaulted: ArrayLike, risk: ArrayLike) -> tuple[Floats, Floats]:
    outcomes, scores = _numbers(defaulted=defaulted, risk=risk)
    flags = _flags(outcomes)
    bad, good = np.sort(scores[flags]), np.sort(scores[~flags])
    if min(bad.size, good.size) < 2:
        raise ModelError(
            "too few defaults or survivors to measure ranking: it takes 2 of each, and there are "
            f"{bad.size:,} and {good.size:,}"
        )
    return bad, good


def _share_below(ordered: Floats, values: Floats) -> Floats:
    """A tie counts half."""
    twice = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return twice / (2 * ordered.size)


def _margin(variance: float, confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2) * np.sqrt(variance))


def auc(defaulted: ArrayLike, risk: ArrayLike, confidence: float = 0.95) -> Metric:
    """The chance that a defaulter was ranked riskier than a survivor, with DeLong's interval."""
    bad, good = _sorted_classes(defaulted, risk)
    of_bad, of_good = _share_below(good, bad), _share_below(bad, good)
    value = float(of_bad.mean())
    margin = _margin(of_bad.var(ddof=1) / bad.size + of_good.var(ddof=1) / good.size, confidence)
    lower, upper = max(value - margin, 0.0), min(value + margin, 1.0)
    return Metric("auc", value, bad.size + good.size, lower, upper)


def gini(defaulted: ArrayLike, risk: ArrayLike, confidence: float = 0.95) -> Metric:
    """The accuracy ratio, 2·AUC − 1."""
    area = auc(defaulted, risk, confidence)
    value, lower, upper = (2 * np.array([area.value, area.lower, area.upper]) - 1).tolist()
    return Metric("gini", value, area.observations, lower, upper)


def ks(defaulted: ArrayLike, risk: ArrayLike) -> Metric:
    """The most that a cut-off's share of defaulters exceeds its share of survivors.

    One-sided, so that a model that ranks backwards scores 0.
    """
    bad, good = _sorted_classes(defaulted, risk)
    gaps = np.searchsorted(good, bad) / good.size - np.searchsorted(bad, bad) / bad.size
    return Metric("ks", float(gaps.max()), bad.size + good.size)


def brier(defaulted: ArrayLike, predicted: ArrayLike) -> Metric:
    flags, chances = _forecasts(defaulted, predicted)
    return Metric("brier", float(np.mean((chances - flags) ** 2)), flags.size)


def _check_counts(defaults: int, obligors: int, predicted: float = 0) -> None:
    if not (0 <= defaults <= obligors and obligors > 0 and 0 <= predicted <= 1):
        raise ModelError(f"cannot test {defaults} defaults of {obligors} at a PD of {predicted}")


def binomial_test(defaults: int, obligors: int, predicted: float) -> Metric:
    """The chance of this many independent defaults or more. Small if the PD is too low."""
    _check_counts(defaults, obligors, predicted)
    tail = special.betainc(defaults, obligors - defaults + 1, predicted) if defaults else 1
    return Metric("binomial_p", float(tail), obligors)


def jeffreys_test(defaults: int, obligors: int, predicted: float) -> Metric:
    """The chance that the true PD is below the predicted one, from a Beta(½, ½) prior."""
    _check_counts(defaults, obligors, predicted)
    below = special.betainc(defaults + 0.5, obligors - defaults + 0.5, predicted)
    return Metric("jeffreys_p", float(below), obligors)


def proportion(name: str, events: int, trials: int, confidence: float = 0.95) -> Metric:
    """With Jeffreys' interval."""
    _check_counts(events, trials)
    tails = (1 - confidence) / 2, (1 + confidence) / 2
    lower, upper = special.betaincinv(events + 0.5, trials - events + 0.5, tails).tolist()
    share = events / trials
    return Metric(name, share, trials, min(lower, share), max(upper, share))


def calibration(
    defaulted: ArrayLike,
    predicted: ArrayLike,
    grades: ArrayLike | None = None,
    confidence: float = 0.95,
) -> list[Metric]:
    """Mean PD, default rate and both tests: for the whole sample, then by grade, best first."""
    flags, chances = _forecasts(defaulted, predicted)
    groups: dict[str | None, Flags] = {None: np.ones(flags.size, dtype=bool)}
    if grades is not None:
        labels = np.asarray(grades, dtype=str)
        if labels.shape != flags.shape:
            raise ModelError("defaulted and grades must be lists of one length")
        for grade in sorted(np.unique(labels), key=lambda grade: chances[labels == grade].mean()):
            groups[str(grade)] = labels == grade
    metrics = []
    for name, chosen in groups.items():
        defaults, size = int(flags[chosen].sum()), int(chosen.sum())
        mean = float(chances[chosen].mean())
        found = [
            Metric("mean_pd", mean, size),
            proportion("default_rate", defaults, size, confidence),
            binomial_test(defaults, size, mean),
        ]
        # Without a default, Jeffreys' test would reject a tiny PD on the strength of its prior.
        if defaults:
            found.append(jeffreys_test(defaults, size, mean))
        metrics += [replace(metric, grade=name) for metric in found]
    return metrics


def discrimination(defaulted: ArrayLike, risk: ArrayLike, confidence: float = 0.95) -> list[Metric]:
    return [
        auc(defaulted, risk, confidence),
        gini(defaulted, risk, confidence),
        ks(defaulted, risk),
    ]


def pd_metrics(
    defaulted: ArrayLike,
    predicted: ArrayLike,
    grades: ArrayLike | None = None,
    confidence: float = 0.95,
) -> list[Metric]:
    """Everything for a PD model: discrimination, the Brier score and calibration."""
    return [
        *discrimination(defaulted, predicted, confidence),
        brier(defaulted, predicted),
        *calibration(defaulted, predicted, grades, confidence),
    ]


def psi(actual_counts: ArrayLike, expected_counts: ArrayLike) -> Metric:
    """Σ (a − e)·ln(a / e) over the shares of each class.

    A class that only one side has counts half an account on the other, to keep it finite.
    """
    counts = np.array(_numbers(actual_counts=actual_counts, expected_counts=expected_counts))
    if counts.min() < 0 or not counts.sum(axis=1).all():
        raise ModelError("stability needs counts that are not negative, and some on each side")
    used = counts[:, counts.any(axis=0)]
    filled = np.where(used > 0, used, 0.5)
    actual, expected = filled / filled.sum(axis=1, keepdims=True)
    value = np.sum((actual - expected) * np.log(actual / expected))
    return Metric("psi", float(value), round(counts[0].sum()))


def score_psi(actual: ArrayLike, expected: ArrayLike, bins: int = 10) -> Metric:
    """The stability of a score or PD, in classes cut at the quantiles of ``expected``."""
    (now,), (then,) = _numbers(actual=actual), _numbers(expected=expected)
    cuts = np.unique(np.quantile(then, np.arange(1, bins) / bins, method="inverted_cdf"))
    counts = [np.bincount(np.searchsorted(cuts, v), minlength=cuts.size + 1) for v in (now, then)]
    return psi(*counts)


def _lower_among_first(ranks: Integers, lengths: Integers, limits: Integers) -> int:
    """The sum over i of how many of ``ranks[:lengths[i]]`` are below ``limits[i]``.

    Each prefix is split into blocks by the bits of its length, so no pair is ever formed.
    """
    total, span = 0, ranks.size + 1
    for bit in range(ranks.size.bit_length()):
        keys = np.sort((np.arange(ranks.size) >> bit) * span + ranks)
        asked = (lengths >> bit) % 2 == 1
        blocks = (lengths[asked] >> bit) - 1
        total += int(np.sum(np.searchsorted(keys, blocks * span + limits[asked]) - (blocks << bit)))
    return total


def concordance(time: ArrayLike, defaulted: ArrayLike, risk: ArrayLike) -> Metric:
    """Harrell's index: how often a defaulter was ranked riskier than an account that outlived it.

    An account censored at the time of a default outlived it. A tie in risk counts half.
    """
    times, outcomes, scores = _numbers(time=time, defaulted=defaulted, risk=risk)
    flags = _flags(outcomes)
    exits = 2 * np.unique(times, return_inverse=True)[1] + ~flags
    ranks = np.unique(scores, return_inverse=True)[1]
    last_first = np.argsort(-exits)
    outlived = np.searchsorted(-exits[last_first], -exits[flags])
    if not outlived.any():
        raise ModelError("too few defaults to measure concordance: no account outlived one")
    twice = sum(_lower_among_first(ranks[last_first], outlived, ranks[flags] + t) for t in (0, 1))
    return Metric("concordance", twice / (2 * int(outlived.sum())), flags.size)


def error_metrics(
    observed: ArrayLike, predicted: ArrayLike, confidence: float = 0.95
) -> list[Metric]:
    """Everything for a model of LGD, CCF or exposure. A positive bias is an overestimate.

    `relative_bias` needs a positive observed mean, and `r_squared` outcomes that differ.
    """
    actual, expected = _numbers(observed=observed, predicted=predicted)
    errors, size = expected - actual, actual.size
    if size < 2:
        raise ModelError("too few cases to measure errors: it takes 2")
    bias, square = float(errors.mean()), float(np.mean(errors**2))
    margin = float(special.stdtrit(size - 1, (1 + confidence) / 2) * errors.std(ddof=1) / size**0.5)
    metrics = [
        Metric("rmse", square**0.5, size),
        Metric("mae", float(np.abs(errors).mean()), size),
        Metric("bias", bias, size, bias - margin, bias + margin),
    ]
    if actual.mean() > 0:
        metrics.append(Metric("relative_bias", bias / float(actual.mean()), size))
    if np.ptp(actual) > 0:
        metrics.append(Metric("r_squared", 1 - square / float(actual.var()), size))
    return metrics
