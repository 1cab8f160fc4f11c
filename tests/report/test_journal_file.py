import csv
import io

from tests.support import LOAN_HEADER, WORKED_SETTINGS, Bank

# Each label, and how a spreadsheet must be given it.
LABELS = {"=1+1": "'=1+1", "a;=1+1;@b": "a;'=1+1;'@b", "a-b; c": "a-b; c"}


def test_no_part_of_a_label_can_begin_a_formula(tmp_path):
    bank = Bank(tmp_path).with_worked_example()
    bank.settings(WORKED_SETTINGS + "ledger: {accounts: {loss allowance: '1490;+1'}}\n")
    loans = (f'{n},BB,1000,0,2029-12-31,bullet,0.5,"{text}"' for n, text in enumerate(LABELS))
    bank.drop("loans.csv", "\n".join([f"{LOAN_HEADER},segment", *loans]))
    bank.close()
    lines = list(csv.DictReader(io.StringIO(bank.cli("journal", "2024Q4").out)))
    assert {line["segment"] for line in lines} == set(LABELS.values())
    assert {line["account_code"] for line in lines} == {"1490;'+1", ""}
