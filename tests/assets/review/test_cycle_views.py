"""The review's assets on the cycle index and on distributions of matrices."""

from statistics import NormalDist, variance

import numpy as np
import polars as pl
import pytest

from tests.reference import real_file
from tests.simulation import simulated_counts
from tests.support import Bank

ASSETS = [
    "belkin_objectives",
    "carlehed_petrov",
    "extended_index",
    "point_in_time",
    "percentile_matrices",
    "backtest_1932",
    "migration_shapes",
]
OWN_SCALE = "scale: [G0, G1, G2]\ncycle: {min_defaults: 0, rho: 0.01}\n"
BELKIN_RHO = {"sp": 0.04842, "moodys": 0.05952}


def parameters(bank, asset, model=None):
    rows = bank.table(asset, "model_parameters").filter(model=model or asset)
    return dict(rows.select("name", "value").iter_rows())


def moment_rho(rates):
    spread = variance(NormalDist().inv_cdf(rate) for rate in rates)
    return spread / (1 + spread)


@pytest.fixture(scope="module", params=BELKIN_RHO)
def cerep(request, tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp(request.param))
    bank.agency = request.param
    bank.drop("migrations.csv", real_file(f"migrations/cerep_{bank.agency}_migrations.csv"))
    bank.drop("defaults.csv", real_file(f"defaults/cerep_{bank.agency}_defaults.csv"))
    bank.drop("macro/DRALACBS.csv", real_file("macro/fred/DRALACBS.csv"))
    bank.settings(
        "cycle_index: {proxy: delinquency_rate, default_rates: defaults}\n"
        "distributions: {draws: 2000}"
    )
    return bank


def test_every_asset_passes_on_cerep_with_a_summary_and_a_plot(cerep):
    for asset in ASSETS:
        receipt = cerep.compute(asset)
        assert receipt.status == "passed", receipt.message
        assert receipt.summaries
        assert receipt.plots
        assert asset == "extended_index" or not cerep.warnings(asset)


def test_least_squares_is_the_reference_rho_inside_its_interval(cerep):
    fit = parameters(cerep, "belkin_objectives", "belkin_least_squares")
    assert fit["rho"] == pytest.approx(BELKIN_RHO[cerep.agency], abs=5e-6)
    assert fit["rho_lower"] < fit["rho"] < fit["rho_upper"]


def test_rho_from_the_default_counts_by_hand(cerep):
    delivered = pl.read_csv(cerep.root / "drops/2024Q4/defaults.csv").filter(pl.col("year") < 2025)
    rates = delivered.group_by("year").agg(pl.sum("defaults") / pl.sum("obligors"))["defaults"]
    assert parameters(cerep, "carlehed_petrov")["rho"] == pytest.approx(moment_rho(rates))


def test_arrears_extend_z_to_1985_and_show_the_recession_of_1991(cerep):
    rows = cerep.table("extended_index", "cycle_index").filter(model="belkin_extended")
    z = dict(rows.select("period", "z").iter_rows())
    assert list(z) == [f"{year}Q4" for year in range(1985, 2025)]
    assert z["1991Q4"] < -1 < 0 < z["1997Q4"]
    assert "carlehed_petrov_extended: its correlation" in cerep.warnings("extended_index")


def test_only_the_models_built_to_reach_1932_pass(cerep):
    portfolio = cerep.table("backtest_1932").filter(pl.col("from_rating").is_null())
    assert portfolio.height == 5
    assert set(portfolio.filter("passed")["model"]) == {"strengthened_vasicek", "k_means"}
    strengthened = parameters(cerep, "percentile_matrices", "strengthened_vasicek_distribution")
    assert strengthened["rho"] == pytest.approx(parameters(cerep, "backtest_1932")["passing_rho"])


