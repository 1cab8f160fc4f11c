"""The close's page on its models: the credit cycle, the matrices and the PD curves."""

import polars as pl

from creditcycle.models.cycle.parameters import BOOKED
from creditcycle.periods import Quarter
from creditcycle.report.display_table import Grid, Share, label
from creditcycle.report.page import Beside, Folded, Section
from creditcycle.report.published import Published
from creditcycle.report.svg_layout import WIDE, Heat, Lines, Point, lines
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import (
    CYCLE_INDEX,
    PD_CURVES,
    SCENARIO_MACRO,
    SCENARIO_MATRICES,
    SCENARIO_PATHS,
)
from creditcycle.schema.transitions import LONG_RUN_MATRIX

_Z = "Z (positive is good)"
_AHEAD = "Years after the reporting date"
_PD_YEARS = (1, 2, 3, 5, 10)
_MACRO_YEARS = 8


def _series(rows: pl.DataFrame, name: str, x: str, y: pl.Expr) -> list[tuple[str, list[Point]]]:
    parts = rows.partition_by(name, as_dict=True)
    return [(str(key), part.select(x, y).rows()) for (key,), part in parts.items()]


def scenario_paths(close: Published) -> Lines | None:
    paths = _series(close.table(SCENARIO_PATHS), "scenario", "year", pl.col("z_mean"))
    return lines("The credit cycle in each scenario", paths, _AHEAD, _Z)


def macro_paths(close: Published) -> Folded:
    """A year a column: the mean of the periods that each scenario gives for it."""
    paths = close.table(SCENARIO_MACRO).with_columns(year=pl.col("period").str.head(4))
    years = sorted(set(paths["year"]))[:_MACRO_YEARS]
    means = [pl.col("value").filter(year=year).mean().round(2).alias(year) for year in years]
    rows = paths.group_by("indicator", "scenario", maintain_order=True).agg(means)
    table = Grid(
        "",
        ["Indicator", "Scenario", *years],
        rows.sort("indicator", maintain_order=True).rows(),
        note="Means over the periods that a scenario gives for each calendar year.",
    )
    return Folded([table], "The macro paths behind them")


def _year(quarter: Quarter) -> float:
    """As on the assets' charts: the year to 2009Q4 is drawn at 2009."""
    return (quarter.index - 3) / 4


def cycle_section(close: Published) -> Section:
    index = close.table(CYCLE_INDEX).filter(segment=PORTFOLIO).sort("period")
    index = index.filter(model=BOOKED if BOOKED in index["model"] else "belkin")
    title = "The credit cycle"
    if not index.height:
        return Section([], title, "cycle")
    past = [(_year(Quarter.parse(period)), z) for period, z in index.select("period", "z").rows()]
    now = _year(close.store.quarter)
    # History that stops short of the reporting date is not joined to the scenarios.
    start = past[-1:] if past[-1][0] == now else []
    paths = _series(close.table(SCENARIO_PATHS), "scenario", "year", pl.col("z_mean"))
    ahead = [(name, [*start, *((now + year, z) for year, z in path)]) for name, path in paths]
    chart = lines("Z, and the scenarios ahead", [("", past), *ahead], "Year", _Z, WIDE, True)
    latest, worse = index["z"][-1], int((index["z"] < index["z"][-1]).sum())
    lead = (
        "Z sums up a year's defaults or migrations: 0 is a middling year, and a lower one is "
        f"worse. In the year to {index['period'][-1]} it was "
        f"{f'{latest:+.2f}'.replace('-', '−')}; {worse or 'none'} of the {index.height} periods "
        f"on record {'was' if worse <= 1 else 'were'} worse."
    )
    return Section([chart], title, "cycle", lead)


def _heat(title: str, cells: pl.DataFrame) -> Heat:
    rows = {
        str(grade): [(_percentage(p), p) for p in row["probability"]]
        for (grade,), row in cells.partition_by("from_rating", as_dict=True).items()
    }
    return Heat(title, "From", cells["to_rating"].unique(maintain_order=True).to_list(), rows)


def _percentage(probability: float) -> str:
    return "<.01" if 0 < probability < 0.00005 else f"{100 * probability:.2f}"


def matrix_section(close: Published) -> Section:
    long_run = close.table(LONG_RUN_MATRIX).partition_by("segment", as_dict=True)
    first_year = close.table(SCENARIO_MATRICES).filter(segment=PORTFOLIO, year=1)
    portfolio = long_run.pop((PORTFOLIO,), LONG_RUN_MATRIX.empty())
    paths = close.table(SCENARIO_PATHS).sort("weight", descending=True, maintain_order=True)
    maps = [
        _heat(f"Next year: {name}", first_year.filter(scenario=pl.lit(name)))
        for name in paths["scenario"].unique(maintain_order=True)
    ]
    segments = [_heat(f"An average year: {name}", rows) for (name,), rows in long_run.items()]
    blocks = [
        Beside([_heat("An average year", portfolio), *maps[:1]]),
        Folded([Beside(maps[1:])], "Next year in the other scenarios"),
        Folded([Beside(segments)], "The segments' own matrices"),
    ]
    lead = "The chance, in %, of moving within a year from the row's grade to the column's."
    return Section(blocks, "Transition matrices", "matrices", lead)


def curve_section(close: Published) -> Section:
    grades, horizon = close.grades, _PD_YEARS[-1]
    weighted = close.sql("weighted_pd", grades=grades, years=horizon)
    percent, y_label = 100 * pl.col("cumulative_pd"), "Cumulative PD (%)"
    by_grade = _series(weighted, "rating", "year", percent)
    middle = grades[len(grades) // 2]
    curves = close.table(PD_CURVES).filter(
        pl.col("year") <= horizon, segment=PORTFOLIO, rating=middle
    )
    # In the order of the paths, so that a scenario keeps its colour.
    order = close.table(SCENARIO_PATHS)["scenario"].unique(maintain_order=True).to_list()
    by_scenario = _series(curves, "scenario", "year", percent)
    by_scenario.sort(key=lambda line: order.index(line[0]) if line[0] in order else len(order))
    # On one axis, the weakest grades would flatten the best.
    split = len(grades) // 2 + 1
    charts = [
        lines("Better grades, weighted over the scenarios", by_grade[:split], _AHEAD, y_label),
        lines("Weaker grades, weighted over the scenarios", by_grade[split:], _AHEAD, y_label),
        lines(f"Grade {middle}, by scenario", by_scenario, _AHEAD, y_label),
    ]
    table = Grid(
        "Cumulative PD, weighted over the scenarios",
        ["Grade", *(f"Year {year}" for year in _PD_YEARS)],
        [[grade, *(Share(pd[n - 1][1] / 100) for n in _PD_YEARS)] for grade, pd in by_grade],
    )
    champion = label(close.settings["cycle"]["model"])
    lead = f"The portfolio's curves. The champion model is {champion}."
    return Section([Beside([*charts, table])], "Probability of default", "curves", lead)
