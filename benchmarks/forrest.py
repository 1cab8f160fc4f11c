"""Forrest's bound by recursion, against the simulation that Djurovic describes.

python -m benchmarks.forrest

The simulation averages 10,000 paths of the cycle for each PD that it tries. Djurovic's optimiser
may try 100 PDs for the maximum and 100 for the bound; Brent's method needs far fewer here, so the
ratio is a cautious one.
"""

import sys
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri, ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.models.transitions.low_default.forrest import forrest_bound

OBLIGORS = np.array([99, 103, 101, 99, 98])
DEFAULTS = np.array([1, 1, 0, 1, 1])
RHO, THETA, CONFIDENCE = 0.12, 0.3, 0.75
DRAWS, SEED = 10_000, 6422
PAPER_EVALUATIONS = 200
TARGET = 1000


def path_likelihood(long_run_pd: float, z: Floats) -> Floats:
    """Turns independent shocks, with years on the first axis, into the cycle and its likelihood."""
    for year in range(1, len(z)):
        z[year] = THETA * z[year - 1] + np.sqrt(1 - THETA**2) * z[year]
    p = ndtr((ndtri(long_run_pd) + np.sqrt(RHO) * z.T) / np.sqrt(1 - RHO))
    return np.asarray(np.prod(p**DEFAULTS * (1 - p) ** (OBLIGORS - DEFAULTS), axis=-1))


def looped(long_run_pd: float) -> float:
    rng = np.random.default_rng(SEED)
    draws = [path_likelihood(long_run_pd, rng.standard_normal(5)) for _ in range(DRAWS)]
    return float(np.mean(draws))


def vectorised(long_run_pd: float) -> float:
    shocks = np.random.default_rng(SEED).standard_normal((DRAWS, 5)).T
    return float(path_likelihood(long_run_pd, shocks).mean())


def simulated_bound(likelihood: Callable[[float], float]) -> tuple[float, int]:
    """The bound, and how many PDs were tried."""
    best = minimize_scalar(lambda p: -likelihood(p), bounds=(0, 1e-1), options={"xatol": 1e-4})
    level = -best.fun * np.exp(-chdtri(1, 1 - CONFIDENCE) / 2)
    upper, search = brentq(
        lambda p: likelihood(p) - level, best.x, 0.05, xtol=1e-4, full_output=True
    )
    return upper, best.nfev + search.function_calls


def main() -> int:
    recursion = partial(forrest_bound, OBLIGORS, DEFAULTS, RHO, THETA, CONFIDENCE)
    ours = min(timeit.repeat(recursion, number=1, repeat=50))
    print(f"recursion   bound {recursion().upper:.7f}  {1000 * ours:9.2f} ms")
    ratios = {}
    for likelihood in (vectorised, looped):
        start = timeit.default_timer()
        upper, tried = simulated_bound(likelihood)
        seconds = timeit.default_timer() - start
        ratios[likelihood] = seconds / ours
        print(
            f"{likelihood.__name__:<11} bound {upper:.7f}  {1000 * seconds:9.2f} ms, "
            f"{seconds / ours:,.0f}× with {tried} PDs tried; at that pace, "
            f"{seconds / ours * PAPER_EVALUATIONS / tried:,.0f}× with {PAPER_EVALUATIONS}"
        )
    print(f"target: {TARGET:,}× against the loop")
    return 0 if ratios[looped] >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
