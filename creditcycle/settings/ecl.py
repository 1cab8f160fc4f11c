"""Staging and loss measurement."""

from pydantic import Field

from creditcycle.settings.base import Section, Share, Years


class LoanSettings(Section):
    lgd: Share | None = None
    """The unsecured loss given default of loans whose tape gives none."""
    ccf: Share | None = None
    """The share of the undrawn amount drawn at default, for loans whose tape gives none."""


class StagingSettings(Section):
    stage_2_days_past_due: int = Field(30, ge=0)
    """Loans more than this many days past due are in stage 2."""
    stage_3_days_past_due: int = Field(90, ge=0)
    """Loans more than this many days past due are in stage 3."""
    relative_threshold: float = Field(2.0, ge=1)
    """A significant increase in risk multiplies the annualised lifetime PD by at least this."""
    absolute_threshold: Share = 0.005
    """It also adds at least this much to it."""


class EclSettings(Section):
    lgd_floor: Share = 0.0
    """The least share of exposure lost at default, whatever the collateral."""


class CeclSettings(Section):
    supportable_years: Years = 2
    """Scenarios are cut to this many years."""
    reversion_years: Years = 1
    """Years between that cut and the return to the long-run matrix."""
    discounted: bool = False
    """Whether losses are discounted at the effective interest rate."""


class AllowanceKeys(Section):
    loans: LoanSettings = LoanSettings()
    staging: StagingSettings = StagingSettings()
    ecl: EclSettings = EclSettings()
    cecl: CeclSettings = CeclSettings()