def test_sps_default_rates_need_no_denominators_or_history(worked_example):
    file = real_file("defaults/sp_annual_default_rates_1981_2024.csv")
    worked_example.drop("defaults.csv", file)
    fixed = "cycle: {matrix: approved.csv, rho: 0.08}\nsources: [{kind: defaults, unit: percent}]\n"
    worked_example.settings(fixed + "cycle_index: {weights: {BB: 1, B: 1}, alpha: 0}")
    published = pl.read_csv(file)
    rho = moment_rho((published["BB"] + published["B"]) / 200)
    assert parameters(worked_example, "carlehed_petrov")["rho"] == pytest.approx(rho)
    pds = worked_example.table("point_in_time", "pd_conversions").filter(from_rating="BBB")
    assert pds["ttc_pd"].to_list() == pytest.approx([0.0018] * 44, rel=1e-3)
    assert pds.sort("pit_pd")["period"][-1] == "1991Q4"


def test_a_fixed_matrix_alone_gives_vasicek_and_skips_the_rest(worked_example):
    worked_example.settings(
        "cycle: {matrix: approved.csv, rho: 0.08}\ndistributions: {strengthened_rho: 0.3}"
    )
    rows = worked_example.table("percentile_matrices")
    bbb = rows.filter(percentile=0.995, from_rating="BBB", to_rating="D")
    assert dict(bbb.select("model", "probability").iter_rows()) == pytest.approx(
        {"vasicek": 0.011432, "strengthened_vasicek": 0.036452}, abs=5e-7
    )
    notices = worked_example.compute("percentile_matrices").notices
    assert "skipped bootstrap: there is no rating history" in notices
    for asset in set(ASSETS) - {"percentile_matrices", "backtest_1932"}:
        assert worked_example.compute(asset).status == "skipped"
        assert not worked_example.warnings(asset)


@pytest.fixture(scope="module")
def own_scale(tmp_path_factory):
    """Three grades, of which nobody holds the best, and no default."""
    bank = Bank(tmp_path_factory.mktemp("own_scale"))
    matrix = np.array([[1, 0, 0, 0], [0.05, 0.85, 0.1, 0], [0, 0.2, 0.8, 0]])
    counts = simulated_counts(0.1, np.linspace(-1.5, 1.5, 6), 300, seed=1, matrix=matrix)
    rows = [(2015 + y, f"G{i}", *counts[y, i]) for y in range(6) for i in (1, 2)]
    header = ["year", "from_rating", "G0", "G1", "G2", "D"]
    bank.drop("migrations.csv", pl.DataFrame(rows, header, orient="row"))
    bank.drop("macro.csv", "period,gdp_growth\n2019,2\n2020,-3\n")
    return bank


def test_on_another_scale_1932_is_skipped_and_the_rest_runs(own_scale):
    own_scale.settings(OWN_SCALE + "distributions: {draws: 1000}")
    models = set(own_scale.table("percentile_matrices")["model"])
    assert models == {"two_parameter", "vasicek", "k_means", "bootstrap"}
    backtest = own_scale.compute("backtest_1932")
    assert backtest.status == "skipped"
    assert "the grades AAA to CCC, and does not fit G0, G1, G2" in backtest.message
    assert not own_scale.warnings("backtest_1932")
    history = own_scale.table("migration_shapes", "migration_moments").filter(model="history")
    assert set(history["from_rating"]) == {"G1", "G2"}
    assert "cycle.rho is 0.01, outside" in own_scale.warnings("belkin_objectives")
    assert "no cycle to see" in own_scale.warnings("carlehed_petrov")


@pytest.mark.parametrize(
    ("setting", "asset", "message"),
    [
        ("distributions: {weights: {G3: 1}}", "percentile_matrices", "weights names 'G3'"),
        ("distributions: {anchors: {1999: 0.9}}", "percentile_matrices", "anchors names 1999"),
        ("cycle_index: {proxy: losses}", "extended_index", "has no indicator losses"),
        ("cycle_index: {proxy: gdp_growth}", "extended_index", "no rate in percent"),
    ],
)
def test_a_mistaken_setting_is_named_in_a_warning(own_scale, setting, asset, message):
    own_scale.settings(OWN_SCALE + setting)
    assert message in own_scale.warnings(asset)
