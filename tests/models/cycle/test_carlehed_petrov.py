from statistics import NormalDist, mean, stdev

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given
from scipy.stats import norm

from creditcycle import ModelError
from creditcycle.models.cycle.carlehed_petrov import fit_carlehed_petrov, probits
from creditcycle.models.cycle.portfolio_rates import GradeDefaults
from creditcycle.models.cycle.proxy import extend_index
from creditcycle.periods import Quarter
from creditcycle.settings.cycle import CycleSettings
from creditcycle.settings.transitions import TransitionSettings
from tests.evidence import BY_HAND, Row, evidence
from tests.simulation import simulated_counts, standardised
from tests.strategies import sparse_counts

Z = standardised(np.random.default_rng(1).standard_normal(40))
YEARS = [Quarter(year, 4) for year in range(1985, 2025)]


def test_probits_of_minus_2_plus_or_minus_a_half():
    fit = fit_carlehed_petrov(norm.cdf([-2.5, -2, -1.5]))
    assert fit.z == pytest.approx([1, 0, -1])
    expected = [0.25 / 1.25, norm.cdf(-2 / 1.25**0.5)]
    evidence(Row("Carlehed-Petrov: ρ and TTC PD", BY_HAND, expected, [fit.rho, fit.ttc_pd]))


def test_known_rho_z_and_pd_are_recovered():
    counts = simulated_counts(0.12, Z, 50_000, seed=2, matrix=np.array([[0.97, 0.03]]))
    fit = fit_carlehed_petrov(counts[:, 0, 1] / 50_000)
    assert fit.rho == pytest.approx(0.12, rel=0.03)
    assert fit.ttc_pd == pytest.approx(0.03, rel=0.03)
    assert fit.z == pytest.approx(Z, abs=0.15)


def test_a_year_without_defaults_counts_as_half_a_default():
    x = [NormalDist().inv_cdf(rate) for rate in (0.5 / 200, 0.01, 0.04)]
    fit = fit_carlehed_petrov([0, 0.01, 0.04], [200, 100, 100])
    assert fit.z == pytest.approx([(mean(x) - value) / stdev(x) for value in x])
    assert fit.corrected.tolist() == [True, False, False]


def test_corrections_without_obligors_and_for_a_tiny_cohort():
    assert norm.cdf(probits([0, 0.02, 0.6, 1])[0]) == pytest.approx([0.01, 0.02, 0.6, 0.8])
    assert norm.cdf(probits([0, 0.02], [5, 1000])[0]) == pytest.approx([0.02, 0.02])


@given(sparse_counts())
@example(np.array([[[40, 0, defaults], [0, 0, 0]] for defaults in (0, 1, 3, 1)], dtype=float))
def test_sparse_counts_give_a_standard_index_or_a_reason(counts):
    obligors = counts.sum(axis=(1, 2))
    rates = counts[:, :, -1].sum(axis=1) / obligors
    try:
        fit = fit_carlehed_petrov(rates, obligors)
    except ModelError:
        assert len(rates) < 3 or len(set(rates[rates > 0])) < 2
        return
    assert (fit.z.mean(), fit.z.var(ddof=1)) == pytest.approx((0, 1), abs=1e-9)
    assert 0 < fit.rho < 1
    assert (np.diff(fit.z[np.argsort(rates)][np.sort(rates) > 0]) <= 1e-12).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.2, 0.5, 3.0],), "fractions"),
        (([0.1, np.nan, 0.2],), "fractions"),
        (([0, 0, 0],), "no cycle"),
        (([0.1, 0.1, 0.1],), "rates differ"),
        (([0.1, 0.2, 0], [10, 10, 0]), "positive"),
    ],
)
def test_nonsense_is_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        fit_carlehed_petrov(*arguments)


def default_table(*rows):
    names = ["period", "rating", "obligors", "defaults", "default_rate", "agency", "horizon_years"]
    padded = [(*row, None, 1)[:7] if len(row) == 5 else row for row in rows]
    frame = pl.DataFrame(padded, names, orient="row").cast({"agency": pl.String})
    return frame.with_columns(source_file=pl.lit("d.csv")).with_row_index("source_line", 2)


