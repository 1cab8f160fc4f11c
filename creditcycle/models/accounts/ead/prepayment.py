"""The yearly chance that a loan is repaid early.

A sample follows each loan for a year. ``target`` is repayment in full, ``defaulted`` default, and
``overpaid`` the share of the balance that was paid ahead of schedule by a loan that stayed.
"""

import warnings
from typing import Self

import numpy as np
import polars as pl
from scipy.special import softmax

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import Design, Scaling
from creditcycle.models.accounts.learning.linear import Score, require_overlap
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    numbers,
    prefixed,
    require_enough,
)

_LEAST_OF_AN_OUTCOME = 10


class CompetingRisks(Model):
    """A multinomial logit of default, prepayment and overpayment against paying as agreed."""

    scores: dict[str, Score]
    """An outcome that never happened has none."""
    overpaid_share: float

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        from sklearn.linear_model import LogisticRegression

        sample.require_events(options.min_events, "prepayments")
        overpaid, defaulted = (
            numbers(sample.rows, "overpaid"),
            numbers(sample.rows, "defaulted") > 0,
        )
        happened = {"default": defaulted, "prepayment": sample.target > 0}
        happened["overpayment"] = (overpaid > 0) & ~defaulted & (sample.target == 0)
        happened = {name: flags for name, flags in happened.items() if flags.any()}
        design = Design.learn(sample.rows, sample.features)
        matrix = design.matrix(sample.rows)
        for name, flags in happened.items():
            require_enough(int(flags.sum()), _LEAST_OF_AN_OUTCOME, f"{name}s")
            require_overlap(matrix, design.names, flags.astype(float))
        outcome = np.select(list(happened.values()), range(1, len(happened) + 1))
        require_enough(int((outcome == 0).sum()), _LEAST_OF_AN_OUTCOME, "loans paid as agreed")

        scaling = Scaling(matrix)
        learner = LogisticRegression(C=np.inf, fit_intercept=False, tol=1e-8, max_iter=2000)
        with warnings.catch_warnings(action="ignore"):
            # A default is a whole outcome here, where the other models see a year cut short.
            learner.fit(scaling.with_constant, outcome, np.where(defaulted, 1, sample.weight))
        if learner.n_iter_.max() >= learner.max_iter:
            raise ModelError("the multinomial regression does not converge")
        fitted = learner.coef_ if len(happened) == 1 else learner.coef_[1:] - learner.coef_[0]
        scores = (Score.of(design, scaling.restored(row)) for row in fitted)
        share = overpaid[happened["overpayment"]].mean() if "overpayment" in happened else 0
        return cls(scores=dict(zip(happened, scores, strict=True)), overpaid_share=share)

    def chances(self, rows: pl.DataFrame) -> dict[str, Floats]:
        """Of each outcome within a year, with the others at work."""
        scores = [np.zeros(rows.height), *(score.values(rows) for score in self.scores.values())]
        found = dict(zip(("as_agreed", *self.scores), softmax(scores, axis=0), strict=True))
        return dict.fromkeys(("default", "overpayment"), scores[0]) | found

    def predict(self, rows: pl.DataFrame) -> Floats:
        """As if no loan defaulted, because the loss kernel applies defaults itself."""
        chances = self.chances(rows)
        leaves = chances["default"] + chances["prepayment"]
        return np.asarray(1 - np.maximum(1 - leaves, 0) ** (chances["prepayment"] / leaves))

    def run_off(self, rows: pl.DataFrame) -> Floats:
        """The yearly share of exposure that goes early, in full or in part."""
        chances = self.chances(rows)
        overpays = chances["overpayment"] / (chances["overpayment"] + chances["as_agreed"])
        return np.asarray(1 - (1 - self.predict(rows)) * (1 - overpays * self.overpaid_share))

    def parameters(self) -> dict[str, float]:
        found = {"overpaid_share": self.overpaid_share}
        for name, score in self.scores.items():
            found |= prefixed(name, score.parameters())
        return found
