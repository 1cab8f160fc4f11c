import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from creditcycle.allowance.loss.monthly_losses import booked_pd
from creditcycle.models.validation.outcomes import backtest, follow
from creditcycle.periods import Quarter
from creditcycle.settings.validation import ValidationSettings
from tests.allowance.books import FLAT, book, curve, loan
from tests.reference import SP
from tests.support import LOAN_HEADER, Bank, matrix_csv

B, CCC = SP[5, -1], SP[6, -1]
# A standard normal Z gives back the long-run matrix.
SETTINGS = """\
cycle: {matrix: approved.csv, rho: 0.08}
scenarios: {flat: {weight: 1, z: [0], z_variance: [1]}}
validation: {min_defaults: 5, lights: {psi: null}}
"""


def test_the_booked_pd_covers_the_months_in_which_the_loan_could_default():
    loans = [
        loan("whole", rating="B"),
        loan("matures", 2, rating="B"),
        loan("prepaid", rating="B", prepayment_rate=1.0),
        loan("supplied"),
        loan("left out"),
    ]
    inputs = book(*loans, projection=FLAT, loan_curves=curve("supplied", cumulative_pd=[0.19, 0.3]))
    expected = [*(1 - (1 - B) ** (months / 12) for months in (6, 2, 1)), 0.1, np.nan]
    assert booked_pd(inputs, np.arange(5) < 4, 6) == pytest.approx(expected, nan_ok=True)


def test_cured_and_written_off_loans_have_defaulted_and_repaid_ones_have_not():
    names = ["cured", "slid", "written off", "repaid", "fine"]
    first, second = Quarter(2024, 3), Quarter(2024, 4)
    stages = {
        second: pl.DataFrame({"loan_id": ["cured", "slid", "fine"], "stage": [2, 3, 1]}),
        first: pl.DataFrame({"loan_id": names, "stage": [3, 2, 1, 1, 1]}),
    }
    lost = {second: pl.DataFrame({"loan_id": ["written off", "fine"], "amount": [5.0, 0.0]})}
    followed = follow(pl.DataFrame({"loan_id": names, "stage": [1] * 5}), stages, lost, {})
    assert followed["defaulted"].to_list() == [True, True, True, False, False]
    assert followed["last_stage"].to_list() == [1, 2, 1, 1, 1]


def test_a_loan_without_a_grade_has_no_booked_pd_but_one_without_an_lgd_has():
    inputs = book(loan("a", rating=None), loan("b", rating="B", lgd=None), projection=FLAT)
    assert booked_pd(inputs, np.ones(2, bool), 12) == pytest.approx([np.nan, B], nan_ok=True)


def test_an_obligor_counts_once_and_few_defaults_are_not_judged():
    loans = pl.DataFrame(
        {
            "loan_id": list("abcdef"),
            "obligor_id": ["x", "x", "x", None, None, None],
            "predicted": [0.1, 0.2, 0.1, 0.3, 0.1, 0.1],
            "defaulted": [True, True, True, True, False, False],
        }
    ).with_columns(segment=pl.lit("cars"), rating=pl.lit(None, pl.String), stage=1, last_stage=1)
    rows = backtest(loans, loans, "s", ValidationSettings()).filter(segment="cars")
    found = rows.filter(pl.col("grade").is_null()).select("metric", "value", "light")
    assert found.rows_by_key("metric", unique=True)["auc"] == (1, None)
    assert found.filter(metric="mean_pd")["value"].item() == pytest.approx(0.7 / 4)


def tape(defaults):
    """100 loans in each of two grades. Those of the worse are on the watchlist."""
    rows = [
        f"{grade}{n},{'D' if n < lost else grade},100,0,2030-12-31,bullet,0.5,{grade == 'CCC'}"
        for grade, lost in zip(("B", "CCC"), defaults, strict=True)
        for n in range(100)
    ]
    return "\n".join([f"{LOAN_HEADER},watchlist", *rows, ""])


@pytest.fixture(scope="module")
def two_quarters(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("bank"))
    bank.settings(SETTINGS)
    bank.write("approved.csv", matrix_csv())
    bank.drop("loans.csv", tape([0, 0]), "2024Q2")
    bank.close("2024Q2")
    bank.drop("loans.csv", tape([9, 15]))
    return bank


