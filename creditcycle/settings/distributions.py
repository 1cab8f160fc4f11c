"""Distributions of matrices, and the credit cycle from default rates."""

from creditcycle.settings.base import Section


class DistributionKeys(Section):
    pass