def test_counts_pool_and_a_fixed_mix_reweights_them():
    table = default_table(
        ("2020Q4", "A", 300, 3, 0.01),
        ("2020Q4", "B", 60, 2, 2 / 60),
        ("2020Q4", "B", 40, 8, 0.2),
        ("2021Q4", "A", 100, 2, 0.02),
        ("2022Q4", "A", 10, 0, 0.0),
        ("2020Q4", "B", 100, 50, 0.5, None, 5),
    )
    by_grade = GradeDefaults.from_table(table, ["A", "B"], TransitionSettings())
    assert by_grade.portfolio(None, CycleSettings()).rates == pytest.approx([13 / 400, 0.02])
    fixed = by_grade.portfolio(np.array([1.0, 1.0]), CycleSettings())
    assert fixed.rates == pytest.approx([0.055])
    assert "without a rate" in fixed.left_out[Quarter(2021, 4)]
    assert "min_obligors" in fixed.left_out[Quarter(2022, 4)]


def test_only_the_chosen_countries_count():
    table = default_table(("2020Q4", "A", 100, 1, 0.01), ("2020Q4", "A", 100, 9, 0.09))
    table = table.with_columns(country=pl.Series(["SE", "GR"]))
    sweden = TransitionSettings(countries=["se"])
    assert GradeDefaults.from_table(table, ["A"], sweden).rates.tolist() == [[0.01]]


def test_rates_without_obligors_and_agencies_are_not_pooled_unasked():
    table = default_table(
        ("2020Q4", "A", None, None, 0.01, "S&P", 1), ("2020Q4", "A", None, None, 0.02, "Fitch", 1)
    )
    fitch, both = (TransitionSettings(agencies=a) for a in (["Fitch"], ["S&P", "Fitch"]))
    assert GradeDefaults.from_table(table, ["A"], fitch).rates.tolist() == [[0.02]]
    with pytest.raises(ModelError, match=r"transitions\.agencies"):
        GradeDefaults.from_table(table, ["A"], TransitionSettings())
    with pytest.raises(ModelError, match=r"d\.csv, line 3: a second default rate for A"):
        GradeDefaults.from_table(table, ["A"], both)


@pytest.mark.parametrize(
    ("kind", "proxy"),
    [("loss_rate", norm.cdf(-2.4 - 0.3 * Z)), ("level", 100 + 7 * Z), ("level", -Z)],
)
def test_a_perfect_proxy_gives_back_the_hidden_years(kind, proxy):
    recent = dict(zip(YEARS[25:], Z[25:], strict=True))
    mid_year = {Quarter(1990, 2): 0.5}
    extended = extend_index(recent, dict(zip(YEARS, proxy, strict=True)) | mid_year, kind)
    assert list(extended.z) == YEARS
    assert list(extended.z.values()) == pytest.approx(Z)
    assert (extended.correlation, extended.shared, extended.added) == pytest.approx((1, 15, 25))


def test_a_noisy_proxy_never_replaces_a_measured_year_or_fills_a_gap():
    noisy = Z + np.random.default_rng(3).standard_normal(40)
    recent = dict(zip(YEARS[25:], Z[25:], strict=True))
    del recent[YEARS[30]]
    extended = extend_index(recent, dict(zip(YEARS, noisy, strict=True)), "level")
    assert {period: z for period, z in extended.z.items() if period >= YEARS[25]} == recent


def test_a_proxy_that_cannot_serve_is_refused():
    z = dict(zip(YEARS, Z, strict=True))
    with pytest.raises(ModelError, match="does not rise in bad years"):
        extend_index(z, dict(zip(YEARS, norm.cdf(Z), strict=True)))
    with pytest.raises(ModelError, match="4 years in common"):
        extend_index(z, dict.fromkeys(YEARS[:3], 0.01))
    with pytest.raises(ModelError, match="must both vary"):
        extend_index(z, dict.fromkeys(YEARS, 0.01))
