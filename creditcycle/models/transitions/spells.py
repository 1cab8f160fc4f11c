"""Rating history in continuous time: who was at risk on each day, and who moved."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import MissingInputError
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class RatingHistory:
    first_day: dt.date
    at_risk: Floats
    """``[day, grade]``: obligors who began that day in the grade."""
    moves: Integers
    """A row for each change of grade or default: day, from, to."""

    @classmethod
    def from_spells(cls, spells: pl.DataFrame, scale: RatingScale) -> Self:
        """From ``from_rating``, ``to_rating``, ``opens`` and ``closes``. A spell is at risk from
        the day after it opens. One that ends in neither a grade nor default is censored."""
        if not spells.height:
            raise MissingInputError("the drops hold no dated ratings with time in a grade")
        first_day = spells.select(pl.col("opens").min()).item() + dt.timedelta(days=1)
        numbers = {state: number for number, state in enumerate(scale.states)}
        opens, closes, start, end = (
            spells.select(
                (pl.col("opens", "closes") - first_day).dt.total_days(),
                pl.col("from_rating", "to_rating").replace_strict(numbers, default=-1),
            )
            .to_numpy()
            .T
        )
        changes = np.zeros((closes.max() + 2, len(scale.grades)))
        np.add.at(changes, (opens + 1, start), 1)
        np.add.at(changes, (closes + 1, start), -1)
        moves = np.column_stack([closes, start, end])[(end >= 0) & (end != start)]
        return cls(first_day, changes.cumsum(axis=0)[:-1], moves)

    @property
    def quarters(self) -> Integers:
        """Each day's ``Quarter.index``."""
        days = np.datetime64(self.first_day) + np.arange(len(self.at_risk))
        return days.astype("datetime64[M]").astype(np.int64) // 3 + Quarter(1970, 1).index

    def without(self, excluded: Callable[[Quarter], bool]) -> Self:
        """As if nobody had been observed during those quarters."""
        quarters = self.quarters
        gone = [index for index in np.unique(quarters) if excluded(Quarter.from_index(int(index)))]
        kept = ~np.isin(quarters, gone)
        at_risk, moves = self.at_risk * kept[:, None], self.moves[kept[self.moves[:, 0]]]
        return replace(self, at_risk=at_risk, moves=moves)

    def totals(self, groups: Integers) -> tuple[Floats, Floats]:
        """Days at risk ``[group, grade]`` and moves ``[group, from, to]``; a group is of days."""
        size, grades = groups.max() + 1, self.at_risk.shape[1]
        days = np.column_stack([np.bincount(groups, column, size) for column in self.at_risk.T])
        moves = np.zeros((size, grades, grades + 1))
        day, start, end = self.moves.T
        np.add.at(moves, (groups[day], start, end), 1)
        return days.astype(np.float64), moves

    def by_calendar_year(self) -> tuple[list[Quarter], Floats, Floats]:
        """Each year's last quarter, its years at risk by grade, and its moves."""
        years = self.quarters // 4
        days, moves = self.totals(years - years[0])
        ends = [Quarter(year, 4) for year in range(years[0], years[-1] + 1)]
        return ends, days / DAYS_A_YEAR, moves
