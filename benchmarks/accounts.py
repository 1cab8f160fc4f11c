"""A whole close of modelled mortgages with five years of monthly history: its time and memory.

python -m benchmarks.accounts [--delivery csv|parquet|monthly] [ACCOUNTS ...]
"""

import argparse
import datetime as dt
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.support.costs import creditcycle
from creditcycle.periods import Quarter

_QUARTER, _MONTHS = Quarter(2024, 4), 60
_MOST_GIGABYTES, _MOST_GROWTH = 6, 1.2
_SETTINGS = """\
scenarios:
  base: {weight: 0.4, z: [0, 0]}
  upside: {weight: 0.3, z: [1, 1], collateral_index: [1.05, 1.1]}
  downside: {weight: 0.3, z: [-1, -1], collateral_index: [0.9, 0.8]}
accounts:
  features: {score: number}
  segments:
    mortgage: {pd: panel_glm, lgd: haircut, prepayment: glm}
"""


def workspace(folder: Path, size: int, delivery: str) -> None:
    """An account that leaves is replaced, so each month has ``size`` open ones."""
    drop, rng = folder / "drops" / str(_QUARTER), np.random.default_rng(0)
    (months := drop / "account_history").mkdir(parents=True)
    (folder / "creditcycle.yaml").write_text(_SETTINGS)

    def lent(first: int, count: int, day: dt.date) -> pl.DataFrame:
        balance = rng.lognormal(12, 0.4, count).round(2)
        terms = {"loan_id": np.arange(first, first + count), "balance": balance}
        terms["collateral_value"] = (balance / rng.uniform(0.5, 1, count)).round()
        terms["score"] = rng.normal(700, 50, count).round()
        fixed = {"segment": pl.lit("mortgage"), "interest_rate": 0.05, "days_past_due": 0}
        return pl.DataFrame(terms).with_columns(**fixed, origination_date=day)

    days = pl.date_range(dt.date(2020, 1, 1), _QUARTER.last_day, "1mo", eager=True).dt.month_end()
    book, issued, sales = lent(0, size, days[0]), size, []
    for number, day in enumerate(days):
        risk = np.exp((700 - book["score"].to_numpy()) / 60 + 0.4 * np.sin(number / 8))
        defaults, prepays = (rng.random(size) < p * (number > 0) for p in (0.001 * risk, 0.005))
        exits = pl.when(pl.Series(defaults)).then(pl.lit("other"))
        exits = exits.when(pl.Series(prepays)).then(pl.lit("prepaid"))
        book = book.with_columns((pl.col("balance") * 0.998).round(2))
        new = lent(issued, int((defaults | prepays).sum()), day)
        rows = book.with_columns(exit=exits, days_past_due=pl.Series(120 * defaults))
        rows = pl.concat([rows, new], how="diagonal_relaxed").with_columns(date=day)
        rows.write_csv(months / f"{day}.csv")
        price = pl.col("collateral_value") * pl.Series(rng.uniform(0.3, 0.9, int(defaults.sum())))
        sold = pl.lit(day).dt.offset_by("1y")
        sales.append(book.filter(defaults).select("loan_id", amount=price.round(), date=sold))
        book, issued = pl.concat([book.filter(~(defaults | prepays)), new]), issued + new.height
    known = pl.concat(sales).filter(pl.col("date") <= _QUARTER.last_day)
    known.with_columns(type=pl.lit("sale")).write_csv(drop / "workouts.csv")
    book.drop("score").with_columns(
        maturity_date=pl.col("origination_date").dt.offset_by("30y"), repayment=pl.lit("annuity")
    ).write_csv(drop / "loans.csv")
    if delivery != "monthly":
        whole = pl.scan_csv(months / "*.csv", schema=rows.schema)
        sink = whole.sink_csv if delivery == "csv" else whole.sink_parquet
        sink(months.with_suffix(f".{delivery}"))
        shutil.rmtree(months)


def main(sizes: list[int], delivery: str) -> int:
    first, missed = None, False
    for size in sizes:
        with TemporaryDirectory() as scratch:
            # Apart, because a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as apart:
                apart.submit(workspace, Path(scratch), size, delivery).result()
            cost = creditcycle(Path(scratch), "run", _QUARTER)
        first = first or cost.processor_seconds / size
        growth = cost.processor_seconds / size / first
        met = cost.gigabytes <= _MOST_GIGABYTES and growth <= _MOST_GROWTH
        line = (
            f"{size:,} accounts, {_MONTHS} months, {delivery}: {cost.seconds:.0f} s, "
            f"{cost.processor_seconds:.0f} s of processor time, {cost.gigabytes:.1f} GB; "
            f"{growth:.2f} times the first size's processor time for each account"
        )
        print(line if met else f"{line}: TARGET NOT MET", flush=True)
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--delivery", choices=("csv", "parquet", "monthly"), default="csv")
    parser.add_argument("accounts", nargs="*", type=int, default=[250_000, 1_000_000])
    given = parser.parse_args()
    sys.exit(main(given.accounts, given.delivery))
