"""The review's evidence on the booked route. `make evidence` replays every date."""

import polars as pl
import pytest

from creditcycle.errors import ModelError
from creditcycle.periods import Quarter
from creditcycle_assets.review import past_closes
from evidence.real_history import bank_with, book_at
from tests.reference import real_file

QUICK = "validation: {past_years: 2, bootstrap_draws: 20}\n"
NOW, BEFORE = Quarter(2009, 4), Quarter(2008, 4)


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    bank = bank_with(tmp_path_factory.mktemp("route"), "S&P", "Federal Reserve")
    bank.settings(QUICK)
    for quarter in (BEFORE, NOW):
        bank.drop("loans.csv", book_at(quarter), quarter)
    return bank


def test_the_history_is_what_a_close_at_each_date_books(bank):
    history = bank.table("past_closes", "allowance_history", str(NOW))
    assert history["as_of"].to_list() == [str(BEFORE), str(NOW)]
    for end, ifrs9, cecl, share in history.iter_rows():
        loans = bank.table("ecl", quarter=end)
        assert (ifrs9, cecl) == pytest.approx(
            loans["ifrs9_ecl", "cecl_ecl"].sum().row(0), abs=0.005
        )
        assert share == pytest.approx(loans.filter(stage=2)["ead"].sum() / 1e8)


def test_the_back_test_is_that_closes_first_year_on_the_next_cohort(bank):
    rows = bank.table("past_closes", "rolling_backtest", str(NOW)).filter(period=str(NOW))
    predicted = dict(rows["model", "predicted"].iter_rows())
    assert set(predicted) == {"booked", "booked_given_macro", "gdp_only", "constant"}
    cohort = bank.table("transitions", quarter=str(NOW)).filter(
        pl.col("to_rating") != "NR", period=str(NOW)
    )
    curves = bank.table("survival_curves", quarter=str(BEFORE)).filter(year=1)
    pairs = cohort.join(curves, left_on="from_rating", right_on="rating")
    for model, basis in (("booked", "ifrs9"), ("constant", "long_run")):
        lost = pl.col("count") * pl.col("weight") * (1 - pl.col("survival"))
        expected = pairs.filter(basis=basis).select(lost.sum()).item() / cohort["count"].sum()
        assert predicted[model] == pytest.approx(expected)
    observed = cohort.filter(to_rating="D")["count"].sum() / cohort["count"].sum()
    assert rows["observed"].to_list() == pytest.approx([observed] * 4)


def test_the_years_that_a_back_test_lacks_are_named(bank, tmp_path, monkeypatch):
    def fail(*_):
        raise ModelError("no fit")

    monkeypatch.setattr(past_closes, "without_year", fail)
    monkeypatch.setattr(past_closes, "_by_gdp", fail)
    other = bank.copied_to(tmp_path)
    other.settings("validation: {past_years: 3}")
    notices = other.compute("past_closes", str(NOW)).notices
    assert "the back-test of gdp_only lacks 2008Q4 to 2009Q4: no fit" in notices
    assert any("leaves out each year lacks" in notice for notice in notices)


@pytest.mark.evidence
def test_a_year_left_out_is_not_predicted_from_its_own_defaults(bank, tmp_path):
    other = bank_with(tmp_path, "S&P", "Federal Reserve")
    other.settings(QUICK)
    other.drop("loans.csv", book_at(NOW), NOW)
    table = pl.read_csv(real_file("defaults/cerep_sp_defaults.csv"))
    more = pl.col("defaults") + 40 * ((pl.col("year") == 2005) & (pl.col("rating") == "B"))
    other.drop("defaults.csv", table.with_columns(more), "2007Q1")
    own, spoilt = (
        b.table("past_closes", "pd_backtest", str(NOW)).filter(period="2005Q4").row(0)
        for b in (bank, other)
    )
    assert spoilt[3] > 2 * own[3]
    # The restored defaults also add to the cohort of B.
    assert spoilt[2] == pytest.approx(own[2], rel=0.02)


def test_the_bootstrap_brackets_the_booked_allowance(bank):
    limits = bank.table("allowance_uncertainty", quarter=str(NOW))
    for basis in ("ifrs9", "cecl"):
        amounts = limits.filter(basis=basis)["amount"]
        assert amounts.is_sorted()
        assert amounts[0] < bank.table("ecl", quarter=str(NOW))[f"{basis}_ecl"].sum() < amounts[-1]


@pytest.mark.evidence
def test_a_review_under_one_standard_ends_with_its_verdict(tmp_path):
    bank = bank_with(tmp_path, "S&P", "Federal Reserve", BEFORE)
    bank.settings(QUICK + "standards: [cecl]\nstress: {years: 1}\ndistributions: {draws: 1000}")
    bank.drop("loans.csv", book_at(BEFORE), BEFORE)
    result = bank.cli("review", BEFORE)
    assert result.code == 0, result.err
    lines = result.out.strip().splitlines()
    assert lines[0] == f"Review of {BEFORE}"
    assert len(lines) < 16
    booked = bank.sql("select sum(cecl_ecl) from ecl").item()
    assert f"CECL allowance of {booked:,.0f} between" in result.out
    assert "IFRS" not in result.out
    assert bank.sql("select ifrs9_ecl, cecl_ecl from allowance_history").row(-1) == (None, booked)
    assert (
        "book at each past year end"
        in (bank.root / f"reports/{BEFORE}/model-report.html").read_text()
    )
