"""Groups of similar years, each placed at a percentile, with matrices interpolated between."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.cycle.distributions.base import (
    DRAWS,
    by_severity,
    check_percentile,
    checked_history,
    default_rates,
    grade_weights,
    uniforms,
)
from creditcycle.models.cycle.distributions.depression import BACKTEST_PERCENTILE
from creditcycle.models.transitions.generator import Generator, fit_generator
from creditcycle.models.transitions.matrix import (
    checked_matrix,
    row_shares,
    squared,
    with_default_column,
)

# Each percentile costs two matrix exponentials, so draws fall on this many, evenly spaced.
_SAMPLED_PERCENTILES = 2000


@dataclass(frozen=True)
class Anchor:
    name: str
    percentile: float
    matrix: Floats
    years: tuple[int, ...] = ()
    """A group's members, as positions in the history."""

    @cached_property
    def generator(self) -> Generator:
        return fit_generator(self.matrix)

    @cached_property
    def remainder(self) -> Floats:
        """What the generator's repair lost."""
        return self.matrix - self.generator.matrix()


@dataclass(frozen=True)
class KMeansDistribution:
    anchors: tuple[Anchor, ...]
    """From percentile 0 to percentile 1."""
    weights: Floats
    """The portfolio whose default rate orders them."""

    def __post_init__(self) -> None:
        placed = [anchor.percentile for anchor in self.anchors]
        if placed[:1] != [0] or placed[-1:] != [1]:
            raise ModelError("the anchors must start at the percentile 0 and end at 1")
        for milder, worse in pairwise(self.anchors):
            if not milder.percentile < worse.percentile:
                raise ModelError(
                    f"{worse.name} is worse than {milder.name}, so its percentile "
                    f"({worse.percentile:.4g}) must be above {milder.percentile:.4g} "
                    "(distributions.anchors)"
                )

    def matrix_at(self, percentile: float) -> Floats:
        """P₁^w·P₂^(1−w) of the anchors either side, the worse one first.

        Plain powers have negative cells, so they come from repaired generators. What the repair
        lost is blended back, which keeps each anchor exact and the path continuous. One year's
        downgrades can meet the other's defaults and overshoot both, so the portfolio's default
        rate is held between those of the anchors.
        """
        check_percentile(percentile)
        milder, worse = next(p for p in pairwise(self.anchors) if percentile <= p[1].percentile)
        w = (percentile - milder.percentile) / (worse.percentile - milder.percentile)
        product = worse.generator.matrix(w) @ squared(milder.generator.matrix(1 - w))
        product += w * worse.remainder + (1 - w) * milder.remainder
        matrix = row_shares(np.maximum(product, 0))
        rate, *ends = (
            default_rates(m) @ self.weights for m in (matrix, milder.matrix, worse.matrix)
        )
        held = np.clip(rate, min(ends), max(ends))
        if held == rate or not rate:
            return matrix
        return with_default_column(matrix, np.minimum(default_rates(matrix) * held / rate, 1))

    def sample(self, draws: int = DRAWS, seed: int = 0) -> Floats:
        steps = np.floor(uniforms(draws, 1, seed)[:, 0] * _SAMPLED_PERCENTILES)
        distinct, drawn = np.unique(steps, return_inverse=True)
        percentiles = (distinct + 0.5) / _SAMPLED_PERCENTILES
        return np.array([self.matrix_at(percentile) for percentile in percentiles])[drawn]

    @property
    def groups(self) -> list[Anchor]:
        return [anchor for anchor in self.anchors if anchor.years]

    @property
    def has_extreme_year(self) -> bool:
        return not self.anchors[-2].years

    @property
    def repair_error(self) -> float:
        """The most that a repair moved a cell of an anchor."""
        return max(anchor.generator.error for anchor in self.anchors)


def fit_k_means(
    history: ArrayLike,
    clusters: int = 6,
    weights: ArrayLike | None = None,
    *,
    extreme_year: ArrayLike | None = None,
    percentiles: Mapping[int, float] | None = None,
    seed: int = 0,
) -> KMeansDistribution:
    """Group the yearly matrices, into fewer ``clusters`` if fewer years differ.

    A group sits at the middle of the share of years that it holds, in order of severity, unless
    ``percentiles`` places one of its years, by position in the history; the other groups then
    make room in proportion. Percentile 0 is a year without moves. An ``extreme_year``, such as
    1932, sits at 0.995 if it is worse than every group. Percentile 1 is the worst of them twice.
    """
    years = checked_history(history, at_least=2)
    shares = grade_weights(weights, years.shape[1])
    groups = _groups(years, _labels(years, clusters, shares, seed), shares)
    tail = []
    if extreme_year is not None:
        extreme = checked_matrix(extreme_year)
        if extreme.shape != years.shape[1:]:
            raise ModelError("the extreme year and the history have different numbers of grades")
        if default_rates(extreme - groups[-1].matrix) @ shares > 0:
            tail = [Anchor("the extreme year", BACKTEST_PERCENTILE, extreme)]
    if unknown := sorted(set(percentiles or {}) - set(range(len(years)))):
        raise ModelError(f"the history has no year at position {unknown[0]}")
    placed = _placed(groups, percentiles or {}, BACKTEST_PERCENTILE if tail else 1.0) + tail
    worst = placed[-1].matrix
    still = Anchor("a year without moves", 0.0, np.eye(*worst.shape))
    twice = Anchor(f"{placed[-1].name} twice", 1.0, worst @ squared(worst))
    return KMeansDistribution((still, *placed, twice), shares)


def _labels(years: Floats, clusters: int, weights: Floats, seed: int) -> Integers:
    from sklearn.cluster import KMeans

    if clusters < 1:
        raise ModelError(f"K-means needs at least one cluster, not {clusters}")
    # Unweighted, the noise of a grade with a handful of obligors would decide the groups.
    cells = (years * np.sqrt(weights)[:, None]).reshape(len(years), -1).round(9)
    model = KMeans(min(clusters, len(np.unique(cells, axis=0))), n_init=20, random_state=seed)
    return np.asarray(model.fit_predict(cells), dtype=np.int64)


def _groups(years: Floats, labels: Integers, weights: Floats) -> list[Anchor]:
    members = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
    centres = np.array([years[own].mean(axis=0) for own in members])
    groups, milder = [], 0
    for number, group in enumerate(by_severity(centres, weights), start=1):
        own = tuple(members[group].tolist())
        middle = (milder + len(own) / 2) / len(years)
        groups.append(Anchor(f"group {number}", middle, centres[group], own))
        milder += len(own)
    return groups


def _placed(groups: list[Anchor], percentiles: Mapping[int, float], ceiling: float) -> list[Anchor]:
    moves = {}
    for group in groups:
        chosen = sorted({percentiles[year] for year in group.years if year in percentiles})
        if len(chosen) > 1:
            raise ModelError(
                f"years of {group.name} are placed at both {chosen[0]} and {chosen[1]}, but a "
                "group has one percentile (distributions.anchors)"
            )
        if chosen:
            moves[group.percentile] = chosen[0]
    if not moves and groups[-1].percentile < ceiling:
        return groups
    before, after = [0, *moves, 1], [0, *moves.values(), ceiling]
    return [replace(g, percentile=float(np.interp(g.percentile, before, after))) for g in groups]
