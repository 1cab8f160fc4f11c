"""LGD from an account's features. The target is the realised LGD, held between 0 and 1."""

import warnings
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import Design, Scaling
from creditcycle.models.accounts.learning.linear import Glm, Score
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    prefixed,
    require_enough,
)
from creditcycle.models.accounts.learning.tobit import Tobit

NO_LOSS = 1e-5
"""Up to this, a loss counts as none; as near to 1, it counts as total."""
_TARGET = pl.col("target")
_LEAST_OF_A_PART = 10


def fit_fractional_logit(sample: Sample, options: Options) -> Glm:
    return Glm.fit(sample)


def fit_tobit(sample: Sample, options: Options) -> Tobit:
    """Censored at no loss; and at a total loss, if there is any."""
    return Tobit.fit(sample, NO_LOSS, 1.0 if (sample.target >= 1).any() else None)


class Beta(Model):
    """A beta distribution with a logit mean and constant precision."""

    mean: Glm
    precision: float

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        from statsmodels.othermod.betareg import BetaModel

        design = Design.learn(sample.rows, sample.features)
        scaling, target = Scaling(design.matrix(sample.rows)), sample.target
        target = target.clip(NO_LOSS, 1 - NO_LOSS)
        if len(np.unique(target)) <= len(design.terms) + 1:
            raise ModelError("too few different losses for a beta regression")
        with warnings.catch_warnings(action="ignore"):
            model = BetaModel(target, scaling.with_constant)
            start = np.zeros(len(design.terms) + 2)
            fitted = model.fit(start, maxiter=1000, gtol=1e-8, skip_hessian=True).params
            if not np.abs(model.score(fitted)).max() < 1e-5 * len(target):
                raise ModelError("the beta regression does not converge")
        mean = Glm(score=Score.of(design, scaling.restored(fitted[:-1])))
        return cls(mean=mean, precision=np.exp(fitted[-1]))

    def predict(self, rows: pl.DataFrame) -> Floats:
        return self.mean.predict(rows)

    def parameters(self) -> dict[str, float]:
        return self.mean.parameters() | {"precision": self.precision}


class Mixture(Model):
    """Two stages: whether the loss is none or total, by logits; otherwise, a beta regression."""

    no_loss: Glm | None
    total_loss: Glm | None
    """Given some loss. Either is None if it never happened."""
    partial: Beta

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        none, total = _TARGET <= NO_LOSS, _TARGET >= 1 - NO_LOSS
        between = sample.where(~none & ~total)
        require_enough(between.rows.height, _LEAST_OF_A_PART, "partial losses")
        return cls(
            no_loss=_chance(sample.aimed_at(none)),
            total_loss=_chance(sample.where(~none).aimed_at(total)),
            partial=Beta.fit(between, options),
        )

    def predict(self, rows: pl.DataFrame) -> Floats:
        none, total = (0 if m is None else m.predict(rows) for m in (self.no_loss, self.total_loss))
        return np.asarray((1 - none) * (total + (1 - total) * self.partial.predict(rows)))

    def parameters(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, part in self:
            found |= prefixed(name, part.parameters()) if part else {}
        return found


def _chance(sample: Sample) -> Glm | None:
    """An outcome too rare to explain has the same chance for every account."""
    events = sample.target.sum()
    if not events:
        return None
    rare = min(events, len(sample.target) - events) < _LEAST_OF_A_PART * 2
    return Glm.fit(Sample(sample.rows, ()) if rare else sample)


class CureSeverity(Model):
    """LGD = P(cure)·(the mean loss of cures) + (1 − P(cure))·severity.

    The sample has ``cure``: 1, 0, or for an open case its chance.
    """

    cure: Glm
    cured_loss: float
    severity: Glm

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        cure = pl.col("cure")
        cured = sample.where(cure == 1)
        require_enough(cured.rows.height, _LEAST_OF_A_PART, "cures")
        require_enough(sample.where(cure < 1).rows.height, _LEAST_OF_A_PART, "uncured defaults")
        severity = ((_TARGET - cure * cured.mean) / (1 - cure)).clip(0, 1)
        return cls(
            cure=Glm.fit(sample.aimed_at(cure)),
            cured_loss=cured.mean,
            severity=Glm.fit(sample.aimed_at(severity, (1 - cure) * pl.Series(sample.weight))),
        )

    def predict(self, rows: pl.DataFrame) -> Floats:
        cure = self.cure.predict(rows)
        return cure * self.cured_loss + (1 - cure) * self.severity.predict(rows)

    def parameters(self) -> dict[str, float]:
        severity = prefixed("severity", self.severity.parameters())
        return prefixed("cure", self.cure.parameters()) | severity | {"cured_loss": self.cured_loss}
