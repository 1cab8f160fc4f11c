from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit

from creditcycle.models.accounts.learning.cycle_link import shifted
from creditcycle.models.accounts.learning.linear import Glm
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.learning.trees import fit_boosting, fit_forest
from creditcycle.models.accounts.pd.cox import fit_cox, fit_landmark_cox
from creditcycle.models.accounts.pd.failure_time import Aft
from creditcycle.models.accounts.pd.lifetime import Fading, cumulative_pd, linked, on_hazards
from creditcycle.models.accounts.pd.panel import fit_panel_glm
from creditcycle.models.accounts.pd.survival import KaplanMeier, Spells, kaplan_meier
from creditcycle.models.accounts.pd.survival_forest import fit_survival_forest, log_rank
from tests.evidence import Row, evidence

# Bellini's Examples 3.3.2 and 3.8.1: five accounts, and the portfolio's rate in five years.
PDS = np.array([0.5, 2, 3, 3.5, 4]) / 100
GDP, UNEMPLOYMENT = np.array([[-2.94, 1.05, 1.5, 1.75, 2], [8.5, 9, 7.5, 7, 6.8]]) / 100
RATES = -0.05204 - 0.21198 * GDP + 1.40331 * UNEMPLOYMENT


def test_the_logit_shift_of_bellini_tables_3_6_to_3_8():
    conditional = shifted(PDS[:, None], 0.0583, RATES, "logit")
    cumulative = cumulative_pd(conditional)
    published = [
        [[0.64, 0.63, 0.43, 0.36, 0.33], [2.55, 2.50, 1.71, 1.44, 1.33],
         [3.82, 3.74, 2.57, 2.17, 2.00], [4.45, 4.36, 3.00, 2.54, 2.34],
         [5.08, 4.98, 3.43, 2.91, 2.68]],
        [[0.64, 0.62, 0.41, 0.34, 0.31], [2.55, 2.44, 1.63, 1.35, 1.22],
         [3.82, 3.60, 2.38, 1.96, 1.76], [4.45, 4.17, 2.74, 2.25, 2.02],
         [5.08, 4.72, 3.09, 2.53, 2.26]],
        [[0.64, 1.26, 1.69, 2.04, 2.36], [2.55, 4.99, 6.62, 7.97, 9.19],
         [3.82, 7.42, 9.80, 11.76, 13.52], [4.45, 8.62, 11.36, 13.61, 15.63],
         [5.08, 9.80, 12.90, 15.43, 17.69]],
    ]  # fmt: skip
    found = np.array([conditional, np.diff(cumulative, prepend=0), cumulative])
    tables = {"conditional": "3.6", "marginal": "3.7", "cumulative": "3.8"}
    evidence(
        *(
            Row(f"Logit shift: {kind} PDs of 5 accounts, %", f"Bellini, Table {table}", *pair, 0.05)
            for (kind, table), *pair in zip(tables.items(), published, 100 * found, strict=True)
        )
    )


def test_the_proportional_shift_of_bellini_table_3_24():
    found = shifted(PDS, 0.0583, RATES[0], "proportional")
    published = [0.63, 2.52, 3.78, 4.41, 5.04]
    evidence(Row("Proportional shift, %", "Bellini, Table 3.24", published, 100 * found, 0.005))


def test_kaplan_meier_of_bellini_table_3_10():
    stop = np.array([3, 3, 6, 5, 1, 7, 3, 4, 2, 6, 8, 8.0])
    defaulted = np.array([0, 1, 0, 0, 1, 0, 0, 1, 1, 1, 0, 0]) > 0
    times, survival = kaplan_meier(Spells(np.zeros(12), stop, defaulted))
    assert times.tolist() == [1, 2, 3, 4, 6]
    published = [0.917, 0.833, 0.750, 0.643, 0.514]
    evidence(Row("Kaplan-Meier survival", "Bellini, Table 3.10", published, survival, 0.0005))


def panel(hazard, accounts=12_000, years=4):
    """``hazard`` gives the chance of default in a year from x, the year, Z and years of age."""
    rng = np.random.default_rng(6)
    x, age = rng.normal(size=accounts), rng.integers(0, 60, accounts)
    cycle, start = np.array([1, -1.5, 0.3, -0.4, 1.4, -1, 0.5, 0]), rng.integers(0, 5, accounts)
    alive, frames = np.ones(accounts, dtype=bool), []
    for year in range(1, years + 1):
        z = cycle[start + year - 1]
        truth = hazard(x, year, z, age / 12 + year - 1) * np.ones(accounts)
        months = np.ceil(12 * np.log(rng.random(accounts)) / np.log1p(-truth))
        rows = {"loan_id": np.arange(accounts), "x": x, "age_months": age, "year": year, "z": z}
        rows |= {"truth": truth, "target": months <= 12, "months": np.minimum(months, 12)}
        frames.append(pl.DataFrame(rows).filter(alive))
        alive &= months > 12
    return Sample(pl.concat(frames), ("x",))


def fading(x, year, z, age):
    return expit(-3 + (0.9 if year == 1 else 0.4) * x - 0.4 * z)


def test_the_panel_glm_recovers_features_age_and_the_cycle():
    sample = panel(lambda x, year, z, age: expit(-3 + 0.6 * x - 0.4 * z + 0.15 * age), 30_000)
    found = fit_panel_glm(Sample(sample.rows, ("x", "age_months")), Options()).parameters()
    assert found["coefficient.x"] == pytest.approx(0.6, abs=0.04)
    assert found["coefficient.x.first_year"] == pytest.approx(0, abs=0.07)
    assert found["z_slope"] == pytest.approx(-0.4, abs=0.04)
    four_years = 4 * found["coefficient.age_years"] + np.log(3) * found["coefficient.log_age_years"]
    assert four_years == pytest.approx(0.6, abs=0.1)


