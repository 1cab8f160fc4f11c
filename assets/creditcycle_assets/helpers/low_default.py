"""The low-default methods of the settings, as the long-run matrix applies them."""

from dataclasses import replace

import polars as pl

from creditcycle.errors import ModelError, suggestion
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.default_tables import yearly_counts
from creditcycle.models.transitions.long_run import LongRunMatrix
from creditcycle.models.transitions.low_default.column import fit_low_default
from creditcycle.models.transitions.matrix import with_default_column
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.low_default import LOW_DEFAULT_PDS
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.ratings import DEFAULTS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step


def default_history(step: Step, segment: str) -> TransitionCounts:
    """From the segment's transitions, else from its default counts. Small periods are kept."""
    settings, transitions = step.settings.transitions, step.optional(TRANSITIONS)
    history = TransitionCounts.from_frame(transitions, step.scale, segment)
    if not history.periods:
        defaults = step.optional(DEFAULTS)
        counts = yearly_counts(defaults, segment, settings)
        if not counts.height:
            known = {*transitions["segment"], *defaults[settings.segment_by].drop_nulls()}
            whose = "" if segment == PORTFOLIO else f" for that {settings.segment_by}"
            raise ModelError(
                f"the drops hold neither transitions nor yearly counts of obligors and defaults"
                f"{whose}{suggestion(segment, sorted(known - {segment}))}"
            )
        history = TransitionCounts.from_defaults(counts, step.scale)
    history = history.not_excluded(step.settings.cycle)
    if not history.periods:
        raise ModelError("cycle.exclude leaves none of its periods")
    return history


class LowDefaults:
    """Applies each segment's method, and keeps what it found for publishing."""

    def __init__(self, step: Step) -> None:
        self._step = step
        self._pds: list[pl.DataFrame] = []
        self._parameters: list[pl.DataFrame] = []

    def applied(self, segment: str, own: LongRunMatrix, portfolio: LongRunMatrix) -> LongRunMatrix:
        step, settings = self._step, self._step.settings.low_default.get(segment)
        if settings is None:
            return own
        before, shape = own.matrix[:, -1], portfolio.matrix[:, -1]
        try:
            history, floor = default_history(step, segment), step.settings.cycle.pd_floor
            fit = fit_low_default(history, before, shape, settings, step.scale, floor)
        except ModelError as error:
            raise ModelError(f"low_default.{segment}: {error}") from None
        step.warn("the low-default method fits", [f"{segment}: {doubt}" for doubt in fit.doubts])
        rows = pl.DataFrame(
            {
                "segment": segment,
                "method": settings.method,
                "rating": step.scale.grades,
                "obligors": fit.obligors,
                "defaults": fit.defaults,
                "replaced_pd": before,
                "one_year_pd": fit.default_column,
            }
        )
        self._pds.append(rows.filter(fit.estimated))
        self._parameters.append(parameter_rows(settings.method, fit.parameters, segment))
        return replace(own, matrix=with_default_column(own.matrix, fit.default_column))

    def publish(self) -> None:
        if self._pds:
            pds = self._step.write(LOW_DEFAULT_PDS, pl.concat(self._pds))
            self._step.write(MODEL_PARAMETERS, pl.concat(self._parameters))
            self._step.summarise("Low-default PDs", pds)
