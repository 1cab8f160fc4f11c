"""A random survival forest: log-rank splits, and in each leaf a hazard for every year ahead."""

import numpy as np

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import Design
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.learning.trees import LEAF, Ensemble, Tree, in_single_precision
from creditcycle.models.accounts.pd.lifetime import last_year, year_index

_CUTS = 32
_DEPTH = 5
_LEAST_EXPECTED_DEFAULTS = 3.0


def log_rank(at_risk: Floats, defaults: Floats) -> tuple[Floats, Floats]:
    """From counts by ``[bin, time]``, for each cut between bins: the log-rank χ², and the
    defaults that the smaller side would have if the sides were alike."""
    total, all_defaults = at_risk.sum(axis=0), defaults.sum(axis=0)
    share = at_risk.cumsum(axis=0)[:-1] / np.maximum(total, 1e-12)
    expected = share @ all_defaults
    ties = np.maximum(total - all_defaults, 0) / np.maximum(total - 1, 1)
    variance = (share * (1 - share)) @ (all_defaults * ties)
    excess = defaults.sum(axis=1).cumsum()[:-1] - expected
    smaller = np.minimum(expected, all_defaults.sum() - expected)
    return excess**2 / np.maximum(variance, 1e-12), smaller


def fit_survival_forest(sample: Sample, options: Options) -> Ensemble:
    """Each tree grows on a bootstrap of the accounts. A leaf is then split by year, so that the
    forest is stored and applied like any other."""
    design = Design.learn(sample.rows, (*sample.features, "year"))
    if "year" not in design.names:
        raise ModelError("too little history: a survival forest needs at least two years ahead")
    grower, rng = _Grower(design, sample), np.random.default_rng(options.seed)
    account = sample.rows["loan_id"].rank("dense").to_numpy().astype(np.int64) - 1
    count = account.max() + 1
    trees = [
        grower.tree(np.bincount(rng.integers(count, size=count), minlength=count)[account], rng)
        for _ in range(options.trees)
    ]
    importance = grower.gain / (grower.gain.sum() or 1)
    return Ensemble(design=design, trees=tuple(trees), importance=tuple(importance))


class _Grower:
    def __init__(self, design: Design, sample: Sample) -> None:
        columns = in_single_precision(design.matrix(sample.rows)).T
        shares = np.arange(1, _CUTS + 1) / _CUTS
        self.cuts = [np.unique(np.quantile(c, shares, method="inverted_cdf")) for c in columns]
        self.bins = [np.searchsorted(cut, c) for cut, c in zip(self.cuts, columns, strict=True)]
        self.years, self.year_term = last_year(sample), design.names.index("year")
        self.year = year_index(sample.rows, self.years)
        self.weight, self.target = sample.weight, sample.target
        self.gain = np.zeros(len(columns))

    def tree(self, draws: Integers, rng: np.random.Generator) -> Tree:
        at_risk, defaults = draws * self.weight, draws * self.weight * self.target
        nodes: list[tuple[int, float, int, int, float]] = []

        def grow(rows: Integers, depth: int, inherited: Floats) -> None:
            year, own = self.year[rows], (at_risk[rows], defaults[rows])
            exposed, failed = (np.bincount(year, values, self.years) for values in own)
            hazard = np.divide(failed, exposed, out=inherited.copy(), where=exposed > 0)
            split = self._best_split(rows, own, rng) if depth < _DEPTH else None
            if split is None:
                for number, value in enumerate(hazard[:-1], start=1):
                    here = len(nodes)
                    nodes.append((self.year_term, number, here + 1, here + 2, 0))
                    nodes.append((LEAF, 0, LEAF, LEAF, value))
                nodes.append((LEAF, 0, LEAF, LEAF, hazard[-1]))
                return
            (term, cut), here = split, len(nodes)
            goes_left = self.bins[term][rows] <= cut
            nodes.append((LEAF, 0, LEAF, LEAF, 0))
            grow(rows[goes_left], depth + 1, hazard)
            nodes[here] = (term, self.cuts[term][cut], here + 1, len(nodes), 0)
            grow(rows[~goes_left], depth + 1, hazard)

        grow(np.flatnonzero(draws), 0, np.zeros(self.years))
        term, threshold, left, right, value = zip(*nodes, strict=True)
        return Tree(term=term, threshold=threshold, left=left, right=right, value=value)

    def _best_split(
        self, rows: Integers, counts: tuple[Floats, Floats], rng: np.random.Generator
    ) -> tuple[int, int] | None:
        terms = np.delete(np.arange(len(self.cuts)), self.year_term)
        best, found, year = 0.0, None, self.year[rows]
        for term in rng.permutation(terms)[: (len(terms) + 1) // 2].tolist():
            cell, size = self.bins[term][rows] * self.years + year, len(self.cuts[term])
            tables = (np.bincount(cell, c, size * self.years).reshape(size, -1) for c in counts)
            statistic, smaller = log_rank(*np.array(list(tables)))
            statistic[smaller < _LEAST_EXPECTED_DEFAULTS] = 0
            if statistic.max(initial=0) > best:
                best, found = statistic.max(), (term, int(statistic.argmax()))
        if found:
            self.gain[found[0]] += best
        return found
