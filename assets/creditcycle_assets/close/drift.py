"""How the drop compares with the one before."""

from creditcycle.schema.reading import DROP_PROFILE
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.loans import loans
from creditcycle_assets.declare import asset

_QUARTERS_BACK = 8


@asset("ingest", after=[loans], writes=[DROP_PROFILE])
def drop_profile(step: Step) -> None:
    """The book's size and grade mix, with a warning if they drift from the previous drop's, or
    have not moved at all."""
    recent = [step.quarter + -back for back in range(1, _QUARTERS_BACK + 1)]
    previous = next(iter(step.earlier(DROP_PROFILE, recent).values()), DROP_PROFILE.empty())
    step.write(DROP_PROFILE, step.sql("drop_profile", previous_profile=previous))
