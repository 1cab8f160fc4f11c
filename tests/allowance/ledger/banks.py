"""Questions to a closed workspace."""

import shutil

from tests.reference import REPOSITORY
from tests.support import Bank

CASES = REPOSITORY / "tests/data/cases/ledger"


def case(name, folder):
    bank = Bank(folder)
    shutil.copytree(CASES / name, folder, dirs_exist_ok=True)
    return bank


def closed(bank):
    for quarter in bank.warehouse.workspace.quarters():
        bank.close(str(quarter))
    return bank


def latest(bank, view, key, value, where="true"):
    """Of the last quarter: ``value`` by ``key``."""
    rows = bank.sql(
        f"select {key}, {value} from {view} where {where} "
        "and quarter = (select max(quarter) from allowance) group by all"
    )
    return {row[0]: row[1] if len(row) == 2 else row[1:] for row in rows.iter_rows()}


def booked(bank, columns="ifrs9_ecl"):
    return latest(bank, "ecl", "loan_id", columns)


def causes(bank, measure="ifrs9", where="true"):
    found = latest(bank, "movements", "cause", "sum(amount)", f"measure = '{measure}' and {where}")
    return {cause: amount for cause, amount in found.items() if amount}


def debits(bank, basis="ifrs9", where="true"):
    """By account, net of credits."""
    own = f"basis = '{basis}' and span = 'quarter' and {where}"
    found = latest(bank, "journal_lines", "account", "sum(debit - credit)", own)
    return {account: amount for account, amount in found.items() if amount}


def cells(bank, name, key="row_code || ' ' || column_code"):
    return latest(
        bank, "returns", key, "amount", f"name = '{name}' and scope is null and amount <> 0"
    )


def warnings(bank):
    return "\n".join(latest(bank, "quality_results", "detail", "1", "not passed"))
