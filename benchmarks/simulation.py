"""The loss simulation's memory, on 20,000 loans of the demo's book and 10,000 paths.

python -m benchmarks.simulation

Its CPU time is set against drawing one uniform number for every loan, year and path, which is the
least that a direct simulation does. That is timed on a hundredth of the paths.
"""

import resource
import sys
import time
import timeit
from collections import defaultdict
from importlib.resources import as_file, files

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.simulation.fitting import fit_copula
from creditcycle.allowance.simulation.measures import measure_rows
from creditcycle.allowance.simulation.portfolio import (
    mixtures_of,
    obligors_and_sectors,
    prospect,
    simulate_book,
)
from creditcycle.demo.loans import LoanBook
from creditcycle.frames import height_of
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.models.curves.projection import project
from creditcycle.models.cycle.yearly_matrices import CyclePath, OneFactorModel
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO, RatingScale
from creditcycle.schema.loans import LOANS
from creditcycle.schema.ratings import RATINGS
from creditcycle.settings.ecl import CeclSettings
from creditcycle.settings.validation import SimulationSettings

SIZE, PATHS, LIMIT_GB = 20_000, 10_000, 2
QUARTER = Quarter(2024, 4)
SCENARIOS = {"base": (0.5, [0.3, 0.1]), "up": (0.2, [1, 0.5]), "down": (0.3, [-2, -1.2, -0.4])}


def demo_book() -> Inputs:
    scale = RatingScale()
    with as_file(files("creditcycle") / "templates" / "matrix.csv") as path:
        model = OneFactorModel(read_fixed_matrix(path, path.name, scale), 0.08)
    scenarios = [
        Scenario(name, weight, CyclePath(np.array(z, float), np.zeros(len(z))))
        for name, (weight, z) in SCENARIOS.items()
    ]
    tape = LoanBook(SIZE, QUARTER, defaultdict(float), np.random.default_rng(1)).tape()
    loans = pl.concat([LOANS.empty(), tape], how="diagonal_relaxed").with_columns(
        pl.col(c.name).fill_null(c.default) for c in LOANS.columns if c.default is not None
    )
    curves = project({PORTFOLIO: model}, scenarios, scale, 2, CeclSettings())
    return Inputs(QUARTER, LOANS.conform(loans), curves)


def main() -> int:
    measured = measure(demo_book())
    loans = measured.inputs.loans.select("obligor_id", "segment", ead=measured.loans["ead"])
    members = obligors_and_sectors(loans, RATINGS.empty(), {})
    weights, mixtures = mixtures_of(measured.inputs.projection.ifrs9.weights, SimulationSettings())
    whole = [prospect(measured, own, members["obligor"].to_numpy()) for own in mixtures]
    loan_years = height_of(whole[0].rows)
    random = np.random.default_rng(1)
    direct = 100 * timeit.timeit(
        lambda: random.random(loan_years), timer=time.process_time, number=PATHS // 100
    )
    print(f"{SIZE:,} loans, {loan_years:,} loan-years, {PATHS:,} paths; direct: {direct:.1f} s")

    sectors = {"rho": 0.1, "sector_correlation": 0.6}
    cases = {
        "compiling": {"rho": 0, "paths": 100, "levels": [0.9]},
        "independent": {"rho": 0},
        "gaussian": sectors,
        "student_t": sectors | {"copula": "student_t", "degrees_of_freedom": 4},
    }
    for name, given in cases.items():
        settings = SimulationSettings.model_validate({"paths": PATHS} | given)
        copula, _ = fit_copula({}, settings, members["sector"])
        start = time.process_time()
        simulated = simulate_book([whole], weights, members, copula, settings, threads=1)
        seconds = time.process_time() - start
        rows = measure_rows(simulated, settings.levels[-1:]).filter(horizon="lifetime")
        (mean, var, _), (error, *_), (ecl, *_) = rows.select("amount", "standard_error", "ecl")
        print(
            f"{name:<12}{seconds:5.1f} s, {seconds / direct:.2f}× direct; lifetime mean "
            f"{mean / ecl:.4f} ± {error / ecl:.4f} and VaR {var / ecl:.2f} times the ECL"
        )
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"peak memory of the process: {peak:.2f} GB; limit {LIMIT_GB} GB")
    return 0 if peak <= LIMIT_GB else 1


if __name__ == "__main__":
    sys.exit(main())
