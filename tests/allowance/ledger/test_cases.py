"""Small books that an accountant has worked out by hand. Each is in ``tests/data/cases/ledger``."""

import pytest

from tests.allowance.ledger.banks import (
    booked,
    case,
    causes,
    cells,
    closed,
    debits,
    latest,
    warnings,
)
from tests.support import RejectedError


@pytest.fixture
def run(tmp_path):
    return lambda name: closed(case(name, tmp_path))


@pytest.fixture
def measure(tmp_path):
    """A first quarter's ``ecl`` by loan, without the rest of the close."""

    def measured(name, *columns):
        rows = case(name, tmp_path).table("ecl").select("loan_id", *columns).rows()
        return {loan: values[0] if len(values) == 1 else tuple(values) for loan, *values in rows}

    return measured


def test_a_missing_file_is_refused_unless_events_or_a_setting_explain_it(tmp_path):
    bank = case("missing-file-no-gl-control", tmp_path)
    bank.close("2024Q4")
    with pytest.raises(RejectedError, match=r"loans/south\.csv: all 12 have gone.*1,200,000\.00"):
        bank.close("2025Q1")

    sales = ["loan_id,date,type,amount", *(f"S{n:02},2025-02-01,sale,1" for n in range(12))]
    bank.drop("events.csv", "\n".join(sales[:-1]), "2025Q1")
    with pytest.raises(RejectedError, match="1 have no sale or write-off"):
        bank.compute("book_continuity", "2025Q1")
    events = bank.drop("events.csv", "\n".join(sales), "2025Q1")
    assert not bank.warnings("book_continuity", "2025Q1")

    events.unlink()
    bank.drop("creditcycle.yaml", "ledger: {closed_files: [south.csv]}", "2025Q1")
    assert "12 loan(s) in default at 2024Q4" in bank.warnings("book_continuity", "2025Q1")

    # With as many files as before, it may be a portfolio that has run off.
    bank.drop("creditcycle.yaml", "", "2025Q1")
    east = "loan_id,rating,balance,interest_rate,maturity_date,repayment,lgd,origination_date\n"
    bank.drop("loans/east.csv", east + "E,BB,1,0,2029-12-31,bullet,1,2020-01-01\n", "2025Q1")
    found = bank.warnings("book_continuity", "2025Q1")
    assert "all 12 have gone" in found
    assert "were not on that tape, such as E (drops/2025Q1/loans/east.csv, line 2)" in found


def test_writing_off_a_poci_loans_balance_charges_its_price_under_each_standard(tmp_path):
    bank = case("poci-write-off", tmp_path)
    for file in tmp_path.glob("drops/*/*.csv"):
        own = file.read_text().splitlines()
        file.write_text(
            "\n".join(line.replace("0.7,main", "0.7,poci") for line in own if "-NET" not in line)
        )
    closed(bank)
    assert debits(bank, "ifrs9", "segment = 'poci'") == {
        "impairment expense": 30_000,
        "gross loans": -30_000,
    }
    assert debits(bank, "cecl", "segment = 'poci'") == {
        "impairment expense": 30_000,
        "loss allowance": 70_000,
        "gross loans": -100_000,
    }


def test_stage_3_interest_a_deteriorated_purchase_and_a_modification(run):
    bank = run("stage3-interest-pcd-modification")
    assert debits(bank) == {
        "impairment expense": 70,
        "interest revenue": 6,
        "loss allowance": -76,
        "modification loss": 300,
        "gross loans": -300,
    }
    assert debits(bank, "cecl", "segment = 'pcd'") == {
        "gross loans": 175_000,
        "loss allowance": -175_000,
    }
    assert causes(bank, "gross")["modifications"] == -300
    assert cells(bank, "ASC 326 purchases", "row_label") == {
        "Purchase price": 750_000,
        "Allowance at acquisition": 175_000,
        "Discount from other factors": 75_000,
        "Par value": 1_000_000,
    }


