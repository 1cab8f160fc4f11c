"""Running unattended."""

from pydantic import Field

from creditcycle.settings.base import Name, Section


class AutomationSettings(Section):
    poll_seconds: int = Field(15, ge=1)
    """The least time between two looks of a sensor. Dagster adds up to five seconds."""
    settle_seconds: float = Field(120, ge=0)
    """The sensor runs a drop once none of its files has changed for this long."""
    ready_file: Name | None = None
    """The sensor also waits for a file of this name in the drop, written after all the others.
    Only this can tell a stalled copy from a finished one."""
    due_days: int = Field(45, ge=0)
    """A quarter that is not published this many days after its end is late."""
    schedule: Name = "0 6 15-31 2,5,8,11 *"
    """When, in cron notation and UTC, to fetch and review the last quarter. Only the first time
    at which its drop is complete starts a run."""
    webhook: str | None = Field(None, pattern=r"^https?://")
    """A URL that is sent a JSON message when a run fails."""


class AutomationKeys(Section):
    automation: AutomationSettings = AutomationSettings()
