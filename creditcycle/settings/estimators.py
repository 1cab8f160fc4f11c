"""Estimators of transitions beyond the pooled cohort matrix."""

from creditcycle.settings.base import Section


class EstimatorKeys(Section):
    pass
