"""Small retail books whose right results are known by hand."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom, norm

from tests.support import RejectedError


def estimates(bank):
    return bank.table("account_models", "account_estimates")


def test_a_macro_scenario_reaches_a_book_without_ratings(bank):
    """12% defaulted in the year in which unemployment was 9%, as it is in the scenario."""
    bank.with_case("retail/retail-no-macro-link").close()
    assert bank.sql("from account_estimates")["pd_12m"].mean() == pytest.approx(0.12, abs=0.01)
    z = bank.sql("from cycle_index where model = 'booked'").sort("z")
    assert z["period"].to_list() == ["2022Q4", "2021Q4", "2023Q4", "2024Q4", "2020Q4"]
    notices = bank.compute("account_models").notices
    assert "fitted on 1,000 accounts and 62 defaults, with unemployment_rate" in notices[0]


def test_a_book_without_ratings_needs_no_matrix(bank):
    bank.with_case("retail/no-ratings-needs-matrix").close()
    found = bank.sql("from account_estimates")
    # 62 of 1,000 accounts defaulted in their year.
    assert found["long_run_pd_12m"].mean() == pytest.approx(0.062, abs=0.004)
    assert found["grade"].null_count() == found.height == 200

    tape = pl.read_csv(bank.root / "drops/2024Q4/loans.csv")
    rated = tape.head(1).with_columns(
        loan_id=pl.lit("x"), segment=pl.lit("firms"), rating=pl.lit("A")
    )
    bank.drop("loans.csv", pl.concat([tape, rated], how="diagonal"))
    with pytest.raises(RejectedError, match=r"line 202, segment.*add rating history"):
        bank.compute("stages")


def test_a_refit_does_not_restate_the_origination_pd(bank):
    bank.with_case("retail/origination-pd-refitted").close("2023Q4")
    bank.close()
    kept = bank.sql("from stages where quarter = '2024Q4'").row(0, named=True)
    assert (kept["origination_annual_pd"], kept["annual_pd"]) == pytest.approx(
        (0.02, 0.08), abs=0.004
    )
    assert (kept["stage"], kept["origination_curve"]) == (2, "2023Q4")


def test_a_close_that_kept_no_curves_still_gives_what_it_published(bank):
    settings = bank.with_case("retail/origination-pd-refitted").root / "creditcycle.yaml"
    bank.drop("creditcycle.yaml", settings.read_text(), "2024Q4")
    bank.add_settings("  origination_pd: refitted\n  method: snapshots")
    bank.close("2023Q4")
    kept = bank.table("stages").row(0, named=True)
    assert kept["origination_annual_pd"] == pytest.approx(0.02, abs=0.002)
    assert kept["origination_curve"] == "2023Q4"


def test_an_origination_pd_that_was_never_published_is_reconstructed_once(bank):
    bank.with_case("retail/origination-pd-refitted").close()
    assert "reconstructed" in bank.sql("from stages")["stage_reason"].item()
    assert "reconstructed" in bank.compute("account_models").notices[-1]
    bank.drop("loans.csv", bank.root / "drops/2024Q4/loans.csv", "2025Q1")
    header = "loan_id,date,balance,days_past_due,segment,origination_date,score"
    bank.drop(
        "account_history.csv", f"{header}\nkept,2025-03-31,1000,0,retail,2023-12-31,0", "2025Q1"
    )
    models = "{retail: {pd: panel_glm, features: [score], z_slope: -1, long_run_hazard: 0.3}}"
    changed = f"accounts: {{features: {{score: number}}, segments: {models}}}"
    bank.drop("creditcycle.yaml", changed, "2025Q1")
    again = bank.table("account_models", "origination_pds", "2025Q1")
    assert again.equals(bank.sql("from origination_pds").drop("quarter"))


def test_open_workouts_do_not_flatten_the_lgd(bank):
    found = estimates(bank.with_case("retail/open-workouts-flatten-lgd"))
    for start, lgd in (("0.5", 0.1), ("good-0.5", 0.1), ("1.0", 0.6), ("good-1.0", 0.6)):
        own = found.filter(pl.col("loan_id").str.starts_with(start))["lgd"]
        assert (own.min(), own.max()) == pytest.approx((lgd, lgd), abs=1e-4)


def test_house_prices_move_the_ltv_and_so_the_lgd(bank):
    bank.with_case("retail/house-prices-ignored")
    rows = bank.table("ecl", "ecl_by_scenario").filter(loan_id="good-0.5")
    later = dict(rows.select("scenario", pl.col("ecl_lifetime") - pl.col("ecl_12m")).rows())
    assert later["crash"] / later["flat"] == pytest.approx(0.6 / 0.1, rel=1e-3)
    first = dict(rows.select("scenario", "ecl_12m").rows())
    assert 1.5 < first["crash"] / first["flat"] < 6


def test_the_spread_of_haircuts_gives_a_loss_that_their_mean_would_not(bank):
    """Half the houses fetch 500 against a debt of 1,000, and half 1,250."""
    found = estimates(bank.with_case("retail/haircut-refused"))
    assert found.select("lgd", "haircut").row(0) == pytest.approx((0.25, 0.3))


def test_liens_and_guarantees_by_hand(bank):
    """Houses fetch 40% or all of their value, and each loan owes 1,000."""
    expected = {
        # 1,000 or 2,500, less 1,250.
        "second": (0.5, ["2500,property,,1250,"]),
        "exhausted": (1, ["1250,property,,1250,"]),
        "guaranteed": ((1 - 0.5 - 0.3) / 2, ["300,guarantee,,,"]),
        "let_down": (0.25, ["300,guarantee,,,D"]),
        "deposit": ((1 - 0.5 - 0.15) / 2, ["1250,property,,,", "300,financial,0.5,,"]),
    }
    folder = bank.with_case("retail/haircut-refused").root / "drops/2024Q4"
    for file in (folder / "loans.csv", folder / "account_history.csv"):
        rows = pl.read_csv(file)
        own = rows.filter(loan_id="good-0.5")
        copies = (own.with_columns(loan_id=pl.lit(name)) for name in expected)
        pl.concat([rows, *copies]).write_csv(file)
    items = [
        f"{name}{number},{name},{item}"
        for name, (_, own) in expected.items()
        for number, item in enumerate(own)
    ]
    header = "collateral_id,loan_id,value,type,haircut,prior_claims,guarantor_rating"
    bank.drop("collateral.csv", "\n".join([header, *items]))
    found = dict(estimates(bank).select("loan_id", "lgd").rows())
    assert found == pytest.approx({"good-0.5": 0.25} | {n: own[0] for n, own in expected.items()})
    assert "behind other claims" not in bank.warnings("account_models")

    bank.add_settings("  method: projected")
    assert estimates(bank).filter(loan_id="second")["lgd"].item() == pytest.approx(0.25)
    assert "behind other claims" in bank.warnings("account_models")


def test_a_pooled_model_indexes_each_sale_by_its_own_segment(bank):
    """Prices fell a fifth before the sales, so 500 was half of a house's value, not 40%."""
    root = bank.with_case("retail/haircut-refused").root
    flows, settings = root / "drops/2024Q4/workouts.csv", root / "creditcycle.yaml"
    pl.read_csv(flows).drop("market_value").write_csv(flows)
    pooled = settings.read_text().replace("{retail:", "{all:")
    bank.settings(pooled + "ecl: {collateral: {retail: {index: house_price_index}}}")
    levels = {"2022Q4": 100, "2023Q4": 80, "2024Q4": 80}
    rows = (f"{period},house_price_index,{level}" for period, level in levels.items())
    bank.drop("macro.csv", "\n".join(["period,indicator,value", *rows]))
    assert estimates(bank)["lgd"].item() == pytest.approx((1 - 0.625) / 2)


