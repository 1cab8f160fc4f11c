"""What puts a loan in stage 2 or 3."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from creditcycle.settings.base import Months, Name, Section, Share


class Threshold(Section):
    segment: Name | None = None
    """The segment that it applies to; by default any."""
    up_to_pd: Share = 1.0
    """It applies to annualised PDs up to and including this."""
    relative: float | None = Field(None, ge=1)
    """The annualised PD is at least this many times that expected at origination."""
    absolute: Share | None = None
    """The annualised PD is at least this much above that expected at origination."""
    level: Share | None = None
    """The cumulative PD over `pd_horizon` is at least this, whatever it was at origination."""

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        if self.relative is None and self.absolute is None and self.level is None:
            raise ValueError("at least one of relative, absolute and level")
        return self


class StagingSettings(Section):
    stage_2_days_past_due: int = Field(30, ge=0)
    """Loans more than this many days past due are in stage 2."""
    stage_3_days_past_due: int = Field(90, ge=0)
    """Loans more than this many days past due are in stage 3."""
    relative_threshold: float = Field(2.0, ge=1)
    """A significant increase in risk multiplies the annualised PD by at least this."""
    absolute_threshold: Share = 0.005
    """It also adds at least this much to it."""
    thresholds: tuple[Threshold, ...] = ()
    """Tests by segment and PD band. A loan takes the first that applies to it, and must meet all
    of its conditions. A loan that none applies to takes the two thresholds above."""
    bands_by: Literal["current_pd", "origination_pd"] = "current_pd"
    """The PD that `up_to_pd` refers to."""
    pd_horizon: Literal["lifetime", "twelve_months"] = "lifetime"
    """The months ahead whose PD is tested."""
    scenarios: Literal["weighted", "most_likely", "each"] = "weighted"
    """Whose PD is tested. With `each`, every scenario books the loss of its own stage."""
    low_risk_grade: Name | None = None
    """Loans of this grade or better are exempt from the PD test."""
    low_risk_pd: Share | None = None
    """So are loans whose 12-month PD is at most this."""
    cure_months: Months = 0
    """A loan stays in stage 3 for this long after the first reporting date without a default."""
    probation_months: Months = 0
    """A loan stays in stage 2 for this long after the first reporting date at which it would be
    in stage 1."""
    obligor_default_share: Share | None = None
    """All of an obligor's loans are in default once some, holding at least this share of its
    balance, are. 0 spreads every default; by default none spreads."""
    test_new_loans: bool = True
    """A loan made in the reporting quarter, and downgraded since, takes the PD test too."""
    absent_closes: int = Field(3, ge=0, le=40)
    """A loan that returns after missing up to this many closes keeps its waits and origination."""