def test_a_recovery_goes_to_profit_or_through_the_cecl_allowance(run):
    bank = run("recovery-ignored")
    assert debits(bank, "ifrs9", "entry = 'recoveries'") == {
        "cash": 15_000,
        "impairment expense": -15_000,
    }
    assert debits(bank, "cecl", "entry = 'recoveries'") == {
        "cash": 15_000,
        "loss allowance": -15_000,
    }
    assert causes(bank, "cecl", "stage = 3") == {
        "recoveries": 15_000,
        "collateral_and_recoveries": -15_000,
    }
    assert debits(bank, "cecl", "segment = 'main'")["cash"] == 15_000
    report = cells(bank, "Call Report RI-B II")
    assert (report["4605 A"], report["C079 A"]) == (15_000, 100_000)

    bank.drop("events.csv", "loan_id,date,type,amount\nWO-FULL,2025-05-15,recovery,15000", "2025Q2")
    assert bank.table("book_continuity", "booked_events", "2025Q2")["reported"].to_list() == [
        15_000
    ]


def test_a_write_off_of_an_account_on_no_tape(run):
    bank = run("write-off-never-on-a-tape")
    assert debits(bank)["gross loans"] == debits(bank, "cecl")["gross loans"] == -2500
    assert causes(bank, "cecl")["write_offs"] == causes(bank, "gross")["write_offs"] == -2500
    assert "on no tape, such as OPENED-JAN-LOST-MAR" in warnings(bank)
    assert "write-off of 2,500.00" in bank.cli("explain", "OPENED-JAN-LOST-MAR", "2025Q1").out


def test_a_write_off_uses_only_the_allowance_that_there_is_and_a_sale_has_its_loss(run):
    bank = run("write-off-from-stage-1")
    assert causes(bank)["write_offs"] == -194.69
    assert "derecognition" not in causes(bank, where="stage = 1")
    assert debits(bank, where="entry = 'direct write-offs'")["impairment expense"] == 49_805.31
    # Carried at 200,000 less 100,000, and sold for 90,000.
    assert debits(bank, where="entry = 'sales'") == {
        "cash": 90_000,
        "loss allowance": 100_000,
        "gain or loss on sales": 10_000,
        "gross loans": -200_000,
    }
    assert "1 loan(s) in default at 2024Q4, such as REPAID" in warnings(bank)


def test_a_partial_write_off_leaves_the_expected_recovery_in_later_quarters_too(run):
    bank = run("partial-write-off")
    assert booked(bank, "ifrs9_ecl, cecl_ecl") == {"PARTIAL": (20_000, 20_000)}
    for basis in ("ifrs9", "cecl"):
        assert debits(bank, basis) == {"loss allowance": 40_000, "gross loans": -40_000}
    assert "Less what is written off" in bank.cli("explain", "PARTIAL", "2025Q1").out

    bank.drop("loans.csv", bank.root / "drops/2025Q1/loans.csv", "2025Q2")
    assert bank.table("ecl", quarter="2025Q2")["ifrs9_ecl"].item() == 20_000


def test_renumbered_refinanced_and_absent_loans_go_on_curing(run):
    bank = run("new-id-resets-stage")
    stages = bank.sql("select stage, ifrs9_ecl from ecl where quarter > '2024Q4'")
    assert stages.rows() == [(3, 50_000)] * 7
    left = "from movements where measure = 'ifrs9' and cause = 'derecognition' and amount <> 0"
    assert bank.sql(f"select quarter, amount {left}").rows() == [("2025Q1", -50_000)]
    dates = latest(bank, "carried_terms", "loan_id", "origination_date::varchar")
    assert dates["REFI-NEW"] == "2022-06-30"
    explained = bank.cli("explain", "RENUM-OLD", "2025Q1").out
    assert "is now RENUM-NEW" in explained
    assert "since 2024Q4, when it was in stage 3" in explained