def test_the_losses_of_a_book_without_ratings_are_simulated_on_its_own_defaults(bank):
    """ρ is that of a binomial probit on the yearly counts, here found on a grid."""
    root = bank.with_case("retail/retail-no-macro-link").root
    settings = (root / "creditcycle.yaml").read_text().splitlines(keepends=True)
    bank.settings("".join(line for line in settings if not line.startswith("cycle:")))
    rows = pl.read_csv(root / "drops/2024Q4/account_history.csv").sort("date")
    ends = rows.filter(~pl.col("loan_id").is_first_distinct())
    counts = ends.group_by("date").agg((pl.col("days_past_due") > 90).sum(), pl.len())
    defaults, accounts = (counts[name].to_numpy() for name in ("days_past_due", "len"))
    z, rho = np.linspace(-5, 5, 101), np.linspace(0.002, 0.2, 100)[:, None, None, None]
    threshold = np.linspace(-2, -1, 101)[:, None, None]
    chance = norm.cdf((threshold - rho**0.5 * z) / (1 - rho) ** 0.5)
    likelihood = (binom.pmf(defaults[:, None], accounts[:, None], chance) @ norm.pdf(z)).prod(
        axis=2
    )
    found = bank.table("loss_simulation", "model_parameters").filter(name="rho")["value"].item()
    assert found == pytest.approx(rho.ravel()[likelihood.max(axis=1).argmax()], abs=0.003)


def test_only_a_loan_that_is_made_anew_gives_up_its_origination_pd(bank):
    """Both were booked at 2% and are at 8%. One is redrawn under its own ID, one renumbered."""
    bank.with_case("retail/origination-pd-refitted").close("2023Q4")
    tape, history = (bank.root / f"drops/2024Q4/{n}.csv" for n in ("loans", "account_history"))
    row = "1000,2024-12-31,0.05,2044-12-31,bullet"
    header = tape.read_text().splitlines()[0] + ",previous_loan_id"
    rows = history.read_text()
    history.write_text(rows + "next,2024-12-31,1000,0,retail,2024-12-31,0.05,,0\n")
    tape.write_text(f"{header}\nkept,retail,{row},\n")
    anew = bank.table("account_models", "origination_pds").row(0, named=True)
    assert (anew["made_in"], anew["source"]) == ("2024Q4", "published")
    assert anew["pd_to_year_1"] == pytest.approx(0.08, abs=0.004)

    tape.write_text(f"{header}\nnext,retail,{row},kept\n")
    linked = bank.table("stages").row(0, named=True)
    assert linked["origination_annual_pd"] == pytest.approx(0.02, abs=0.004)
    assert linked["stage"] == 2


