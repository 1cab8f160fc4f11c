"""Simulated obligors, written without the product's own formulas."""

import numpy as np
from scipy.stats import norm

from tests.reference import SP


def standardised(values):
    return (values - values.mean()) / values.std(ddof=1)


def next_grades(grades, rho, z, rng, matrix=SP):
    """Each obligor's asset value against its grade's barriers; 7 is default."""
    barriers = norm.ppf(np.cumsum(matrix[:, ::-1], axis=1)[:, :-1].clip(0, 1))
    assets = np.sqrt(rho) * z + np.sqrt(1 - rho) * rng.standard_normal(len(grades))
    return (assets[:, None] < barriers[grades]).sum(axis=1)


def simulated_counts(rho, z, obligors_per_grade, seed, matrix=SP):
    rng = np.random.default_rng(seed)
    start = np.repeat(np.arange(len(matrix)), obligors_per_grade)
    counts = np.zeros((len(z), *matrix.shape))
    for period, value in enumerate(z):
        np.add.at(counts[period], (start, next_grades(start, rho, value, rng, matrix)), 1)
    return counts
