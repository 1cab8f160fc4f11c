"""Malinen's experiment: indicator sets × correlations × levels, scored out of sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle import folds as cycle_folds
from creditcycle.models.cycle.belkin import MIN_PERIODS
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.models.cycle.folds import Fold
from creditcycle.models.cycle.sectors import Fitter, fit_levels
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.periods import Quarter

_COMPONENTS = (1, 2, 5, 10, 20)


def blocked_folds(periods: Sequence[Quarter], folds: int) -> list[Fold]:
    """Blocks of consecutive periods. Each must leave enough others to fit on."""
    ends = np.array([period.index for period in periods])
    splits = list(cycle_folds.blocked_folds(ends, folds))
    if min(train.sum() for train, _ in splits) < MIN_PERIODS:
        raise MissingInputError(
            f"{len(ends)} period(s) are too few to leave some out and fit on {MIN_PERIODS} others"
        )
    return splits


@dataclass(frozen=True)
class _Score:
    rmse: float
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    """The portfolio and its sectors share their periods."""

    portfolio: DefaultCounts
    sectors: Mapping[str, DefaultCounts]
    groups: int
    folds: int

    def run(self, sets: Mapping[str, Floats]) -> pl.DataFrame:
        """The rows of ``vasicek_grid``, from each set's values by period and indicator.

        Principal components are those of the set `large`. Scaling, signs, components and
        clusters all come from a fold's training periods alone.
        """
        folds = blocked_folds(self.portfolio.periods, self.folds)
        everything = np.ones(len(self.portfolio.periods), dtype=bool)
        constant = self._constant_rmse(folds)
        rows, known = [], {}
        for (name, source, components), by_grade in product(_designs(sets), (False, True)):
            values, design = sets[source], (source, components, by_grade)
            if design not in known:
                fit = partial(fit_vasicek, components=components, rho_by_grade=by_grade)
                known[design] = [
                    self._scores(values, fit, splits)
                    for splits in ([(everything, everything)], folds)
                ]
            inside, outside = known[design]
            rows += [
                {
                    "level": level,
                    "indicators": name,
                    "correlation": "by_grade" if by_grade else "common",
                    "in_sample_rmse": inside[level].rmse,
                    "rmse": outside[level].rmse,
                    "relative_rmse": outside[level].rmse / constant if constant else None,
                    "flags": "; ".join(sorted({*inside[level].flags, *outside[level].flags})),
                }
                for level in inside
            ]
        frame = pl.DataFrame(rows, schema_overrides={"relative_rmse": pl.Float64})
        return frame.with_columns(pl.col("flags").replace("", None))

    def _scores(self, values: Floats, fit: Fitter, splits: Sequence[Fold]) -> dict[str, _Score]:
        predicted: dict[str, list[Floats]] = {}
        flags: dict[str, set[str]] = {}
        for train, test in splits:
            sectors = {name: counts.where(train) for name, counts in self.sectors.items()}
            held = {name: counts.obligors[test] for name, counts in self.sectors.items()}
            fits = fit_levels(self.portfolio.where(train), sectors, self.groups, values[train], fit)
            for level, own in fits.items():
                rate = own.default_rate(values[test], self.portfolio.obligors[test], held)
                predicted.setdefault(level, []).append(rate)
                flags.setdefault(level, set()).update(own.flags)
        return {
            level: _Score(self._rmse(rates), tuple(flags[level]))
            for level, rates in predicted.items()
        }

    def _constant_rmse(self, folds: Sequence[Fold]) -> float:
        """Of each grade's average default rate in the training periods."""
        flat = np.zeros((len(self.portfolio.periods), 1))
        alone = Experiment(self.portfolio, {}, self.groups, self.folds)
        return alone._scores(flat, fit_vasicek, folds)["portfolio"].rmse

    def _rmse(self, blocks: Sequence[Floats]) -> float:
        return float(np.sqrt(np.mean((np.concatenate(blocks) - self.portfolio.default_rate) ** 2)))


def _designs(sets: Mapping[str, Floats]) -> Iterator[tuple[str, str, int | None]]:
    """The name of each row of the paper's tables, its set and its number of components."""
    yield from ((name, name, None) for name in sets)
    if "large" in sets:
        most = min(sets["large"].shape)
        yield from ((f"pca_{count}", "large", min(count, most)) for count in _COMPONENTS)
        yield "pca_all", "large", most
