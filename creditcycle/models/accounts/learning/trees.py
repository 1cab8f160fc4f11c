"""A tree, a random forest and gradient boosting, kept as arrays that need only NumPy to apply."""

import json
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import model_validator
from scipy.special import expit, logit

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.learning.design import Design
from creditcycle.models.accounts.learning.model import Model, Options, Sample, Stored

LEAF = -1
_MOST_ROWS_A_TREE = 10_000


class Tree(Stored):
    """By node. A row goes left if its term, in single precision, is at most the threshold."""

    term: tuple[int, ...]
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    value: tuple[float, ...]

    @model_validator(mode="after")
    def _has_no_loop(self) -> Self:
        nodes = zip(self.term, self.threshold, self.left, self.right, self.value, strict=True)
        for node, (term, _, left, right, _) in enumerate(nodes):
            if term != LEAF and not node < min(left, right) <= max(left, right) < len(self.term):
                raise ValueError("a tree in which each node comes before its children")
        return self

    @cached_property
    def _nodes(self) -> tuple[Integers, Floats, Integers, Floats]:
        children = np.array([self.left, self.right]).T.ravel()
        return np.array(self.term), np.array(self.threshold), children, np.array(self.value)

    def values(self, matrix: Floats) -> Floats:
        term, threshold, children, value = self._nodes
        node = np.zeros(len(matrix), dtype=np.int64)
        moving = np.flatnonzero(term[node] != LEAF)
        while len(moving):
            at = node[moving]
            node[moving] = at = children[2 * at + (matrix[moving, term[at]] > threshold[at])]
            moving = moving[term[at] != LEAF]
        return value[node]


class Ensemble(Model):
    design: Design
    trees: tuple[Tree, ...]
    combination: Literal["mean", "logit"] = "mean"
    """The mean of the trees, or their sum as log odds."""
    intercept: float = 0.0
    importance: tuple[float, ...]

    def predict(self, rows: pl.DataFrame) -> Floats:
        matrix = in_single_precision(self.design.matrix(rows))
        total = np.full(rows.height, self.intercept)
        for tree in self.trees:
            total += tree.values(matrix)
        return total / len(self.trees) if self.combination == "mean" else np.asarray(expit(total))

    def parameters(self) -> dict[str, float]:
        shares = zip(self.design.names, self.importance, strict=True)
        leaves = sum(tree.term.count(LEAF) for tree in self.trees)
        sizes = {"trees": float(len(self.trees)), "leaves": float(leaves)}
        return sizes | {f"importance.{name}": share for name, share in shares}


def in_single_precision(matrix: Floats) -> Floats:
    """As both libraries see it, so that a value on a threshold falls on the same side."""
    return matrix.astype(np.float32).astype(np.float64)


def least_leaf(sample: Sample, events: float) -> int:
    """The rows in which to expect that many events, so that rare defaults get large leaves.
    Beyond 100 events in all it grows with their root, so that more data means less noise."""
    rarity = max(min(sample.mean, 1 - sample.mean), 1e-6)
    events *= max(np.sqrt(rarity * sample.rows.height / 100), 1)
    return int(np.clip(events / rarity, 5, max(sample.rows.height / 20, 5)))


def _least_gain(sample: Sample, rows: int) -> float:
    """A split must explain more than chance would: a χ² of 4."""
    return 4 * float(sample.target.var()) / rows


def fit_tree(sample: Sample, options: Options) -> Ensemble:
    """Squared error on a target of 0 or 1 is Gini impurity, so it serves shares and flags alike."""
    from sklearn.tree import DecisionTreeRegressor

    tree = DecisionTreeRegressor(
        max_depth=6,
        min_samples_leaf=least_leaf(sample, 5),
        min_impurity_decrease=_least_gain(sample, sample.rows.height),
        random_state=options.seed,
    )
    return _from_scikit_learn(tree, sample)


def fit_forest(sample: Sample, options: Options) -> Ensemble:
    from sklearn.ensemble import RandomForestRegressor

    drawn = min(sample.rows.height, _MOST_ROWS_A_TREE)
    forest = RandomForestRegressor(
        options.trees,
        max_depth=9,
        min_samples_leaf=least_leaf(sample, 2),
        max_features=0.4,
        max_samples=drawn,
        min_impurity_decrease=_least_gain(sample, drawn),
        random_state=options.seed,
    )
    return _from_scikit_learn(forest, sample)


def _from_scikit_learn(learner: Any, sample: Sample) -> Ensemble:
    design = Design.learn(sample.rows, sample.features)
    if not design.terms:
        return _constant(design, sample.mean)
    learner.fit(design.matrix(sample.rows), sample.target, sample.weight)
    trees = [
        Tree(
            term=np.maximum(tree.feature, LEAF).tolist(),
            threshold=tree.threshold.tolist(),
            left=tree.children_left.tolist(),
            right=tree.children_right.tolist(),
            value=tree.value[:, 0, 0].tolist(),
        )
        for tree in (member.tree_ for member in getattr(learner, "estimators_", [learner]))
    ]
    return Ensemble(design=design, trees=tuple(trees), importance=learner.feature_importances_)


def _constant(design: Design, value: float) -> Ensemble:
    stump = Tree(term=(LEAF,), threshold=(0,), left=(LEAF,), right=(LEAF,), value=(value,))
    return Ensemble(design=design, trees=(stump,), importance=())


def fit_boosting(sample: Sample, options: Options) -> Ensemble:
    """On the log loss, which also takes a target between 0 and 1."""
    import xgboost

    design, mean = Design.learn(sample.rows, sample.features), sample.mean
    if not design.terms or mean in (0, 1):
        return _constant(Design(terms=()), mean)
    settings = {
        "objective": "reg:logistic",
        "base_score": mean,
        "eta": min(5 / options.trees, 0.3),
        "max_depth": 3,
        "min_child_weight": 5,
        "subsample": 0.8,
        "seed": options.seed,
        # The order of a parallel sum would change the last bits.
        "nthread": 1,
    }
    matrix = design.matrix(sample.rows)
    data = xgboost.DMatrix(matrix, sample.target, weight=sample.weight, nthread=1)
    booster = xgboost.train(settings, data, options.trees)
    dumped = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    gains = booster.get_score(importance_type="total_gain")
    gain = np.array([gains.get(f"f{number}", 0.0) for number in range(len(design.terms))])
    return Ensemble(
        design=design,
        trees=tuple(map(_from_xgboost, dumped)),
        combination="logit",
        intercept=logit(mean),
        importance=tuple(gain / (gain.sum() or 1)),
    )


def _from_xgboost(tree: dict[str, Any]) -> Tree:
    """XGBoost goes left below a threshold, and keeps a leaf's value in its place."""
    is_leaf = np.array(tree["left_children"]) < 0
    conditions = np.array(tree["split_conditions"], dtype=np.float32)
    return Tree(
        term=np.where(is_leaf, LEAF, tree["split_indices"]).tolist(),
        threshold=np.nextafter(conditions, np.float32(-np.inf)).tolist(),
        left=tree["left_children"],
        right=tree["right_children"],
        value=np.where(is_leaf, conditions, 0).tolist(),
    )
