"""Loss measurement, under IFRS 9 and CECL."""

from typing import Annotated, Any, Final, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    WrapValidator,
    field_validator,
    model_validator,
)

from creditcycle.schema.tape_columns import LEDGER_COLUMNS
from creditcycle.settings.base import Months, Name, Section, Share, Years
from creditcycle.settings.capital import CapitalSettings
from creditcycle.settings.staging import StagingSettings


def _from_day_0(rates: dict[int, float]) -> dict[int, float]:
    if min(rates, default=1) != 0:
        raise ValueError("rates by days past due, the first from day 0")
    return dict(sorted(rates.items()))


RatesByArrears = Annotated[dict[int, Share], AfterValidator(_from_day_0)]
ESTIMATED: Final = "roll_rate"


def _estimated_or_rates(value: Any, _: object) -> Any:
    """Tried apart, so that a mistake in the rates is not also reported as a wrong word."""
    return value if value == ESTIMATED else TypeAdapter(RatesByArrears).validate_python(value)


ProvisionMatrix = Annotated[
    RatesByArrears | Literal["roll_rate"], WrapValidator(_estimated_or_rates)
]


class LoanSettings(Section):
    lgd: Share | None = None
    """The unsecured loss given default of loans whose tape gives none."""
    ccf: Share | None = None
    """The share of the undrawn amount drawn at default, for loans whose tape gives none."""
    behavioural_life_months: int | None = Field(None, ge=1, le=360)
    """The life under IFRS 9 of revolving lines whose tape gives none. By default, to maturity."""
    open_ended_months: int | None = Field(None, ge=1, le=360)
    """The months to maturity, from each reporting date, of revolving lines whose `maturity_date`
    is over 100 years ahead, as 9999-12-31 is. Without this they are refused."""
    arrears_from_maturity: bool = True
    """A term loan that is unpaid after its maturity, and whose tape gives no arrears, is past due
    since that day."""
    unread: tuple[Name, ...] = ()
    """Ledger columns, such as `limit`, to leave unread because the tapes mean something else."""

    @field_validator("unread")
    @classmethod
    def _are_ledger_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [column.name for column in LEDGER_COLUMNS]
        if not set(names) <= set(known):
            raise ValueError(f"names among {', '.join(known)}")
        return names


class CollateralSettings(Section):
    index: Name | None = None
    """The macro indicator that its value follows in each scenario, such as `house_price_index`.
    By default, and in a scenario without that indicator, the scenario's `collateral_index`."""
    months_to_sale: Months = 0
    """It is sold this long after default, at that day's price, and the proceeds are discounted."""


class LossRates(Section):
    twelve_month: Share
    """The share of exposure lost from defaults in the next 12 months, as a present value."""
    lifetime: Share
    """The same up to maturity, for stage 2."""
    defaulted: Share | None = None
    """The share lost in stage 3. By default each loan's own loss at default."""

    @model_validator(mode="after")
    def _lifetime_is_longer(self) -> Self:
        if self.lifetime < self.twelve_month:
            raise ValueError("a lifetime rate of at least twelve_month")
        return self