def test_cox_recovers_hazard_ratios_and_the_baseline():
    sample = panel(lambda x, year, z, age: 1 - np.exp(-0.03 * year * np.exp(0.7 * x - 0.3 * z)))
    model = fit_landmark_cox(sample, Options())
    assert model.parameters()["coefficient.x"] == pytest.approx(0.7, abs=0.06)
    assert model.slope == pytest.approx(-0.3, abs=0.06)
    means = sample.rows.with_columns(p=model.predict(sample.rows)).group_by("year").mean()
    assert means["p"].to_numpy() == pytest.approx(means["truth"].to_numpy(), rel=0.1)


def test_cox_follows_a_covariate_that_changes_during_an_account_s_life():
    rng = np.random.default_rng(7)
    x = rng.normal(size=(4000, 8))
    defaults = rng.random(x.shape) < -np.expm1(-0.04 * np.exp(0.8 * x))
    at_risk = defaults.cumsum(axis=1) - defaults == 0
    start = np.indices(x.shape)[1][at_risk] * 1.0
    fit = fit_cox(Spells(start, start + 1, defaults[at_risk]), x[at_risk][:, None])
    assert fit.coefficients[0] == pytest.approx(0.8, abs=0.07)
    assert fit.baseline.mean() * np.exp(-fit.centre) == pytest.approx(0.04, rel=0.1)


@pytest.mark.parametrize(
    ("name", "noise"), [("weibull", stats.gumbel_l), ("log_normal", stats.norm)]
)
def test_accelerated_failure_time_recovers_its_parameters_and_distribution(name, noise):
    def hazard(x, year, z, age):
        before, after = (
            noise.sf((np.log(t + 1e-12) - 1.8 + 0.6 * x) / 0.8) for t in (year - 1, year)
        )
        return np.clip(1 - after / before, 1e-12, 1 - 1e-12)

    expected = {"intercept": 1.8, "coefficient.x": -0.6, f"sigma.{name}": 0.8}
    assert Aft.fit(panel(hazard), Options()).parameters() == pytest.approx(expected, abs=0.04)


def test_kaplan_meier_recovers_the_curve_by_age_from_accounts_that_enter_late():
    model = KaplanMeier.fit(panel(lambda *_: 0.08, 30_000, 1), Options())
    rows = pl.DataFrame({"age_months": [6, 30, 400], "year": [1, 2, 1]})
    assert model.predict(rows)[:2] == pytest.approx(0.08, abs=0.012)
    assert 0.02 < model.predict(rows)[2] < 0.2


def test_a_one_year_pd_fades_as_it_did_in_history():
    model = Fading.fit(lambda sample, _: Glm.fit(sample), panel(fading), Options())
    assert model.persistence == pytest.approx([1, *[0.4 / 0.9] * 3], abs=0.13)


@pytest.mark.parametrize(
    "fit",
    [
        on_hazards(fit_forest),
        on_hazards(fit_boosting),
        fit_survival_forest,
        partial(Fading.fit, fit_boosting),
    ],
)
def test_machine_learning_recovers_hazards_and_the_cycle(fit):
    sample = panel(fading)
    model = linked(fit)(sample, Options(trees=30))
    assert np.abs(model.predict(sample.rows) - sample.rows["truth"].to_numpy()).mean() < 0.013
    assert model.slope == pytest.approx(-0.4, abs=0.07)


def test_the_forest_s_split_statistic_is_the_log_rank_test():
    rng = np.random.default_rng(8)
    times = [rng.geometric(chance, 200) for chance in (0.1, 0.2)]
    years = np.arange(1, 6)
    at_risk = np.array([(t[:, None] >= years).sum(axis=0) for t in times]) * 1.0
    defaults = np.array([(t[:, None] == years).sum(axis=0) for t in times]) * 1.0
    test = stats.logrank(*(stats.CensoredData.right_censored(t.clip(0, 5), t > 5) for t in times))
    ours = log_rank(at_risk, defaults)[0][0]
    evidence(Row("Survival forest's split statistic", "SciPy's logrank", test.statistic**2, ours))


@pytest.mark.parametrize("shift", ["logit", "proportional"])
@pytest.mark.parametrize("fit", [linked(Aft.fit), fit_panel_glm, fit_landmark_cox])
def test_a_fixed_slope_does_not_take_good_years_for_median_ones(fit, shift):
    boom = panel(lambda x, year, z, age: expit(-3 + 0.6 * x - 0.4 * z), 20_000, 1)
    boom = boom.where(pl.col("z") == 1.4)
    model = fit(boom, Options(z_slope=-0.4, shift=shift))
    assert model.level == pytest.approx(0.4 * 1.4)
    assert model.predict(boom.rows).mean() == pytest.approx(boom.mean, rel=0.02)
    unknown = Sample(boom.rows.with_columns(z=pl.lit(None, pl.Float64)), boom.features)
    assert fit(unknown, Options(z_slope=-0.4, shift=shift)).level == 0


@pytest.mark.parametrize("fit", [linked(KaplanMeier.fit), fit_panel_glm, fit_landmark_cox])
def test_a_history_of_seasoned_accounts_does_not_make_new_ones_safe(fit):
    seasoned = panel(lambda *_: 0.06, years=1).rows.filter(pl.col("age_months") >= 36)
    model = fit(Sample(seasoned, ("age_months",)), Options())
    new = pl.DataFrame({"age_months": [0], "year": [1]})
    assert model.predict(new) == pytest.approx(0.06, abs=0.015)
