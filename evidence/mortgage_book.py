"""A simulated mortgage book closed at each year end, against the loss that then came.

python -m evidence.mortgage_book [--thin]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from creditcycle.periods import Quarter
from evidence.simulated_mortgages import Mortgages, real_economy, simulate
from tests.support import Bank

YEARS = range(2005, 2013)
_LOANS, _SEED = 30_000, 0
_SETTINGS = """\
scenarios: {true_path: {weight: 1, source: As it came to pass}}
ecl:
  collateral: {mortgage: {index: house_price_index}}
accounts:
  features: {score: number}
  segments:
    mortgage: {pd: panel_glm, lgd: haircut, prepayment: glm}
"""
_DATE, _LOAN = pl.col("date"), pl.col("loan_id")
_IN_DEFAULT = pl.col("days_past_due") > 90


def as_a_thin_panel(book: Mortgages) -> Mortgages:
    """As research panels have it: every other loan, no arrears, no row after a default, one net
    recovery a case, and none at all for a quarter of the cases."""
    number = _LOAN.str.slice(1).cast(pl.Int64)
    history = book.history.filter(
        number % 2 == 0, _IN_DEFAULT.cum_sum().shift().fill_null(0).over("loan_id") == 0
    )
    history = history.with_columns(
        defaulted=_IN_DEFAULT,
        days_past_due=0,
        exit=pl.when(_IN_DEFAULT).then(pl.lit("other")).otherwise("exit"),
    )
    defaults = book.defaults.join(history.filter("defaulted"), on=["loan_id", "date"], how="semi")
    ends = book.workouts.group_by("loan_id").agg(ended=_DATE.min())
    cases = (
        defaults.filter(number % 8 != 0).join(ends, on="loan_id").filter(pl.col("ended") > _DATE)
    )
    months = ((pl.col("ended") - _DATE).dt.total_days() / 30.4375).round()
    net = (pl.col("ead") - pl.col("loss")) * (1 + pl.col("rate") / 12) ** months
    flows = cases.select(
        "loan_id",
        amount=net.abs().round(2),
        date="ended",
        type=pl.when(net >= 0).then(pl.lit("sale")).otherwise(pl.lit("cost")),
    )
    closings = flows.with_columns(amount=pl.lit(None, pl.Float64), type=pl.lit("write_off"))
    return Mortgages(history, pl.concat([flows, closings]), defaults)


def close_at(folder: Path, book: Mortgages, economy: pl.DataFrame, quarter: Quarter) -> Bank:
    """It knows the history to that day, and the next five years of the economy."""
    bank, known = Bank(folder, _SETTINGS), _DATE.le(quarter.last_day)
    series = economy.unpivot(index="period", variable_name="indicator").drop_nulls()
    ahead = pl.col("period").is_between(pl.lit(str(quarter + 1)), pl.lit(str(quarter + 20)))
    tape = book.history.filter(pl.col("exit").is_null(), date=quarter.last_day).with_columns(
        maturity_date=pl.col("origination_date").dt.offset_by("30y"), repayment=pl.lit("annuity")
    )
    for kind, rows in {
        "macro": series.filter(pl.col("period") <= str(quarter)),
        "scenarios": series.filter(ahead).with_columns(scenario=pl.lit("As it came to pass")),
        "account_history": book.history.filter(known),
        "workouts": book.workouts.filter(known),
        "loans": tape.drop("date", "exit", "score"),
    }.items():
        bank.drop(f"{kind}.csv", rows, quarter)
    bank.close(str(quarter))
    return bank


def outcome(bank: Bank, book: Mortgages, quarter: Quarter) -> dict[str, float]:
    """Of the loans outside stage 3. Losses are discounted to the reporting date, as ECL is."""
    loans = bank.sql(
        "select loan_id, ecl_12m, pd_12m from ecl join account_estimates using (loan_id) "
        "where stage < 3"
    )
    coming = _DATE.gt(quarter.last_day) & _DATE.le((quarter + 4).last_day)
    defaults = book.defaults.filter(coming).join(loans, on="loan_id", how="semi")
    months = (_DATE - quarter.last_day).dt.total_days() / 30.4375
    loss = defaults.select((pl.col("loss") * (1 + pl.col("rate") / 12) ** -months).sum()).item()
    return {
        "year end": quarter.year,
        "loans": loans.height,
        "defaults": defaults.height,
        "loss, thousands": round(loss / 1000),
        "ECL, thousands": round(loans["ecl_12m"].sum() / 1000),
        "ratio": loans["ecl_12m"].sum() / loss,
    }


def replay(book: Mortgages, economy: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for quarter in (Quarter(year, 4) for year in YEARS):
        with TemporaryDirectory() as folder:
            rows.append(outcome(close_at(Path(folder), book, economy, quarter), book, quarter))
    return pl.DataFrame(rows)


def main(thin: bool) -> int:
    economy = real_economy()
    book = simulate(economy, _LOANS, _SEED)
    rows, target = (
        (replay(as_a_thin_panel(book), economy), 1.4) if thin else (replay(book, economy), 1.25)
    )
    miss = float(np.exp(rows["ratio"].log().abs().mean()))
    verdict = "met" if miss <= target else "NOT MET"
    with pl.Config(
        tbl_formatting="MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        float_precision=2,
    ):
        print(f"12-month ECL over the loss that came\n{rows}")
    print(f"Typical miss {miss:.3f} times; the target of {target} is {verdict}")
    return int(miss > target)


if __name__ == "__main__":
    sys.exit(main("--thin" in sys.argv))
