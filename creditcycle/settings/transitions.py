"""Which rating history is counted, and how."""

import datetime as dt
from typing import Literal

from pydantic import Field

from creditcycle.settings.base import Name, Section

History = Literal["events", "snapshots"]


class TransitionSettings(Section):
    source: Literal["ratings", "migrations", "pool"] | None = None
    """Which kind to count when the drops hold both `ratings` and `migrations`."""
    agencies: tuple[Name, ...] | None = None
    """The agencies to count when there are several; more than one are pooled. Rows that name
    none belong to `unnamed`."""
    countries: tuple[Name, ...] | None = None
    """Counts only the rows of these countries."""
    observed_until: dt.date | dict[Name, dt.date] | None = None
    """The day up to which rating histories are complete, for all agencies or for each by name.
    By default, the end of the quarter of an agency's last event."""
    history: History | dict[Name, History] | None = None
    """What the rows of `ratings` are, for all agencies or for each by name. An obligor that is
    missing from one of the `snapshots` is withdrawn; among `events` it keeps its last rating. By
    default `events`, with a warning if they look like snapshots."""
    stale_after_months: int | None = Field(None, ge=1, le=1200)
    """A rating that is neither changed nor affirmed for this long is withdrawn."""
    segment_by: Literal["sector", "country"] = "sector"
    """The column whose values get transitions of their own, beside `all`."""


class TransitionKeys(Section):
    transitions: TransitionSettings = TransitionSettings()
