"""The default close at every date of real history, against five targets."""

import sys
from argparse import ArgumentParser
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, geometric_mean
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from creditcycle.models.scenarios.series import Economy, economy_of
from creditcycle.periods import Quarter
from creditcycle.process import collecting_rarely, switch_off_telemetry
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.satellite import read_forecaster
from creditcycle_assets.close.scenarios import scenario_paths
from evidence.real_history import AGENCIES, FIRST, SOURCES, bank_with, book_at
from tests.reference import real_file
from tests.support import Bank, RejectedError

FED, USA, _ = SOURCES
LAST, YEARS = Quarter(2024, 4), 3
_SEVERE = "2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv"
_CAPTION = (
    "As a share of the book, with default settings. Each close reads the history only up to its "
    "own date.\nData: S&P's and Moody's corporate cohorts from ESMA's CEREP; macro history from "
    "the Federal Reserve."
)


@dataclass
class Replay:
    allowances: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    exceeded: list[bool] = field(default_factory=list)
    """At each date that has three years after it: whether they were worse than its downside."""
    rolling: pl.DataFrame = field(default_factory=pl.DataFrame)
    left_out: pl.DataFrame = field(default_factory=pl.DataFrame)
    severe: tuple[float, float] = (np.nan, np.nan)


def replay(agency: str, source: str) -> Replay:
    switch_off_telemetry()
    every = map(Quarter.from_index, range(FIRST.index, LAST.index + 1))
    dates = [q for q in every if source == FED or (q.number == 4 and q.year >= 2008)]
    found = Replay()
    with (
        TemporaryDirectory() as folder,
        collecting_rarely(),
        patch.object(Step, "plot"),
    ):
        bank = bank_with(Path(folder), agency, source)
        bank.drop("loans.csv", book_at(LAST), LAST)
        outcome = economy_of(rows := bank.table("macro"), rows["country"][0])
        for quarter in dates:
            bank.drop("loans.csv", book_at(quarter), quarter)
            try:
                booked = bank.table("allowance", quarter=str(quarter))["ifrs9_ecl"].sum()
            except RejectedError as error:
                found.failures.append(f"{agency}, {source}, {quarter}: {error}")
                continue
            found.allowances[str(quarter)] = float(booked)
            if source == FED and quarter + 4 * YEARS <= LAST:
                found.exceeded.append(_is_downside_exceeded(bank, quarter, outcome))
        found.rolling = bank.table("past_closes", "rolling_backtest")
        found.left_out = pl.concat(
            bank.table(asset, "pd_backtest") for asset in ("pd_backtest", "past_closes")
        )
        for end, amount, *_ in bank.table("past_closes", "allowance_history").iter_rows():
            if abs(found.allowances.get(end, amount) - amount) > 0.005:
                found.failures.append(f"{agency}, {source}: allowance_history differs at {end}")
        if source == FED:
            found.severe = _severe_beside_2009(bank)
    return found


def _is_downside_exceeded(bank: Bank, quarter: Quarter, outcome: Economy) -> bool:
    """By that date's own satellite, on the macro values that followed."""
    forecaster = read_forecaster(Step(scenario_paths, Evidence(bank.warehouse, quarter)))
    followed = forecaster.satellite.expected(forecaster.driver_values(outcome, YEARS))
    downside = bank.table("scenario_paths", quarter=str(quarter)).filter(scenario="downside")
    return bool(followed.mean() < downside["z_mean"].to_numpy().mean())


def _severe_beside_2009(bank: Bank) -> tuple[float, float]:
    """Both on the last cohort's mix of grades."""
    bank.drop("scenarios.csv", real_file(f"macro/fed/{_SEVERE}"), LAST)
    bank.settings("scenarios: {severe: {weight: 1, source: Supervisory Severely Adverse}}")
    counts = bank.table("transitions").filter(pl.col("to_rating") != "NR", segment="all")
    grades = counts.group_by("period", rating="from_rating").agg(
        obligors=pl.sum("count"), rate=pl.col("count").filter(to_rating="D").sum() / pl.sum("count")
    )
    mix = grades.filter(period=str(LAST)).select("rating", "obligors")

    def rate(rows: pl.DataFrame, column: str) -> float:
        both = rows.select("rating", column).join(mix, on="rating")
        return float(np.average(both[column], weights=both["obligors"]))

    first_year = bank.table("pd_curves").filter(year=1)
    return rate(first_year, "cumulative_pd"), rate(grades.filter(period="2009Q4"), "rate")


def _error_ratio(rows: pl.DataFrame, model: str, benchmark: str, since: str = "2009") -> float:
    errors = rows.filter(pl.col("period") >= since).with_columns(
        error=(pl.col("predicted") - pl.col("observed")) ** 2
    )
    both = errors.pivot("model", index="period", values="error")[model, benchmark].drop_nulls()
    own, other = both.mean().row(0)
    return float(np.sqrt(own / other))


