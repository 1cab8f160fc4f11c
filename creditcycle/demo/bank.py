"""Writes the demo's workspace: ordinary settings and drops, for the ordinary pipeline."""

from pathlib import Path

import numpy as np
import polars as pl

from creditcycle.demo.economy import credit_cycle, forecasts, us_history
from creditcycle.demo.loans import LoanBook
from creditcycle.demo.ratings import rating_history
from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.workspace import SETTINGS_FILE

QUARTERS = (Quarter(2008, 2), Quarter(2008, 3), Quarter(2008, 4))
_HISTORY_START = Quarter(1979, 4)
_OBLIGORS = 4000
_SEED = 2008

_SETTINGS = """\
# A SIMULATED bank. Its ratings, loans and scenarios are made up; the US macro history is real.
scenarios:
  upside:  {weight: 0.2, source: Upside}
  base:    {weight: 0.5, source: Baseline}
  adverse: {weight: 0.3, source: Adverse}
ecl:
  lgd_floor: 0.05
"""


def write_demo(folder: Path, loans: int) -> None:
    """Into a new or empty folder, or over an earlier demo whose settings are untouched."""
    settings = folder / SETTINGS_FILE
    is_demo = settings.is_file() and settings.read_bytes() == _SETTINGS.encode()
    if folder.exists() and any(folder.iterdir()) and not is_demo:
        raise CreditcycleError(f"{folder} holds other files; name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    settings.write_bytes(_SETTINGS.encode())

    luck, rating_rng, loan_rng = np.random.default_rng(_SEED).spawn(3)
    macro = us_history().filter(pl.col("period") <= str(QUARTERS[-1]))
    cycle = {q: z for q, z in credit_cycle(macro, luck).items() if q >= _HISTORY_START}
    events = rating_history(cycle, _OBLIGORS, rating_rng)
    book = LoanBook(loans, QUARTERS[0], cycle, loan_rng)
    for quarter in QUARTERS:
        known = macro.filter(pl.col("period") <= str(quarter))
        ratings, history = events.filter(pl.col("date") <= quarter.last_day), known
        if quarter != QUARTERS[0]:
            book.advance()
            # Later drops bring only what is new.
            ratings, history = (
                ratings.filter(pl.col("date") > (quarter + -1).last_day),
                known.tail(1),
            )
        drop = folder / "drops" / str(quarter)
        drop.mkdir(parents=True, exist_ok=True)
        ratings.write_csv(drop / "ratings.csv")
        history.write_csv(drop / "macro.csv")
        forecasts(known).write_csv(drop / "scenarios.csv")
        book.tape().write_csv(drop / "loans.csv")
