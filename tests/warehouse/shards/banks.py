"""Two quarters of a mixed book in which a loan's neighbours, and so its shard, change."""

import numpy as np
import polars as pl

from creditcycle.demo.loans import LoanBook
from creditcycle.demo.supplements import supplements, varied
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from tests.support import WORKED_SETTINGS, Bank

QUARTERS = (Quarter(2008, 3), Quarter(2008, 4))
LOANS = 600
POLICY = """\
staging: {obligor_default_share: 0.01, probation_months: 3, cure_months: 3}
capital: {cet1: 5000000}
ecl: {collateral: {yachts: {months_to_sale: 3}}}
"""


def mixed_bank(root, compute="{}"):
    bank = Bank(root).with_worked_example()
    (root / "drops/2024Q4/loans.csv").unlink()
    (root / "drops/2024Q4").rmdir()
    bank.settings(f"{WORKED_SETTINGS}{POLICY}compute: {compute}\n")
    slump = {QUARTERS[1] + -back: -2.5 for back in range(-1, 40)}
    book = LoanBook(LOANS, QUARTERS[0], slump, np.random.default_rng(5))
    previous = varied(book.tape(), QUARTERS[0])
    for quarter in QUARTERS:
        tape = varied(book.tape(), quarter).sample(fraction=1, shuffle=True, seed=quarter.number)
        tape = tape.with_columns(obligor_id=pl.col("loan_id").str.tail(2))
        bullets = tape.filter(pl.col("maturity_date") > quarter.last_day, repayment="bullet")
        kinds = supplements(tape, previous, quarter) | {
            "loans": tape,
            "schedules": bullets.select("loan_id", date="maturity_date", principal="balance"),
            "loan_curves": tape.gather_every(37).select("loan_id", month=400, lgd=0.3),
        }
        for kind, rows in kinds.items():
            if rows.height:
                bank.drop(f"{kind}.csv", rows, quarter)
        previous = tape
        book.advance()
    bank.drop("creditcycle.yaml", "scenarios: {slump: {weight: 1, z: [-2, -2]}}\n", QUARTERS[1])
    return bank


def close_all(bank):
    for quarter in QUARTERS:
        bank.close(str(quarter))
    return bank


def results(bank, quarter):
    """Every published table and check. Only one table's order depends on the shards."""
    store = bank.warehouse[quarter]
    tables = {name: store.published(name) for name in all_tables()}
    tables["ecl_by_scenario"] = tables["ecl_by_scenario"].sort("loan_id", "scenario")
    return {name: rows.rows() for name, rows in tables.items() if rows.height}
