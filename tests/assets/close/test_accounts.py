"""Account-level models from the drops to the allowance."""

import io
import shutil
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from creditcycle.demo.retail import simulate_retail
from creditcycle.periods import Quarter
from tests.allowance.stress.banks import SATELLITE, with_macro
from tests.support import LOAN_HEADER, WORKED_SETTINGS, Bank, RejectedError, matrix_csv

FIRST, SECOND = Quarter(2024, 3), Quarter(2024, 4)
YEARS = [0.8, -1.6, 0.2, 1.3, -0.9, 0.2]
RETAIL = "{pd: panel_glm, lgd: fractional_logit, ead: ccf, prepayment: glm}"
CARS = "{pd: scorecard, lgd: haircut}"


def settings(retail=RETAIL, cars=CARS, more="", scenarios=WORKED_SETTINGS):
    return f"""{scenarios}
accounts:
  cycle: own
  features: {{bureau_score: number, debt_to_income: rate, housing: text}}
  segments: {{retail: {retail}, cars: {cars}}}
  horizon_years: 2
  trees: 5
  folds: 2
  {more}
"""


def fill(bank, *quarters):
    cycle = {SECOND + (number - 23): YEARS[number // 4] for number in range(24)}
    book = simulate_retail(cycle, 1100, np.random.default_rng(12))
    segment = pl.when(product="car loan").then(pl.lit("cars")).otherwise("segment")
    book = book._replace(history=book.history.with_columns(segment=segment))
    rated = pl.read_csv(f"{LOAN_HEADER}\nX,BB,90000,0.05,2029-06-30,bullet,0.4".encode())
    for quarter in quarters:
        for kind, rows in book.delivered(quarter, quarter == quarters[0]).items():
            bank.drop(f"{kind}.csv", rows.drop("product", strict=False), quarter)
        tape = pl.concat([book.tape(quarter, 1100), rated], how="diagonal_relaxed")
        bank.drop("loans.csv", tape, quarter)
    bank.write("approved.csv", matrix_csv())
    bank.settings(settings())
    return bank


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    bank = fill(Bank(tmp_path_factory.mktemp("accounts")), FIRST, SECOND)
    for quarter in (FIRST, SECOND):
        bank.close(str(quarter))
    return bank


@pytest.fixture
def copy(closed, tmp_path):
    shutil.copytree(closed.root, tmp_path, dirs_exist_ok=True)
    bank = Bank(tmp_path)
    bank.settings(settings())
    return bank


def latest(bank, view):
    return bank.sql(f"from {view} where quarter = '{SECOND}'")


def approve(bank, closed, quarter=SECOND):
    result = closed.cli("sql", f"select * from account_models where quarter = '{quarter}'")
    bank.write("models.csv", result.out)
    return "approved: models.csv"


def test_changing_a_segment_s_model_changes_its_ecl_and_no_other_s(closed, copy):
    copy.settings(settings(cars="{pd: hazard_boosting, lgd: haircut}"))
    both = copy.table("ecl").join(latest(closed, "ecl"), on="loan_id")
    cars, others = both.filter(segment="cars"), both.filter(pl.col("segment").ne_missing("cars"))
    assert others.height > 600
    for name in ("ifrs9_ecl", "cecl_ecl", "stage"):
        assert others[name].equals(others[f"{name}_right"])
    at_risk = cars.filter(pl.col("stage") < 3, pl.col("ecl_lifetime") > 10)
    assert (at_risk["ecl_lifetime"] != at_risk["ecl_lifetime_right"]).mean() > 0.95


def test_a_line_s_loss_follows_by_hand_from_the_published_parameters(closed):
    history = latest(closed, "account_history").filter(date=SECOND.last_day)
    # Of middling age, so that no feature is held at the end of its range.
    history = history.filter(pl.col("origination_date").dt.year() == 2023, days_past_due=0)
    history = history.select("loan_id", "features", "interest_rate")
    line = (
        latest(closed, "ecl")
        .filter(pl.col("undrawn") > 1000, stage=1)
        .join(history.filter(~pl.col("features").str.contains("null")), on="loan_id")
        .join(latest(closed, "account_states").filter(moment="reporting"), on="loan_id")
        .row(0, named=True)
    )
    x = pl.read_json(io.StringIO(line["features_right"])).row(0, named=True)
    x |= {f"housing={x['housing']}": 1}
    published = latest(closed, "model_parameters").filter(segment="retail")

    month, found = np.arange(1, 13), latest(closed, "ecl_by_scenario")
    age = x["age_months"] + (month - 1) // 3 * 3
    assert x["days_past_due"] == 0

    def parameters(model):
        return dict(published.filter(model=model).select("name", "value").rows())

    def score(model, z, **ahead):
        own, values = parameters(model), x | ahead | {"ltv=(missing)": 1}
        terms = (n.split(".", 1)[1] for n in own if n.startswith("coefficient."))
        total = sum(own[f"coefficient.{n}"] * values.get(n, 0) for n in terms)
        return own["intercept"] + total + own.get("z_level", 0) + own.get("z_slope", 0) * z

    arrears = parameters("pd_panel_glm")
    spans = [arrears[f"arrears.{span}.from_day_0"] for span in ("first_step", "rest_of_year_1")]
    ead = line["balance"] + expit(score("ead_ccf", 0)) * line["undrawn"]
    for scenario, z in (("base", 0.3), ("adverse", -2)):
        hazard = np.exp(
            score("pd_panel_glm", z, log_age=np.log1p(age / 3)) + np.repeat(spans, [3, 9])
        )
        defaults = -np.diff(np.exp(-np.r_[0, hazard.cumsum() / 12]))
        lgd = expit(score("lgd_fractional_logit", z, age_months=age + 1))
        expected = ead * (defaults * lgd) @ (1 + line["interest_rate"] / 12) ** -month
        own = found.filter(loan_id=line["loan_id"], scenario=scenario)
        assert own["ecl_12m"].item() == pytest.approx(expected, abs=0.005)


def test_a_later_bad_year_reaches_the_lifetime_loss_only(closed, copy):
    copy.settings(settings(scenarios=WORKED_SETTINGS.replace("-0.4]", "-3]")))
    both = copy.table("ecl").join(latest(closed, "ecl"), on="loan_id")
    lines = both.filter(pl.col("undrawn") > 0, pl.col("stage") < 3)
    assert lines["ecl_12m"].equals(lines["ecl_12m_right"])
    assert lines["ecl_lifetime"].sum() > 1.05 * lines["ecl_lifetime_right"].sum()


def test_stages_compare_the_model_with_itself_at_origination(closed):
    rows = latest(closed, "stages").join(latest(closed, "loans"), on="loan_id")
    recent = rows.filter(pl.col("origination_date").dt.truncate("1q") == pl.date(2024, 7, 1))
    assert set(recent["origination_curve"]) == {str(FIRST)}
    assert (recent["annual_pd"] / recent["origination_annual_pd"]).median() == pytest.approx(
        1, abs=0.3
    )
    assert rows["stage_reason"].str.starts_with("significant increase").sum() > 10


def test_a_longer_default_has_a_higher_lgd(closed):
    rows = latest(closed, "account_states").join(latest(closed, "ecl"), on="loan_id")
    rows = rows.filter(moment="reporting", segment="retail", stage=3)
    lgd = (pl.col("ifrs9_ecl") / pl.col("ead")).mean()
    new, old = (
        rows.filter(pl.col("months_in_default").is_in(m)).select(lgd).item() for m in ([0], [9, 12])
    )
    assert 0.3 < new < 0.75 < old


def causes(bank):
    rows = bank.table("allowance_movement", "movements").filter(measure="ifrs9")
    return dict(rows.group_by("cause").agg(pl.col("amount").sum().round(2)).rows())


def test_the_movement_tells_features_from_refits_and_scenarios(closed, copy):
    refitted = causes(closed)
    assert refitted["rating_changes"] != 0 != refitted["model_and_settings"]
    assert refitted["scenarios_and_weights"] == 0

    worse = WORKED_SETTINGS.replace("[0.3, 0.1]", "[-1, -1]")
    copy.settings(settings(more=approve(copy, closed, FIRST), scenarios=worse))
    fixed = causes(copy)
    assert fixed["rating_changes"] == refitted["rating_changes"]
    assert fixed["model_and_settings"] == 0
    assert fixed["scenarios_and_weights"] > 0.05 * fixed["opening"]


def test_explain_reapplies_the_stored_models(closed):
    rows = latest(closed, "ecl").filter(segment="retail").unique("stage", keep="first")
    for loan, booked in rows.select("loan_id", "ifrs9_ecl").rows():
        result = closed.cli("explain", loan, SECOND)
        assert result.code == 0, result.err
        assert "pd_panel_glm" in result.out
        assert "bureau_score" in result.out
        assert f"{booked:,.2f}" in result.out


def test_approved_models_give_the_same_estimates_and_are_checked(closed, copy):
    approved = approve(copy, closed)
    copy.settings(settings(more=approved))
    found = copy.table("account_models", "account_estimates")
    assert found.equals(latest(closed, "account_estimates").drop("quarter"))
    with pytest.raises(RejectedError, match="expected a quarter up to 2024Q3"):
        copy.compute("account_models", str(FIRST))
    copy.settings(settings(cars="{pd: cox, lgd: haircut}", more=approved))
    with pytest.raises(RejectedError, match="one row for pd_cox in cars"):
        copy.compute("account_models")


def test_faults_name_their_cause(copy):
    copy.settings(settings(more="min_defaults: 5000"))
    with pytest.raises(RejectedError, match=r"retail.pd \(panel_glm\): too few defaults"):
        copy.compute("account_models")
    copy.settings(settings())
    file = copy.root / f"drops/{SECOND}/account_history.csv"
    rows = pl.read_csv(file, infer_schema=False)
    rows.drop("bureau_score").write_csv(file)
    with pytest.raises(RejectedError, match=r"line \d+, bureau_score: is empty"):
        copy.compute("account_models")
    rows.tail(-40).write_csv(file)
    with pytest.raises(RejectedError, match=r"loans.csv, line 2.*account_history for 2024-12"):
        copy.compute("account_models")


def test_the_review_compares_every_family(copy):
    copy.settings(settings().replace(f", cars: {CARS}", ""))
    copy.drop("loans.csv", f"{LOAN_HEADER}\nX,BB,90000,0.05,2029-06-30,bullet,0.4")
    assert "retail, a segment without loans" in copy.warnings("account_models")
    receipt = copy.compute("account_review")
    assert receipt.status == "passed", receipt.message
    results = copy.table("account_review", "validation_results")
    names = results.filter(sample="out_of_sample")["model"].unique()
    assert len(names) == 12 + 8 + 6 + 4
    assert set(results.filter(sample="out_of_time")["model"]) == set(names)
    areas = dict(
        results.filter(sample="out_of_sample", metric="auc").select("model", "value").rows()
    )
    assert areas["pd_kaplan_meier"] < 0.65 < 0.72 < min(areas["pd_scorecard"], areas["pd_cox"])
    published = set(copy.table("account_review", "model_parameters")["model"])
    assert set(names) - published == {
        "pd_panel_glm",
        "lgd_fractional_logit",
        "ead_ccf",
        "prepayment_glm",
    }


def test_the_assets_load_no_model_until_one_is_chosen():
    code = (
        "import sys, assets.declare as d; d.all_assets(); "
        "print([m for m in sys.modules if '.accounts.learning' in m or m.startswith('sklearn')])"
    )
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert found.stdout.strip() == "[]"


def test_a_stress_on_z_moves_modelled_loans_as_a_close_under_it_would(copy):
    worse = WORKED_SETTINGS.replace("[0.3, 0.1]", "[-0.7, -0.9]").replace(
        "[-2, -1.2, -0.4]", "[-3, -2.2, -1.4]"
    )
    stressed = copy.table("ecl_sensitivities").filter(kind="z", change=-1)
    copy.settings(settings(scenarios=worse))
    assert stressed["ifrs9_ecl"].item() == pytest.approx(
        copy.table("ecl")["ifrs9_ecl"].sum(), abs=0.005
    )


def projection(bank, z, supportable_years, **models):
    scenarios = (
        "cycle: {matrix: approved.csv, rho: 0.08}\nstress: {years: 2}\n"
        f"scenarios: {{bad: {{weight: 1, z: {z}}}}}\n"
        f"cecl: {{supportable_years: {supportable_years}, reversion_years: 2}}"
    )
    bank.settings(settings(scenarios=scenarios, **models))
    receipt = bank.compute("stress_projection")
    assert receipt.status == "passed", receipt.message
    return bank.table("stress_projection")


def test_a_projection_follows_modelled_loans_through_a_foreseen_scenario(copy):
    """Their defaults are those that the allowance expected, so CECL needs no further charge."""
    tape = copy.root / f"drops/{SECOND}/loans.csv"
    rows = pl.read_csv(tape, infer_schema=False).filter(pl.col("loan_id") != "X")
    rows = rows.drop("cancellable", "behavioural_life_months", strict=False)
    # Cars keep a grade, with a model for their LGD alone. Bullets lose alike in every month,
    # unless their LGD follows their age.
    car = pl.col("segment") == "cars"
    rows.with_columns(
        rating=pl.when(car).then(pl.lit("BB")),
        maturity_date=pl.when(car).then(pl.lit("2029-12-31")).otherwise("maturity_date"),
        repayment=pl.when(car).then(pl.lit("bullet")).otherwise("repayment"),
    ).write_csv(tape)
    cars = "{lgd: fractional_logit, lgd_features: [ltv]}"
    years = projection(copy, [-2, -1, -1.5], 3, cars=cars)
    assert "keep today's balance" not in copy.warnings("stress_projection")
    assert years["default_loss"][1:].min() > 0.1 * years["cecl_ecl"][0]
    assert years["cecl_charge"].abs().max() <= 0.05

    # A year on, two supportable years reach the scenario's end.
    shorter = projection(copy, [-2, -1, -1.5], 2, cars=cars)
    assert shorter["cecl_ecl"][0] < years["cecl_ecl"][0]
    assert shorter["cecl_ecl"][1:].equals(years["cecl_ecl"][1:])


def test_modelled_loans_respond_to_the_satellite_under_a_vasicek_champion(copy):
    models = SATELLITE + (
        "cycle: {matrix: approved.csv, model: vasicek}\nscenarios: {base: {weight: 1, z: [0]}}\n"
        "vasicek: {rho: 0.1, intercept: -1.2, coefficients: {gdp_growth: 0.5}}\n"
    )
    with_macro(copy).settings(settings(scenarios=models))
    spread = copy.table("ecl_sensitivities").filter(name="bbb_spread")
    assert spread["ifrs9_change"][0] < 0 < spread["ifrs9_change"][1]
