import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import multinomial

from creditcycle import ModelError, conditional_matrix, fit_belkin
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import GRADES, SP, real_file
from tests.simulation import next_grades, simulated_counts, standardised

Z = standardised(np.random.default_rng(1).standard_normal(30))


@pytest.mark.parametrize("objective", ["least_squares", "likelihood"])
@pytest.mark.parametrize("rho", [0.03, 0.15])
def test_known_rho_and_z_are_recovered(rho, objective):
    fit = fit_belkin(simulated_counts(rho, Z, 10_000, seed=2), objective=objective)
    assert fit.rho == pytest.approx(rho, rel=0.06)
    assert fit.z == pytest.approx(Z, abs=0.15)
    assert fit.z.var(ddof=1) == pytest.approx(1, abs=1e-6)


def test_known_rho_and_z_are_recovered_from_dated_ratings(bank):
    rng, labels, events = np.random.default_rng(3), np.array([*GRADES, "D"]), []
    for year, z in enumerate(Z[:20] / Z[:20].std(ddof=1) - Z[:20].mean(), start=2005):
        start = rng.integers(7, size=6000)
        ids = [f"{year}-{number}" for number in range(len(start))]
        # Each cohort is rated on one year's last day, moves on the next's, then leaves.
        for day, ratings in (
            (f"{year - 1}-12-31", labels[start]),
            (f"{year}-12-31", labels[next_grades(start, 0.1, z, rng)]),
            (f"{year + 1}-01-01", "NR"),
        ):
            events.append(pl.DataFrame({"obligor_id": ids, "date": day, "rating": ratings}))
    bank.drop("ratings.csv", pl.concat(events))
    off_cycle = [f"{year}Q{number}" for year in range(2005, 2025) for number in (1, 2, 3)]
    bank.settings(f"cycle: {{exclude: [{', '.join(off_cycle)}]}}")

    rho = bank.table("belkin", "model_parameters").filter(name="rho")["value"].item()
    index = bank.table("belkin", "cycle_index")
    assert rho == pytest.approx(0.1, rel=0.1)
    assert index["period"].to_list() == [f"{year}Q4" for year in range(2005, 2025)]
    assert index["z"].to_numpy() == pytest.approx(standardised(Z[:20]), abs=0.25)


def test_likelihood_agrees_with_scipys_multinomial():
    counts = simulated_counts(0.08, [-1.0], 500, seed=4)

    def minus_log_likelihood(z):
        rows = zip(counts[0], conditional_matrix(SP, 0.08, z), strict=True)
        return -sum(multinomial.logpmf(row[p > 0], row.sum(), p[p > 0]) for row, p in rows)

    expected = minimize_scalar(minus_log_likelihood, bounds=(-4, 4), method="bounded").x
    z = fit_belkin(counts, SP, 0.08, "likelihood").z.item()
    evidence(Row("Belkin's Z by likelihood", "SciPy's multinomial", expected, z, 1e-4))


def test_identical_periods_have_no_rho():
    with pytest.raises(ModelError, match=r"cycle\.rho"):
        fit_belkin(np.stack([1000 * SP] * 5))


def test_a_period_in_which_all_default_has_no_finite_z():
    counts = simulated_counts(0.08, Z[:4], 300, seed=5)
    counts[0] = 0
    counts[0, -1, -1] = 60
    assert fit_belkin(counts, SP, 0.08).bounded.tolist() == [False, True, True, True]


def deliver_cerep(bank, agency):
    bank.drop("migrations.csv", real_file(f"migrations/cerep_{agency}_migrations.csv"))
    bank.drop("defaults.csv", real_file(f"defaults/cerep_{agency}_defaults.csv"))


def test_moodys_cerep_reference_values(bank):
    deliver_cerep(bank, "moodys")
    parameters = bank.table("belkin", "model_parameters")
    rho = parameters.filter(name="rho")["value"].item()
    z = bank.table("belkin", "cycle_index").filter(period="2009Q4")["z"].item()
    evidence(
        Row("Belkin's ρ, Moody's †", INDEPENDENT, 0.05952, rho, 5e-6),
        Row("Z in 2009, Moody's †", INDEPENDENT, -2.560, z, 5e-4),
    )


def test_excluded_and_tiny_periods_change_the_fit_as_their_absence_would(bank):
    deliver_cerep(bank, "sp")
    delivered = pl.read_csv(bank.root / "drops/2024Q4/migrations.csv")
    bank.drop("migrations.csv", delivered.filter(pl.col("year") != 2021))
    without = bank.table("belkin", "cycle_index")

    tiny = delivered.head(1).with_columns(
        year=pl.lit(1999, pl.Int64), cohort_size=pl.lit(36, pl.Int64), AAA=pl.lit(0, pl.Int64)
    )
    bank.drop("migrations.csv", pl.concat([tiny, delivered]))
    bank.settings("cycle: {exclude: [2021]}")
    assert bank.table("belkin", "cycle_index").equals(without)
    assert "cycle.exclude leaves out 2021Q4" in bank.warnings("belkin")
    assert "cycle.min_obligors leaves out 1999Q4" in bank.warnings("belkin")
