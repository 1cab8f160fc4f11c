"""Backward selection of a linear satellite's drivers and interactions."""

from itertools import combinations

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.forms import Pairs, fit_linear
from creditcycle.models.scenarios.monotone import wrong_way
from creditcycle.models.scenarios.sample import Sample

SIGNIFICANCE = 0.05
_YEARS_A_TERM = 3


def p_values(sample: Sample, pairs: Pairs = ()) -> Floats:
    """Of each slope, then each product. Newey-West errors allow for overlapping periods."""
    from statsmodels.regression.linear_model import OLS

    ols = OLS(sample.target, fit_linear(sample, pairs).design(sample.values))
    if sample.overlap:
        fit = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 2 * sample.overlap}, use_t=True)
    else:
        fit = ols.fit()
    return np.asarray(fit.pvalues[1:])


def select_backward(sample: Sample) -> tuple[list[str], list[tuple[str, str]]]:
    """The drivers and the products that remain when the least significant go, one at a time.

    Products go first, and also go while the model turns around somewhere. A driver stays as long
    as a product uses it. If the history cannot carry every product, drivers are thinned before
    any is tried.
    """

    def has_room(sample: Sample) -> bool:
        count = len(sample.drivers)
        return sample.years >= _YEARS_A_TERM * (1 + count * (count + 1) // 2)

    if not has_room(sample):
        sample, _ = _eliminate(sample, [])
    pairs = list(combinations(sample.names, 2)) if has_room(sample) else []
    sample, pairs = _eliminate(sample, pairs)
    return sample.names, pairs


def _eliminate(
    sample: Sample, pairs: list[tuple[str, str]]
) -> tuple[Sample, list[tuple[str, str]]]:
    while len(sample.drivers) > 1:
        slopes, products = np.split(p_values(sample, pairs), [len(sample.drivers)])
        wrong = wrong_way(fit_linear(sample, pairs), sample)
        if pairs and (wrong or products.max() > SIGNIFICANCE):
            pairs = [pair for at, pair in enumerate(pairs) if at != products.argmax()]
            continue
        free = [name for name in sample.names if not any(name in pair for pair in pairs)]
        doubt = {name: slopes[sample.names.index(name)] + (name in wrong) for name in free}
        if max(doubt.values(), default=0) <= SIGNIFICANCE:
            break
        weakest = max(doubt, key=doubt.__getitem__)
        sample = sample.only([name for name in sample.names if name != weakest])
    return sample, pairs
