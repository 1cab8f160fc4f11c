"""The default counts that Merton-Vasicek and the loss simulation are fitted on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, some_of
from creditcycle.models.curves.vasicek_factor import indicator_set, indicator_values
from creditcycle.models.cycle.counts_by_grade import (
    DefaultCounts,
    counts_by_segment,
    rows_of_default_table,
    rows_of_transitions,
)
from creditcycle.models.scenarios.drivers import periods_covered
from creditcycle.models.scenarios.series import Economy
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.macro import MACRO
from creditcycle.schema.ratings import DEFAULTS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.fitting import economy_in


class DefaultHistory:
    """Default counts and the economy beside them, for an asset after ``HISTORY_INPUTS``."""

    def __init__(self, step: Step) -> None:
        self._step = step

    @cached_property
    def by_segment(self) -> dict[str, DefaultCounts]:
        """From the transitions or, without any, from the default table alone."""
        step = self._step
        rows = rows_of_transitions(step.optional(TRANSITIONS), step.scale)
        if not rows.height:
            rows = rows_of_default_table(step.optional(DEFAULTS), step.settings.transitions)
        return counts_by_segment(rows, step.scale, step.settings.cycle)

    @property
    def portfolio(self) -> DefaultCounts:
        if not self.by_segment:
            raise MissingInputError(
                "the drops hold no transitions or default counts, or none "
                "that cycle.min_obligors and cycle.exclude leave"
            )
        return self.by_segment[PORTFOLIO]

    @property
    def sectors(self) -> dict[str, DefaultCounts]:
        return {name: counts for name, counts in self.by_segment.items() if name != PORTFOLIO}

    @cached_property
    def economy(self) -> Economy:
        return economy_in(self._step, self._step.read(MACRO))

    def indicators(self, choice: Sequence[str] | str) -> list[str]:
        """Those listed, or the members of a named set."""
        if not isinstance(choice, str):
            return list(choice)
        settings, periods = self._step.settings.vasicek_grid, self.portfolio.periods
        members, left_out = indicator_set(choice, settings, self.economy, periods)
        if not members:
            raise MissingInputError(
                f"the macro history has none of the {choice} set; list it in vasicek_grid.{choice}"
            )
        if left_out:
            self._step.notice(f"the {choice} set lacks the history of {some_of(left_out)}")
        return members

    def values(self, names: Sequence[str]) -> Floats:
        """By period of the portfolio; NaN where the macro history has a gap."""
        periods = self.portfolio.periods
        values = indicator_values(names, self.economy, periods)
        covered = periods_covered(values)
        lacking = [n for n, column in zip(names, values.T, strict=True) if np.isnan(column).any()]
        if not covered.any():
            raise MissingInputError(
                f"the macro history has no {some_of(lacking)} for the cohorts' years"
            )
        if lacking:
            annual = any(name in self.economy.annual for name in lacking)
            why = " (annual values serve only the cohorts of calendar years)" if annual else ""
            self._step.notice(
                f"{(~covered).sum()} of {len(periods)} periods are left out, as the macro history "
                f"lacks {some_of(lacking)} for them{why}"
            )
        return values