def test_a_forborne_loan_is_discounted_at_its_original_rate(run):
    bank = run("rate-cut-releases-allowance")
    assert (
        booked(bank)
        == {"MOD-RATECUT": round(1e6 - 1e6 / 1.08**4.75, 2)}
        == {"MOD-RATECUT": 306_195.42}
    )

    def rate_used(tape):
        bank.drop("loans.csv", tape, "2025Q2")
        carried = bank.compute("book_continuity", "2025Q2").tables
        return (
            bank.table("book_continuity", "carried_terms", "2025Q2")["eir"].item()
            if carried
            else None
        )

    recovered = (bank.root / "drops/2025Q1/loans.csv").read_text().replace("true", "false")
    assert rate_used(recovered) == pytest.approx(0.08)
    assert rate_used(recovered.replace("0.02", "0.03")) is None


def test_a_write_off_is_converted_at_the_average_rate(run):
    bank = run("fx-opening-rate")
    assert debits(bank)["gross loans"] == -90_000
    assert causes(bank, "gross") == {
        "opening": 300_000,
        "write_offs": -90_000,
        "currency": -30_000,
        "closing": 180_000,
    }
    # The defaulted loan's 50,000 dollars are charged at 0.9, and held at 0.8.
    in_default = causes(bank, where="stage = 3")
    assert (in_default["stage_transfers"], in_default["currency"]) == (45_000, -10_000 - 5_000)


def test_gross_amounts_categories_and_a_journal_for_each_entity(run):
    bank = run("entities-fvoci-accrued")
    loans = booked(bank, "gross_carrying_amount, undrawn, ifrs9_ecl, cecl_ecl")
    assert loans["ACCRUED"] == (106_500, 0, 53_250, 53_250)
    assert (loans["LIMIT"][:2], loans["FVTPL"]) == ((4000, 6000), (0, 0, 0, 0))
    assert loans["NONACCRUAL"][2:] == (loans["REF"][2], 50_000)
    assert (
        debits(bank)["other comprehensive income"]
        == -loans["FVOCI"][2]
        == -round(loans["REF"][2] / 100, 2)
    )
    assert debits(bank, where="legal_entity = 'Leasing GmbH'") == {
        "retained earnings": loans["REF"][2],
        "loss allowance": -loans["REF"][2],
    }
    assert "without an allowance" in bank.cli("explain", "FVTPL", "2024Q4").out


def test_nonaccrual_decides_cecl_whatever_the_ifrs_9_cure(run):
    assert booked(run("ifrs-cure-drives-cecl"), "stage, cecl_ecl")["CURE-WARM"] == (3, 4750)


def test_a_zero_coupon_loan_loses_what_its_twin_does(measure):
    assert set(measure("zero-coupon", "ifrs9_ecl").values()) == {54_809.70}


def test_a_house_is_counted_once_and_a_guarantee_counts(measure):
    assert measure("shared-collateral-guarantor", "ifrs9_ecl") == {
        "SHARED-1": 100_000,
        "SHARED-2": 100_000,
        "GUARANTEED": 10_000,
    }


def test_a_collateral_dependent_loan(measure):
    assert list(measure("collateral-dependent", "cecl_ecl").values()) == [
        1_000_000 - 800_000 * 0.94
    ]


def test_a_downgrade_in_the_first_quarter(measure):
    assert measure("downgraded-in-first-quarter", "stage", "ifrs9_ecl") == {
        "SICR-NEWQ": (2, 29_235.56)
    }


def test_only_a_term_loan_without_arrears_counts_them_from_its_maturity(measure):
    assert measure("past-maturity", "stage") == {
        "REF": 1,
        "PASTMAT-0dpd": 3,
        "PASTMAT-60dpd": 2,
        "OVERDRAFT-expired": 1,
        "CARD-expired-behav": 1,
    }


def test_costs_among_the_cash_flows(measure):
    worth = 152 / 1.05**5 - sum(10 / 1.05**year for year in range(1, 5))
    assert measure("negative-cash-flow", "ifrs9_ecl") == {"NPL-743": round(300 - worth, 2)}


def test_loss_rates_leave_a_loan_in_stage_1(measure):
    assert measure("loss-rate-forces-stage-2", "stage", "ifrs9_ecl") == {
        "X": (1, 750),
        "Y": (1, 675),
    }
