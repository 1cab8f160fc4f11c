"""A bank under one standard gives only its inputs, and sees only its figures."""

import re
import zipfile

import pytest

from creditcycle.periods import Quarter
from tests.allowance.ledger.banks import booked, case, causes, closed, debits
from tests.support import LOAN_HEADER, RejectedError

NO_PDS = "loan_id,balance,interest_rate,maturity_date,repayment,segment"


def all_that_is_shown(bank, quarter):
    """The terminal, and the page and workbook without their lists of checks and settings."""
    printed = bank.run(quarter)
    assert "could not be written" not in printed.err
    folder = bank.root / "reports" / quarter
    page = (folder / "report.html").read_text().partition('id="quality"')[0]
    with zipfile.ZipFile(folder / "disclosures.xlsx") as book:
        sheets = [book.read(f"xl/{name}.xml").decode() for name in ("sharedStrings", "workbook")]
    return [printed.out, page, "".join(sheets)]


def test_a_cecl_bank_needs_no_ratings_lgds_matrix_or_scenarios(tmp_path):
    bank = closed(case("cecl-only", tmp_path))
    assert booked(bank, "ifrs9_ecl, ecl_12m, cecl_ecl") == {"A": (None, None, 100_000 * 0.0036 * 5)}
    bank.drop("loans.csv", tmp_path / "drops/2024Q4/loans.csv", "2025Q1")
    for shown in all_that_is_shown(bank, "2025Q1"):
        assert "CECL" in shown
        assert not re.search("IFRS|Stage", shown)
    assert causes(bank, "cecl") == {"opening": 1800, "balance_and_time": -90, "closing": 1710}
    assert not causes(bank, "ifrs9")
    asked = bank.cli("whatif", "2025Q1", "--set", "staging.stage_3_days_past_due=60")
    assert "`scenarios` is not used" not in asked.err
    assert re.search("Status.*CECL +Performing +1,710.00 +1,710.00", asked.out, re.DOTALL)
    assert "0.3600% a year" in bank.cli("explain", "A", "2025Q1").out
    assert "has no IFRS 9 allowance" in bank.cli("explain", "A", "2025Q1", "--basis", "ifrs9").err

    bank.settings("standards: [cecl]\ncecl: {pools: {cre: {method: warm, loss_rate: 0.01}}}")
    bank.drop("loans.csv", f"{NO_PDS},pd_12m,lgd\nA,1,0,2029-12-31,bullet,cars,0.1,0.5")
    with pytest.raises(RejectedError, match=r"line 2, segment: found 'cars'.*there are no PDs"):
        bank.compute("stages")


def test_a_cecl_bank_reads_of_defaults_and_cures_and_not_of_stages(bank):
    pools = "cecl: {pools: {cre: {method: warm, loss_rate: 0.01}}}"
    bank.settings(f"standards: [cecl]\nloans: {{lgd: 0.6}}\n{pools}")
    for quarter, days in (("2024Q4", 0), ("2025Q1", 120)):
        tape = f"{NO_PDS},days_past_due\nA,1000,0,2029-12-31,bullet,cre,{days}"
        bank.drop("loans.csv", tape, quarter)
    bank.close()
    printed, page, workbook = all_that_is_shown(bank, "2025Q1")
    explained = bank.cli("explain", "A", "2025Q1").out
    for shown in (printed, page, workbook, explained):
        assert not re.search("stage.transfers|FINREP", shown, re.IGNORECASE)
    assert "Defaults and cures" in page
    assert "Defaults and cures" in workbook
    # From 1% a year for 4.75 years, to 60%.
    assert re.search("defaults_and_cures +552.50", explained)
    assert causes(bank, "cecl")["stage_transfers"] == 552.5
    assert not re.search("FINREP|Stage", " ".join(bank.compute("returns", "2025Q1").notices))


def test_a_pool_s_first_default_asks_for_an_lgd_and_no_note_speaks_of_a_matrix(bank):
    bank.settings("standards: [cecl]\ncecl: {pools: {cre: {method: warm, loss_rate: 0.01}}}")
    bank.drop("loans.csv", f"{NO_PDS},days_past_due\nA,1,0,2029-12-31,bullet,cre,120")
    with pytest.raises(RejectedError, match=r"line 2, lgd.*loans.lgd.*in default.*method, warm"):
        bank.compute("ecl")
    assert bank.warehouse[Quarter(2024, 4)].receipt("term_structure").notices == []


def test_an_ifrs_9_bank_that_later_adds_cecl_measures_it_for_the_first_time(worked_example):
    bank, tape = worked_example, f"{LOAN_HEADER}\nA,D,1000,0,2029-12-31,bullet,0.5"
    bank.drop("creditcycle.yaml", "standards: [ifrs9]\ncecl: {pools: {all: {method: vintage}}}")
    bank.drop("loans.csv", tape)
    for shown in all_that_is_shown(bank, "2024Q4"):
        assert "CECL" not in shown
    assert booked(bank, "ifrs9_ecl, cecl_ecl") == {"A": (500, None)}

    bank.drop("creditcycle.yaml", "standards: [cecl, ifrs9]\ncecl:", "2025Q1")
    bank.drop("loans.csv", tape, "2025Q1")
    bank.close("2025Q1")
    assert debits(bank, "cecl") == {"retained earnings": 500, "loss allowance": -500}
    assert not debits(bank)


def test_ifrs_9_loss_rates_need_no_matrix_either(bank):
    bank.settings(
        "standards: [ifrs9]\n"
        "ecl: {loss_rates: {all: {twelve_month: 0.01, lifetime: 0.05, defaulted: 0.4}}}"
    )
    rows = [f"{days},1000,0,2029-12-31,bullet,x,{days}" for days in (0, 31, 91)]
    bank.drop("loans.csv", "\n".join([f"{NO_PDS},days_past_due", *rows]))
    bank.close()
    assert booked(bank, "stage, ifrs9_ecl") == {"0": (1, 10), "31": (2, 50), "91": (3, 400)}


def test_scenarios_that_a_bank_without_a_matrix_cannot_build_are_not_dropped_in_silence(bank):
    rates = "ecl: {loss_rates: {all: {twelve_month: 0.01, lifetime: 0.05}}}"
    bank.settings(f"standards: [ifrs9]\n{rates}\nscenarios: {{bad: {{weight: 1, source: typo}}}}")
    bank.drop("loans.csv", f"{NO_PDS}\nA,1000,0,2029-12-31,bullet,cars")
    (warning,) = bank.compute("scenario_paths").checks
    assert "`scenarios` is not used" in warning.detail
