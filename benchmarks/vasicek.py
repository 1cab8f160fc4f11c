"""One Merton-Vasicek fit against Malinen's Adam procedure, written in NumPy.

    python -m benchmarks.vasicek

The baseline has the paper's starting values, learning rates and stopping rule, and analytic
gradients. Every cell has the same number of obligors and the indicators are uncorrelated, so
that the paper's objective is ours and the two answers can be compared.
"""

import sys
import time
from functools import partial
from timeit import repeat

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, softmax

from creditcycle.arrays import Floats
from creditcycle.models.cycle.vasicek import conditional_pd, fit_vasicek

TARGET = 100
PERIODS, OBLIGORS, RHO = 25, 2000, 0.12
TTC_PD = np.array([0.0003, 0.0005, 0.001, 0.003, 0.01, 0.04, 0.25])
MAX_EPOCHS = 100_000


def sample(indicators: int) -> tuple[Floats, Floats]:
    """Defaults by period and grade, and standardised indicators."""
    rng = np.random.default_rng(2021)
    noise = rng.standard_normal((PERIODS, indicators))
    series = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(PERIODS - 1)
    weights = rng.dirichlet(np.ones(indicators)) ** 0.5
    defaults = rng.binomial(OBLIGORS, conditional_pd(TTC_PD, RHO, series @ weights))
    return defaults.astype(float), series


def adam(rates: Floats, series: Floats, through_logit: bool) -> tuple[float, int]:
    """ρ, and the epochs that it took. The paper's appendix moves ρ through a logit instead."""
    threshold, overall = ndtri(rates.mean(axis=0)), rates.mean(axis=1)
    series = series * -np.sign((overall - overall.mean()) @ series)
    theta, step = np.ones(1 + series.shape[1]), np.full(1 + series.shape[1], 0.001)
    theta[0], step[0] = (logit(0.05), 0.01) if through_logit else (0.05, 0.00001)
    first, second, gradient = np.zeros((3, len(theta)))
    previous = np.inf
    for epoch in range(1, MAX_EPOCHS + 1):
        rho = expit(theta[0]) if through_logit else theta[0]
        shares = softmax(theta[1:])
        alpha = np.sqrt(shares)
        factor = (series @ alpha)[:, None]
        x = (threshold - np.sqrt(rho) * factor) / np.sqrt(1 - rho)
        p = ndtr(x)
        loss = -(rates * np.log(p) + (1 - rates) * np.log1p(-p)).sum()
        if abs(previous - loss) < 1e-10 * abs(loss):
            break
        previous = loss

        by_x = (p - rates) / (p * (1 - p)) * np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)
        by_rho = 0.5 * (by_x * (x / (1 - rho) - factor / np.sqrt(rho * (1 - rho)))).sum()
        by_log_share = -0.5 * np.sqrt(rho / (1 - rho)) * (by_x.sum(axis=1) @ series) * alpha
        gradient[0] = by_rho * rho * (1 - rho) if through_logit else by_rho
        gradient[1:] = by_log_share - shares * by_log_share.sum()
        first += 0.1 * (gradient - first)
        second += 0.001 * (gradient**2 - second)
        theta -= step * first / (1 - 0.9**epoch) / (np.sqrt(second / (1 - 0.999**epoch)) + 1e-8)
    return float(rho), epoch


def main() -> int:
    print("| Indicators | Adam on | Epochs | Adam, ms | Ours, ms | Ratio | Adam's ρ | Our ρ |")
    print("| --- " * 8 + "|")
    met = True
    for indicators in (1, 11):
        defaults, series = sample(indicators)
        fit = partial(fit_vasicek, np.full(defaults.shape, OBLIGORS), defaults, series)
        ours = min(repeat(fit, timer=time.process_time, number=20, repeat=5)) / 20
        for through_logit in (False, True):
            baseline = partial(adam, defaults / OBLIGORS, series, through_logit)
            theirs = min(repeat(baseline, timer=time.process_time, number=1, repeat=3))
            rho, epochs = baseline()
            print(
                f"| {indicators} | {'logit ρ' if through_logit else 'ρ'} | {epochs:,} "
                f"| {1000 * theirs:.0f} | {1000 * ours:.2f} | {theirs / ours:.0f} "
                f"| {rho:.5f} | {fit().rho:.5f} |"
            )
            met &= abs(rho - fit().rho) < 1e-3 and (through_logit or theirs >= TARGET * ours)
    print(f"\nThe same ρ, {TARGET} times faster than Adam on ρ: {'met' if met else 'NOT MET'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
