"""The rating history behind `transitions`, for an asset after `ratings`, `migrations` and
`defaults`."""

import polars as pl

from creditcycle.models.transitions.sources import choose_sources
from creditcycle.models.transitions.spells import RatingHistory
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step


class SplitHistory:
    """The history that `transitions` counts, split by sector or by country."""

    def __init__(self, step: Step, by: str) -> None:
        self._step, self._by = step, by
        settings = step.settings.transitions.model_copy(update={"segment_by": by})
        events, matrices, rates = map(step.optional, (RATINGS, MIGRATIONS, DEFAULTS))
        chosen = choose_sources(events, matrices, rates, settings)
        self.is_split = any(rows["segment"].count() for rows in (chosen.ratings, chosen.migrations))
        self._stages = chosen.relations()
        self._stages["daily_ratings"] = step.sql("daily_ratings", events=chosen.ratings)

    def spells(self) -> pl.DataFrame:
        return self._step.sql("rating_spells", **self._stages)

    def cohorts(self) -> pl.DataFrame:
        step = self._step
        if self._by == step.settings.transitions.segment_by:
            return step.optional(TRANSITIONS)
        parts = dict(self._stages)
        for name in ("cohort_counts", "pooled_default_rates", "restored_counts"):
            parts[name] = step.sql(name, **parts)
        return step.sql("transitions", **parts)


def dated_history(step: Step, segment: str = PORTFOLIO) -> RatingHistory:
    """In continuous time, without the periods of `cycle.exclude`."""
    spells = SplitHistory(step, step.settings.transitions.segment_by).spells()
    own = spells if segment == PORTFOLIO else spells.filter(segment=segment)
    return RatingHistory.from_spells(own, step.scale).without(step.settings.cycle.excludes)