def test_renumbered_loans_are_followed_and_those_on_loss_rates_have_no_pd_to_test(bank):
    rates = "ecl: {loss_rates: {cards: {twelve_month: 0.02, lifetime: 0.05}}}"
    bank.settings(f"{SETTINGS}standards: [ifrs9]\n{rates}")
    bank.write("approved.csv", matrix_csv())
    header, terms = f"{LOAN_HEADER},segment,previous_loan_id", "100,0,2030-12-31,bullet,0.5"
    for quarter, (worst, other) in {
        "2024Q2": (f"a,B,{terms},firms,", f"b,B,{terms},firms,"),
        "2024Q3": (f"a2,B,{terms},firms,a", f"b,B,{terms},firms,"),
        "2024Q4": (f"a3,D,{terms},firms,a2", f"b2,B,{terms},firms,b"),
    }.items():
        bank.drop("loans.csv", f"{header}\n{worst}\n{other}\nc,,{terms},cards,\n", quarter)
        if quarter != "2024Q4":
            bank.close(quarter)
    rows = bank.table("allowance_backtest", "validation_results").filter(sample="since_2024Q2")
    whole = rows.filter(pl.col("grade").is_null(), segment="all")
    found = dict(whole["metric", "value"].iter_rows())
    assert (found["default_rate"], found["mean_pd"]) == pytest.approx((0.5, 1 - (1 - B) ** 0.5))
    assert set(rows.filter(segment="cards")["metric"]) == {"psi", "stage_2_share", "default_rate"}


def test_the_first_quarter_is_skipped_with_a_notice(two_quarters):
    receipt = two_quarters.compute("allowance_backtest", "2024Q2")
    assert (receipt.status, receipt.checks) == ("skipped", [])
    assert "no earlier prediction" in receipt.message


def test_half_a_year_of_defaults_against_the_booked_pds(two_quarters):
    receipt = two_quarters.compute("allowance_backtest")
    assert receipt.status == "passed"
    assert "without a close of 2024Q3" in receipt.notices[0]
    rows = two_quarters.table("allowance_backtest", "validation_results")
    assert set(rows["sample"]) == {"since_2024Q2"}
    found = {(r["metric"], r["grade"]): (r["value"], r["light"]) for r in rows.to_dicts()}
    half_year = 1 - (1 - np.array([B, CCC])) ** 0.5
    z, weights = np.polynomial.hermite_e.hermegauss(100)
    rates = stats.norm.cdf((stats.norm.ppf(half_year) - 0.08**0.5 * z[:, None]) / 0.92**0.5)
    whole = stats.binom.sf(23, 200, rates.mean(axis=1)) @ weights / weights.sum()
    shift = optimize.brentq(
        lambda own: 100 * stats.norm.cdf(stats.norm.ppf(half_year) + own).sum() - 24, 0, 1
    )
    shifted = stats.norm.cdf(stats.norm.ppf(half_year[0]) + shift)
    expected = {
        ("correlated_p", None): (whole, "green"),
        ("residual_p", "B"): (stats.binom.sf(8, 100, shifted), "red"),
        ("mean_pd", "CCC"): (1 - (1 - CCC) ** 0.5, None),
        ("binomial_p", "B"): (stats.binom.sf(8, 100, 1 - (1 - B) ** 0.5), None),
        ("binomial_p", "CCC"): (stats.binom.sf(14, 100, 1 - (1 - CCC) ** 0.5), None),
        ("auc", None): ((15 * 91 + (15 * 85 + 9 * 91) / 2) / (24 * 176), "red"),
        ("psi", None): (3 / 176 * np.log(91 / 85), None),
        ("stage_2_capture", None): (15 / 24, "green"),
        ("default_rate", "stage 1"): (0.09, None),
    }
    for key, (value, light) in expected.items():
        assert found[key] == (pytest.approx(value), light), key
    assert "residual_p of B" in two_quarters.warnings("allowance_backtest")


def test_the_tests_of_independent_defaults_can_have_the_lights(two_quarters, tmp_path):
    bank = two_quarters.copied_to(tmp_path)
    bank.settings(SETTINGS.replace("min_defaults: 5", "calibration: independent"))
    rows = bank.table("allowance_backtest", "validation_results")
    lit = rows.filter(pl.col("metric").str.ends_with("_p"), grade="B")
    assert lit["metric", "light"].rows() == [("binomial_p", "red"), ("jeffreys_p", "red")]


@pytest.mark.parametrize(("loans", "light"), [(99, None), (100, "red")])
def test_the_stability_of_a_handful_of_loans_is_not_judged(loans, light):
    ids = pl.Series(range(loans)).cast(pl.String)
    then = pl.DataFrame({"loan_id": ids, "obligor_id": ids}).with_columns(
        segment=pl.lit(None, pl.String),
        rating=pl.lit("A"),
        predicted=0.01,
        defaulted=False,
        stage=1,
    )
    rows = backtest(then, then.with_columns(rating=pl.lit("B")), "s", ValidationSettings())
    assert rows.filter(metric="psi")["light"].item() == light
