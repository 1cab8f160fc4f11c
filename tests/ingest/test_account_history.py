import json

import pytest

from tests.reference import REPOSITORY
from tests.support import RejectedError

HEADER = "loan_id,date,balance,days_past_due"
FEATURES = "accounts: {features: {bureau_score: number, burden: rate, region: text}}"


def read(bank, kind, content):
    return bank.cli("read", bank.write("file.csv", content), "--as", kind)


def test_features_are_typed_like_any_other_column(bank):
    bank.settings(FEATURES)
    text = "loan_id;date;balance;days_past_due;Bureau Score;burden;region;shoe\n"
    result = read(bank, "account_history", text + "007;2024-12-31;10,5;0;612,5;31%;01;9\n")
    (row,) = result.frame().iter_rows(named=True)
    assert json.loads(row["features"]) == {"bureau_score": 612.5, "burden": 0.31, "region": "01"}
    assert (row["loan_id"], row["period"]) == ("007", "2024-12")
    assert "not used: shoe" in result.err


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (
            "account_history",
            f"{HEADER},bureau_score\na,2024-12-31,1,0,good",
            "line 2, bureau_score",
        ),
        (
            "account_history",
            f"{HEADER}\na,2024-12-30,1,0\na,2024-12-31,1,0",
            "loan_id and period once",
        ),
        (
            "account_history",
            f"{HEADER},origination_date\na,2024-12-31,1,0,2025-01-15",
            "on or before",
        ),
        (
            "workouts",
            "loan_id,date,type,amount\na,2024-12-31,recovery,",
            "line 2, amount: is empty",
        ),
        ("workouts", "loan_id,date,type,amount,market_value\na,2024-12-31,cost,1,5", "for a sale"),
    ],
)
def test_bad_rows_are_named(bank, kind, text, message):
    bank.settings(FEATURES)
    result = read(bank, kind, text)
    assert result.code == 1
    assert message in result.err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("features: {Balance: number}", "that one is taken"),
        ("features: {'a.b': number}", "letters, digits"),
        ("segments: {retail: {features: [utilization]}}", "did you mean utilisation"),
    ],
)
def test_bad_settings_are_named(bank, settings, message):
    bank.settings(f"accounts: {{{settings}}}")
    assert message in read(bank, "account_history", f"{HEADER}\na,2024-12-31,1,0").err


def test_the_templates_load_and_later_drops_restate(bank):
    for kind in ("account_history", "workouts"):
        bank.drop(f"{kind}.csv", REPOSITORY / f"creditcycle/templates/{kind}.csv")
    assert bank.table("account_history", "workouts").height == 4
    assert not bank.warnings("account_history")

    later = f"{HEADER}\nR002,2024-12-20,4000,219\nR002,2025-06-30,1,0\n"
    bank.drop("account_history.csv", later, "2025Q1")
    rows = bank.table("account_history", quarter="2025Q1").filter(loan_id="R002")
    assert rows["balance"].to_list() == [3100, 4600, 4000]
    bank.drop("account_history.csv", f"{HEADER}\nR001,2025-03-31,1,0\n", "2025Q1")
    with pytest.raises(RejectedError, match="no row after its exit"):
        bank.compute("account_history", "2025Q1")