class EclSettings(Section):
    lgd_floor: Share = 0.0
    """The least share of exposure lost at default, whatever the collateral."""
    pd_12m_basis: Literal["long_run", "point_in_time"] = "long_run"
    """What the tape's `pd_12m` is: an average over the cycle, which scenarios then move as they
    move a grade, or already the PD of the coming year, weighted over the scenarios."""
    collateral: dict[Name, CollateralSettings] = Field(default_factory=dict)
    """How collateral is valued, by segment; `all` stands for every other."""
    provision_matrix: dict[Name, ProvisionMatrix] = Field(default_factory=dict)
    """Segments of receivables under the simplified approach, each with its lifetime loss rates
    by first day past due, such as `{0: 0.003, 1: 0.016, 31: 0.036}`; `all` is every other.
    `roll_rate` takes the rates from the segment's estimated roll rates and LGD."""
    loss_rates: dict[Name, LossRates] = Field(default_factory=dict)
    """Segments that are staged as usual, but measured by loss rates; `all` is every other."""
    accretion: Literal["over_a_year", "always", "never"] = "over_a_year"
    """Which loans' exposure grows with interest until each payment: by default those whose
    payments are over a year apart."""
    forborne_rate: Literal["original", "current"] = "original"
    """The effective rate of a loan whose rate was changed by forbearance or a modification."""
    lgd_applies_to: Literal["claim", "balance"] = "claim"
    """After a partial write-off in stage 3: the `claim` as it was, so that the expected recovery
    stays the same, or the `balance` that is left, for a tape whose LGD is revised for it."""
    interest_unwind: bool = True
    """Interest on the stage 3 allowance is booked against interest revenue."""
    events: Literal["by_standard", "through_allowance"] = "by_standard"
    """With `through_allowance`, a write-off comes out of both allowances in full, a POCI purchase
    is a new loan like any other, and recoveries in `workouts` are not booked."""


CeclMethod = Literal[
    "pd_lgd", "discounted_cash_flow", "loss_rate", "warm", "vintage", "roll_rate", "ageing"
]
_METHODS_OF_KEY = {
    "loss_rate": ("loss_rate", "warm"),
    "rates": ("roll_rate", "ageing"),
    "average": ("vintage",),
    "forecast_multiplier": ("warm", "vintage"),
}


class PoolSettings(Section):
    method: CeclMethod = "pd_lgd"
    """How the pool is measured; `warm` is weighted-average remaining maturity."""
    loss_rate: Share | None = None
    """The lifetime rate for `loss_rate`, or the yearly rate for `warm`. By default it is
    estimated from `loss_history`."""
    rates: RatesByArrears | None = None
    """By first day past due: for `ageing` the lifetime loss rate, for `roll_rate` the chance of
    rolling on to the next bucket, and from the last into default. Without them, `roll_rate` takes
    the segment's estimated roll rates."""
    average: Literal["median", "mean"] | None = None
    """How `vintage` combines the cohorts' loss rates at each age; by default the median."""
    forecast_multiplier: float | None = Field(None, ge=0, le=100)
    """For `warm` and `vintage`: scales the loss rates of the supportable years, then reverts."""
    adjustments: dict[Name, Annotated[float, Field(ge=-1, le=1)]] = Field(default_factory=dict)
    """Qualitative adjustments by reason, each a share of exposure added to the allowance."""

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        for key, methods in _METHODS_OF_KEY.items():
            if getattr(self, key) is not None and self.method not in methods:
                raise ValueError(f"{key} only with the method {' or '.join(methods)}")
        if self.rates is None and self.method == "ageing":
            raise ValueError(f"rates, for the method {self.method}")
        return self


class CeclSettings(Section):
    supportable_years: Years = 2
    """Scenarios are cut to this many years."""
    reversion_years: Years = 1
    """Years of straight-line reversion from that cut to the long run; 0 reverts immediately."""
    discounted: bool = False
    """Whether `pd_lgd` losses are discounted at the effective interest rate."""
    accrued_interest: Literal["included", "excluded"] = "included"
    """Whether the allowance covers accrued interest (ASC 326-20-30-5A)."""
    pools: dict[Name, PoolSettings] = Field(default_factory=dict)
    """The method of each segment; `all` stands for every other. By default `pd_lgd`, or the
    segment's provision matrix."""


class AllowanceKeys(Section):
    loans: LoanSettings = LoanSettings()
    staging: StagingSettings = StagingSettings()
    ecl: EclSettings = EclSettings()
    cecl: CeclSettings = CeclSettings()
    capital: CapitalSettings | None = None
    """The bank's own funds. With them, the close also gives IRB capital and its ratios."""
