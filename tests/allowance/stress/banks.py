"""Small banks for the stress tests."""

import numpy as np
import polars as pl
from scipy.stats import norm

from tests.models.scenarios.economies import history
from tests.reference import GRADES, SP
from tests.support import LOAN_HEADER

FIXED = "cycle: {matrix: approved.csv, rho: 0.08}\n"
SATELLITE = """\
satellite:
  coefficients: {intercept: 1.5, bbb_spread: -0.8, unemployment_change: -0.5}
  residual_variance: 0.4
"""
ONE_BULLET = f"{LOAN_HEADER}\nL,BB,1000000,0,2029-12-31,bullet,0.5\n"


def shifted(z, rho=0.08, variance=0.0):
    """The reference matrix in a year of that Z, written out apart from the library."""
    worse = np.cumsum(SP[:, ::-1], axis=1)[:, ::-1].clip(0, 1)
    worse[:, 0] = 1
    moved = norm.cdf((norm.ppf(worse) - np.sqrt(rho) * z) / np.sqrt(1 - rho + rho * variance))
    return -np.diff(moved, append=0, axis=1)


def with_macro(bank):
    bank.drop("macro.csv", history().to_frame())
    return bank


def book(count=300):
    """Secured and unsecured loans of every grade, some of them near a change of stage."""
    rng = np.random.default_rng(1)
    grade = rng.integers(1, len(GRADES), count)
    balance = rng.uniform(5e4, 5e5, count).round(2)
    secured = rng.random(count) < 0.5
    return pl.DataFrame(
        {
            "loan_id": [f"L{number}" for number in range(count)],
            "rating": np.array(GRADES)[grade],
            "origination_rating": np.array(GRADES)[grade - rng.integers(0, 2, count)],
            "origination_date": [f"{year}-03-31" for year in rng.integers(2018, 2024, count)],
            "maturity_date": [f"{year}-06-30" for year in rng.integers(2025, 2035, count)],
            "balance": balance,
            "interest_rate": 0.05,
            "repayment": rng.choice(["annuity", "linear", "bullet"], count),
            "lgd": 0.6,
            "segment": np.where(secured, "homes", "firms"),
            "collateral_value": (0.7 * balance * secured).round(2),
        }
    )


def allowance(bank, basis="ifrs9"):
    """From the close's own assets."""
    return round(bank.table("allowance")[f"{basis}_ecl"].sum(), 2)
