"""Which rating history is counted, and how."""

import datetime as dt
from typing import Literal

from creditcycle.settings.base import Name, Section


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
    segment_by: Literal["sector", "country"] = "sector"
    """The column whose values get transitions of their own, beside `all`."""


class TransitionKeys(Section):
    transitions: TransitionSettings = TransitionSettings()
