"""How the reports present themselves. None of this changes a figure."""

from pydantic import Field

from creditcycle.settings.base import Name, Section


class ReportSettings(Section):
    title: Name | None = None
    """The name of the bank or the portfolio, at the top of every page and sheet."""
    note: Name | None = None
    """A notice under it, such as `Draft, not audited`."""
    currency: Name | None = None
    """The name of the reporting currency, such as `EUR`. It only labels amounts."""
    largest: int = Field(10, ge=0, le=10_000)
    """How many of the largest allowances and movers are listed; 0 keeps loans off the lists."""
    url: str | None = Field(None, pattern=r"^https?://\S+$")
    """Where your web server publishes `reports/`. The Dagster UI then links there, and not to
    its own address."""


class ReportKeys(Section):
    report: ReportSettings = ReportSettings()