def figures(replays: dict[tuple[str, str], Replay]) -> list[tuple[str, float, float, float]]:
    """Each with the least and the most that its target allows."""
    closes = sum(len(own.allowances) for own in replays.values())
    wanted = len(AGENCIES) * (72 + 2 * 17)
    rows = [("1. Closes", float(closes), float(wanted), float(wanted))]
    for agency in AGENCIES:
        own = replays[agency, FED]
        at = own.allowances
        booked = own.rolling.filter(pl.col("period") >= "2009", model="booked")
        predicted, observed = booked["predicted", "observed"].mean().row(0)
        error = _error_ratio(own.rolling, "booked", "constant")
        rows += [
            (f"2. {agency}: 2008Q4 over 2024Q4", at["2008Q4"] / at["2024Q4"], 2, 10),
            (f"2. {agency}: 2009Q2 over 2024Q4", at["2009Q2"] / at["2024Q4"], 1.5, np.inf),
            (f"2. {agency}: 2020Q2 over 2020Q1", at["2020Q2"] / at["2020Q1"], 1, np.inf),
            (f"3. {agency}: RMSE over the long-run PDs'", error, 0, 0.75),
            (f"3. {agency}: mean predicted over observed", predicted / observed, 0.75, 1.25),
            (f"5. {agency}: downside exceeded", fmean(own.exceeded), 0.05, 0.2),
            (
                f"5. {agency}: severely adverse over 2009",
                own.severe[0] / own.severe[1],
                0.9,
                np.inf,
            ),
        ]
    american = [replays[pair] for pair in product(AGENCIES, (FED, USA))]
    left_out = [_error_ratio(own.left_out, "booked", "gdp_only", "0") for own in american]
    rolling = [_error_ratio(own.rolling, "booked_given_macro", "gdp_only") for own in american]
    rows += [
        ("4. RMSE over gdp_only's, a year left out", geometric_mean(left_out), 0, 0.8),
        ("4. RMSE over gdp_only's, rolling origin", geometric_mean(rolling), 0, 0.8),
    ]
    return sorted(rows, key=lambda row: row[0][0])


def _print_details(replays: dict[tuple[str, str], Replay]) -> None:
    shown = "2007Q2 2008Q3 2008Q4 2009Q1 2009Q2 2009Q4 2019Q4 2020Q1 2020Q2 2020Q3 2024Q4"
    for (agency, source), own in replays.items():
        amounts = (
            f"{q} {own.allowances[q] / 1000:,.0f}" for q in shown.split() if q in own.allowances
        )
        print(f"{agency}, {source}\n  IFRS 9 in thousands: {'; '.join(amounts)}")
        print(
            f"  RMSE over the long-run PDs' {_error_ratio(own.rolling, 'booked', 'constant'):.2f}; "
            f"over gdp_only's {_error_ratio(own.left_out, 'booked', 'gdp_only', '0'):.2f} left out "
            f"and {_error_ratio(own.rolling, 'booked_given_macro', 'gdp_only'):.2f} rolling"
        )


def draw(allowances: Mapping[str, Mapping[str, float]], file: Path) -> None:
    """Each agency's allowance by quarter, as a share of the book."""
    book = float(book_at(LAST)["balance"].sum())
    figure = Figure(figsize=(8, 3.9), dpi=110)
    figure.subplots_adjust(left=0.06, right=0.98, top=0.9, bottom=0.19)
    axes = figure.add_subplot()
    # Okabe and Ito's colours, and a dash for a printout in grey.
    styles = ({"color": "#0072B2"}, {"color": "#D55E00", "dashes": (4, 1.5)})
    for (agency, amounts), style in zip(allowances.items(), styles, strict=True):
        years = [quarter.year + quarter.number / 4 for quarter in map(Quarter.parse, amounts)]
        coverage = [amount / book for amount in amounts.values()]
        axes.plot(years, coverage, label=f"On {agency} cohorts", linewidth=2, **style)
    axes.set_title("IFRS 9 allowance of one fixed book, closed anew each quarter", loc="left")
    axes.set(xlim=(FIRST.year, LAST.year + 1), xticks=range(FIRST.year + 1, LAST.year + 1, 2))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.locator_params(axis="y", nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.text(0.06, 0.025, _CAPTION, fontsize=8.5, color="#444444")
    figure.savefig(file, metadata={"Software": None}, pil_kwargs={"optimize": True})


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="also draw the allowances into this PNG file")
    picture = parser.parse_args().picture
    pairs = [(agency, source) for source in SOURCES for agency in AGENCIES]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        replays = dict(zip(pairs, pool.map(replay, *zip(*pairs, strict=True)), strict=True))
    failures = [failure for own in replays.values() for failure in own.failures]
    print(*failures, sep="\n")
    _print_details(replays)
    if picture:
        draw({agency: replays[agency, FED].allowances for agency in AGENCIES}, picture)
    for name, value, least, most in figures(replays):
        met = least <= value <= most
        print(f"{name:<50}{value:8.2f}   {least:g} to {most:g}   {'met' if met else 'MISSED'}")
        failures += [] if met else [name]
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
