"""A mortgage book without ratings, under generated scenarios, through two closes."""

import shutil

import polars as pl
import pytest

from creditcycle.ingest import by_account
from creditcycle.periods import Quarter
from creditcycle_assets.helpers import account_states
from evidence.simulated_mortgages import real_economy, simulate
from tests.support import Bank, RejectedError

FIRST, SECOND = Quarter(2009, 3), Quarter(2009, 4)
SETTINGS = """\
ecl: {collateral: {mortgage: {index: house_price_index}}}
cecl: {supportable_years: 3, reversion_years: 2}
stress: {years: 2}
accounts:
  features: {score: number}
  segments: {mortgage: {pd: panel_glm, lgd: haircut, prepayment: glm}}
"""


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    bank, economy = Bank(tmp_path_factory.mktemp("mortgages"), SETTINGS), real_economy()
    book, series = (
        simulate(economy, 3000, 1),
        economy.unpivot(index="period", variable_name="indicator"),
    )
    for quarter in (FIRST, SECOND):
        new = pl.col("date").le(quarter.last_day) & (
            pl.col("date").gt(FIRST.last_day) | (quarter == FIRST)
        )
        bank.drop(
            "macro.csv", series.filter(pl.col("period") <= str(quarter)).drop_nulls(), quarter
        )
        bank.drop("account_history.csv", book.history.filter(new), quarter)
        bank.drop("workouts.csv", book.workouts.filter(new), quarter)
        tape = book.history.filter(pl.col("exit").is_null(), date=quarter.last_day).tail(200)
        tape = tape.with_columns(
            maturity_date=pl.col("origination_date").dt.offset_by("30y"),
            repayment=pl.lit("annuity"),
        )
        bank.drop("loans.csv", tape.drop("date", "exit", "score"), quarter)
        bank.close(str(quarter))
    return bank


@pytest.fixture
def copy(closed, tmp_path):
    shutil.copytree(closed.root, tmp_path, dirs_exist_ok=True)
    return Bank(tmp_path, SETTINGS)


def latest(bank, view):
    return bank.sql(f"from {view} where quarter = '{SECOND}'").drop("quarter")


def test_generated_scenarios_rank_the_loss_and_the_cycle_is_published(closed):
    totals = latest(closed, "ecl_by_scenario").group_by("scenario").agg(pl.sum("ecl_12m"))
    assert totals.sort("ecl_12m")["scenario"].to_list() == ["upside", "base", "downside"]
    assert latest(closed, "cycle_index").sort("z")["period"][0].startswith("2009")


def test_the_movement_and_explain_reconcile(closed):
    causes = latest(closed, "allowance_movement").group_by("cause").agg(pl.sum("amount"))
    causes, ecl = dict(causes.rows()), latest(closed, "ecl")
    assert causes.pop("closing") == pytest.approx(ecl["ifrs9_ecl"].sum(), abs=0.005)
    assert sum(causes.values()) == pytest.approx(ecl["ifrs9_ecl"].sum(), abs=0.005)
    assert causes["scenarios_and_weights"] != 0 != causes["model_and_settings"]
    for loan, booked in ecl.unique("stage", keep="first").select("loan_id", "ifrs9_ecl").rows():
        result = closed.cli("explain", loan, SECOND)
        assert result.code == 0, result.err
        assert f"{booked:,.2f}" in result.out
        assert "Origination curve" in result.out


def test_stress_tests_follow_the_same_loans(copy):
    """Under a scenario that was foreseen, CECL needs no further charge."""
    years = copy.table("stress_projection", quarter=str(SECOND)).filter(year=2)
    assert years["default_loss"].min() > 1000
    assert years["cecl_charge"].abs().max() <= 0.05
    moves = copy.table("ecl_sensitivities", quarter=str(SECOND))
    for name in ("z", "house_price_index_growth"):
        worse, better = moves.filter(name=name).sort("change")["ifrs9_change"]
        assert worse > 0 > better


def test_a_history_that_is_read_in_parts_gives_the_same_allowance(closed, copy, monkeypatch):
    monkeypatch.setattr(by_account, "ROWS_A_PART", 12_000)
    monkeypatch.setattr(account_states, "ROWS_AT_ONCE", 12_000)
    file = copy.root / f"drops/{SECOND}/account_history.csv"
    file.write_text(file.read_text() + "\n")
    assert len(copy.compute("account_history", str(SECOND)).tables["account_history"].files) > 1
    assert copy.table("ecl", quarter=str(SECOND))["ifrs9_ecl"].equals(
        latest(closed, "ecl")["ifrs9_ecl"]
    )

    copy.settings(SETTINGS + "  fit_rows: 20000")
    assert "one account in 2" in copy.compute("account_models", str(SECOND)).notices[0]
    copy.drop("account_history/again.csv", file, SECOND)
    with pytest.raises(RejectedError, match="each loan_id and period once"):
        copy.compute("account_history", str(SECOND))


def test_a_feature_may_be_empty_in_a_whole_range_of_accounts(copy, monkeypatch):
    monkeypatch.setattr(account_states, "ROWS_AT_ONCE", 12_000)
    ids = pl.read_csv(copy.root / f"drops/{SECOND}/loans.csv", infer_schema=False)["loan_id"]
    unscored = pl.col("loan_id").is_between(pl.lit(ids.min()), pl.lit(ids.sort()[100]))
    for file in copy.root.glob("drops/*/account_history.csv"):
        rows = pl.read_csv(file, infer_schema=False)
        rows.with_columns(score=pl.when(~unscored).then("score")).write_csv(file)
    assert copy.table("account_models", "account_estimates", str(SECOND)).height == 200


def test_whatif_gives_what_a_close_under_the_shock_would(closed, copy):
    shock = "shocks: {house_price_index: -20}"
    weights = {"downside": 0.3, "base": 0.4, "upside": 0.3}
    scenarios = (f"{n}: {{weight: {w}, generated: {n}, {shock}}}" for n, w in weights.items())
    copy.add_settings(f"scenarios: {{{', '.join(scenarios)}}}")
    shocked = copy.table("ecl", quarter=str(SECOND))["ifrs9_ecl"].sum()
    assert shocked > 1.3 * latest(closed, "ecl")["ifrs9_ecl"].sum()
    result = closed.cli("whatif", SECOND, "--shock", "house_price_index=-20")
    assert f"{shocked:.2f}" in result.out.replace(",", ""), result.err


def test_a_model_of_all_segments_follows_the_index_of_the_one_that_it_has(closed, copy):
    copy.settings(SETTINGS.replace("segments: {mortgage:", "segments: {all:"))
    pooled = copy.table("account_models", "account_estimates", str(SECOND))
    assert pooled.equals(latest(closed, "account_estimates"))
    assert "does not move the ltv" not in copy.warnings("account_models", str(SECOND))
