"""Workspaces of ESMA's cohorts and a real macro history, with one fixed book at any date."""

from pathlib import Path

import polars as pl

from creditcycle.periods import Quarter
from tests.reference import GRADES, real_file
from tests.support import Bank

AGENCIES = {"S&P": "sp", "Moody's": "moodys"}
SOURCES = {
    "Federal Reserve": "macro/fed/2025-Table_1A_Historic_Domestic.csv",
    "World Bank, USA": "macro/world-bank/API_USA_DS2_en_csv_v2_3173.csv",
    "World Bank, Sweden": "macro/world-bank/API_SWE_DS2_en_csv_v2_94006.csv",
}
FIRST = Quarter(2007, 1)
_PERCENT = (1, 4, 15, 35, 28, 15, 2)


def book_at(quarter: Quarter) -> pl.DataFrame:
    """100 million in bullets of 1 to 10 years at 5%, with an LGD of 45%, made two years before.
    A tenth was one grade better then."""
    day = quarter.last_day.replace(day=28)
    return pl.DataFrame(
        {
            "loan_id": f"{grade}-{years}-{tenths}",
            "rating": grade,
            "origination_rating": GRADES[max(place - (tenths == 1), 0)],
            "origination_date": day.replace(year=day.year - 2),
            "maturity_date": day.replace(year=day.year + years),
            "balance": 10_000 * percent * tenths,
            "interest_rate": 0.05,
            "repayment": "bullet",
            "lgd": 0.45,
        }
        for place, (grade, percent) in enumerate(zip(GRADES, _PERCENT, strict=True))
        for years in range(1, 11)
        for tenths in (9, 1)
    )


def bank_with(folder: Path, agency: str, source: str, quarter: Quarter = FIRST) -> Bank:
    """With default settings. Each quarter reads the history only up to its own last day."""
    bank = Bank(folder)
    for kind in ("migrations", "defaults"):
        bank.drop(f"{kind}.csv", real_file(f"{kind}/cerep_{AGENCIES[agency]}_{kind}.csv"), quarter)
    bank.drop("macro.csv", real_file(SOURCES[source]), quarter)
    return bank
