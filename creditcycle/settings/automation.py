"""Running unattended."""

from pydantic import Field, field_validator

from creditcycle.settings.base import Name, Section
from creditcycle.settings.secrets import REFERENCE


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
    webhook: str | None = None
    """A URL that is sent a JSON message when a run fails. Write `${VAR}` for it, or for its
    token: the settings are archived."""

    @field_validator("webhook")
    @classmethod
    def _is_on_the_web(cls, url: str | None) -> str | None:
        if not (url is None or url.startswith(("http://", "https://")) or REFERENCE.match(url)):
            raise ValueError("an http or https address, or a ${VAR} that holds one")
        return url


class AutomationKeys(Section):
    automation: AutomationSettings = AutomationSettings()
