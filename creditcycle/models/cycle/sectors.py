"""Merton-Vasicek by sector or by group of sectors, recombined into the portfolio."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.models.cycle.vasicek import VasicekFit

# As in Malinen's experiment.
DEFAULT_GROUPS = 4

Group = tuple[str, ...]
Fitter = Callable[[Floats, Floats, Floats], VasicekFit]


def ward_groups(sectors: Mapping[str, DefaultCounts], count: int) -> list[Group]:
    """Sectors whose default rates moved alike, by Ward's method; at most ``count`` groups.

    In a period without obligors a sector counts at its own average rate.
    """
    names = sorted(name for name, counts in sectors.items() if counts.obligors.any())
    if len(names) <= count:
        return [(name,) for name in names]
    from scipy.cluster.hierarchy import cut_tree, linkage

    rates = np.array([sectors[name].default_rate for name in names])
    rates = np.where(np.isnan(rates), np.nanmean(rates, axis=1, keepdims=True), rates)
    groups: dict[int, list[str]] = {}
    for name, label in zip(names, cut_tree(linkage(rates, "ward"), count)[:, 0], strict=True):
        groups.setdefault(label, []).append(name)
    return [tuple(members) for members in groups.values()]


def pooled(sectors: Mapping[str, DefaultCounts], members: Sequence[str]) -> DefaultCounts:
    """The sectors must share their periods."""
    own = [sectors[name] for name in members]
    return DefaultCounts(
        own[0].periods,
        np.sum([counts.obligors for counts in own], axis=0),
        np.sum([counts.defaults for counts in own], axis=0),
    )


@dataclass(frozen=True)
class SectorFit:
    fits: dict[Group, VasicekFit]
    portfolio: VasicekFit
    """It serves the obligors that no group covers."""

    @property
    def flags(self) -> set[str]:
        return {flag for fit in self.fits.values() or [self.portfolio] for flag in fit.flags}

    def default_rate(
        self, indicator: Floats, portfolio: Floats, sectors: Mapping[str, Floats]
    ) -> Floats:
        """The portfolio's by period: each group's PDs, weighted by its share of the obligors.

        ``portfolio`` and each of ``sectors`` are obligors by period and grade.
        """
        expected, rest = np.zeros(portfolio.shape), portfolio.copy()
        for members, fit in self.fits.items():
            obligors = np.sum([sectors[name] for name in members], axis=0)
            expected += obligors * fit.predict(indicator)
            rest -= obligors
        expected += np.maximum(rest, 0) * self.portfolio.predict(indicator)
        return np.asarray(expected.sum(axis=1) / portfolio.sum(axis=1))


def fit_levels(
    portfolio: DefaultCounts,
    sectors: Mapping[str, DefaultCounts],
    groups: int,
    indicator: Floats,
    fit: Fitter,
) -> dict[str, SectorFit]:
    """The levels `portfolio` and, where there are sectors, `sector` and `group`."""
    whole = fit(portfolio.obligors, portfolio.defaults, indicator)

    @cache
    def fit_of(group: Group) -> VasicekFit:
        counts = pooled(sectors, group)
        return fit(counts.obligors, counts.defaults, indicator)

    levels = {"portfolio": SectorFit({}, whole)}
    if sectors:
        for level, count in (("sector", len(sectors)), ("group", groups)):
            levels[level] = SectorFit({g: fit_of(g) for g in ward_groups(sectors, count)}, whole)
    return levels