def test_one_net_recovery_ends_a_case_but_one_of_several_does_not(bank):
    flows = bank.with_case("retail/haircut-refused").root / "drops/2024Q4/workouts.csv"
    rows = pl.read_csv(flows).filter(type="sale")
    rows = rows.with_columns(type=pl.lit("recovery"), market_value=None)
    rows.write_csv(flows)
    assert estimates(bank)["lgd"].item() == pytest.approx(0.25)
    assert "20 default(s) have left the books with no sale" in bank.warnings("account_models")

    pl.concat(
        [rows, rows.with_columns(date=pl.lit("2023-06-30"), amount=10)], how="vertical_relaxed"
    ).write_csv(flows)
    assert "20 default(s) have cash flows and have left" in bank.warnings("account_models")


@pytest.mark.parametrize("kind", ["recovery", "cost"])
def test_a_first_small_flow_ends_no_case_where_others_are_marked_as_ended(bank, kind):
    """Five cases have gone to a collector, and have had 10 so far. The others lost a quarter."""
    folder = bank.with_case("retail/haircut-refused").root / "drops/2024Q4"
    terms = "retail,2021-12-31,0.05,,1250"
    history = [f"2021-12-31,1000,0,{terms}", f"2022-12-31,1000,120,{terms}"]
    for name, rows in {"account_history": history, "workouts": [f"2023-02-28,{kind},10,"]}.items():
        added = "".join(f"x{n},{own}\n" for n in range(5) for own in rows)
        bank.drop(f"{name}.csv", (folder / f"{name}.csv").read_text() + added)
    assert estimates(bank)["lgd"].item() == pytest.approx(0.25)
    assert "5 default(s) have cash flows and have left" in bank.warnings("account_models")


def test_a_negative_recovery_is_refused_with_its_remedy(bank):
    flows = bank.with_case("retail/haircut-refused").root / "drops/2024Q4/workouts.csv"
    flows.write_text(flows.read_text() + "0.5-0,2024-01-31,recovery,-5,\n")
    with pytest.raises(RejectedError, match=r"line 82, amount: found '-5'.*below 0 as a cost"):
        bank.compute("account_history")


def test_a_sample_spares_a_small_segment_and_tells_what_it_starves(bank):
    """Beside 40 defaults in retail, 50 copies of each make two segments of 1,000."""
    folder = bank.with_case("retail/haircut-refused").root / "drops/2024Q4"
    copies = pl.DataFrame({"copy": range(50)})
    for file in (folder / "account_history.csv", folder / "workouts.csv"):
        rows = pl.read_csv(file)
        more = rows.join(copies, how="cross").with_columns(
            loan_id=pl.format("{}/{}", "loan_id", "copy"),
            segment=pl.format("large{}", pl.col("copy") % 2),
        )
        pl.concat([rows, more.select(rows.columns)]).write_csv(file)
    file.write_text(file.read_text() + "unknown,2024-01-31,recovery,5,\n")
    settings = (bank.root / "creditcycle.yaml").read_text() + "  fit_rows: 1000\n"
    settings = settings.replace("{retail:", "{large0: {lgd: haircut}, large1: {}, retail:")
    bank.settings(settings)
    cases = bank.table("account_models", "realised_lgd")
    assert cases.filter(segment="retail").height == 40
    assert estimates(bank)["lgd"].item() == pytest.approx(0.25)
    warnings = bank.warnings("account_models")
    assert "large0.lgd (haircut) rests on" in warnings
    assert "retail.lgd (haircut) rests on" not in warnings
    assert "1 cash flow(s) fall in no default" in warnings

    bank.settings(settings.replace("{lgd: haircut}", "{lgd: beta}") + "  min_defaults: 500")
    with pytest.raises(RejectedError, match=r"too few defaults.*raise accounts.fit_rows"):
        bank.compute("account_models")


def test_cures_count_when_only_sales_give_a_collateral_value(bank):
    """40 cures join the 40 sales, which lose a quarter. Without collateral a sale loses all."""
    folder = bank.with_case("retail/haircut-refused").root / "drops/2024Q4"
    days = {"2021-12-31": 0, "2022-12-31": 120, "2023-03-31": 0, "2023-09-30": 0, "2024-12-31": 0}
    rows = [
        f"c{n},{day},1000,{late},retail,2021-12-31,0.05,,\n"
        for n in range(40)
        for day, late in days.items()
    ]
    history = (folder / "account_history.csv").read_text() + "".join(rows)
    bank.drop("account_history.csv", pl.read_csv(history.encode()).drop("collateral_value"))
    bare = "c0,retail,1000,2021-12-31,0.05,2044-12-31,bullet,B,0,0\n"
    bank.drop("loans.csv", (folder / "loans.csv").read_text() + bare)
    found = dict(estimates(bank).select("loan_id", "lgd").rows())
    assert found == pytest.approx({"good-0.5": 0.125, "c0": 0.5})
