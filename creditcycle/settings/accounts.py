"""Account-level PD, LGD and EAD models."""

import re
from collections.abc import Iterator
from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from creditcycle import plugins
from creditcycle.errors import suggestion
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import ACCOUNT_HISTORY, PURPOSES
from creditcycle.settings.base import Name, Section
from creditcycle.settings.ecl import ESTIMATED, AllowanceKeys

USUAL_FEATURES = ("days_past_due", "age_months", "utilisation", "ltv")
BUILT_IN_FEATURES = (*USUAL_FEATURES, "balance", "interest_rate")
# The columns that samples and estimates put beside the features.
_WORKING_COLUMNS = """
    account_id case cover cure cure_month default_month default_date drop_quarter ead followed
    in_default lgd market_value moment month months months_in_default next_default observed_months
    outcome_month overpaid own predicted rate row sale_price status target weight year z
    recovered costs still_expected parsed as_written header
"""
_TAKEN = (*ACCOUNT_HISTORY.names, *BUILT_IN_FEATURES, *_WORKING_COLUMNS.split())

PdModel = Literal[
    "scorecard", "tree", "forest", "boosting", "merton", "panel_glm", "kaplan_meier", "cox", "aft",
    "hazard_forest", "hazard_boosting", "survival_forest", "roll_rate",
]  # fmt: skip
LgdModel = Literal[
    "lookup", "fractional_logit", "tobit", "beta", "mixture", "cure_severity", "forest", "boosting",
    "haircut",
]  # fmt: skip


class SegmentModels(Section):
    pd: PdModel | Name | None = None
    """The model whose curves replace the segment's ratings and `pd_12m`. This and `lgd` may name
    [a plug-in](../platform/extending.md#your-own-pd-or-lgd-model)."""
    lgd: LgdModel | Name | None = None
    """The model that replaces its `lgd` and `haircut`; and, but for `haircut`, its guarantees."""
    ead: Literal["ccf", "eadf", "leq", "balance_ratio", "forest", "boosting"] | None = None
    """The model of drawing before default that replaces the `ccf` of its revolving lines."""
    prepayment: Literal["glm", "forest", "boosting", "competing_risks"] | None = None
    """The model that replaces the `prepayment_rate` of its other loans."""
    features: tuple[Name, ...] | None = None
    """Those of the PD, EAD and prepayment models. By default, whichever have values of
    `accounts.features`, `days_past_due`, `age_months`, `utilisation` and `ltv`; `panel_glm` and
    the prepayment `glm` add `interest_rate`. Prepayment never uses `days_past_due`."""
    lgd_features: tuple[Name, ...] | None = None
    """Those of the LGD models. By default the same, without `days_past_due`."""
    lookup_by: tuple[Name, ...] = ()
    """The features that divide the LGD look-up table. Without any, it is one mean."""
    shift: Literal["logit", "proportional"] = "logit"
    """How the cycle moves a PD. The panel GLM and Cox's model have their own terms for it."""
    z_slope: float | None = Field(None, ge=-5, le=0)
    """Fixes the change in the log odds of default for a unit of Z, where history is short."""
    drivers: tuple[Name, ...] | None = None
    """The macro drivers of its PD, LGD and prepayment, named as the satellite's are. By default the
    growth of its collateral's index, and `satellite.drivers` or else unemployment, if the scenarios
    supply them. With `[]`, or by default with a `z_slope`, the models follow Z alone."""
    long_run_hazard: float | None = Field(None, ge=1e-5, le=0.9)
    """The yearly PD that lifetime curves settle to. By default the history's, over the cycle."""

    @property
    def chosen(self) -> dict[str, str]:
        """By purpose."""
        return {purpose: name for purpose in PURPOSES if (name := getattr(self, purpose))}

    def unknown_models(self) -> Iterator[tuple[str, str, str]]:
        """Of each that is neither built in nor installed here: its key, its name, and what was
        expected. Not a validator, since a quarter stays readable after its plug-in is gone."""
        for key, name, ours in (("pd", self.pd, PdModel), ("lgd", self.lgd, LgdModel)):
            if name is None or name in get_args(ours):
                continue
            known = [*get_args(ours), *(entry.name for entry in plugins.installed())]
            if name not in known:
                choice = f"one of {', '.join(known)}{suggestion(name, known)}"
                yield key, name, f"{choice}, or a plug-in that is installed under {plugins.GROUP}"


class AccountSettings(Section):
    features: dict[Name, Literal["number", "rate", "text"]] = Field(default_factory=dict)
    """The further columns of `account_history`, each a `number`, a `rate` or `text`."""
    segments: dict[Name, SegmentModels] = Field(default_factory=dict)
    """The models of each segment; `all` stands for those not listed."""
    approved: Name | None = None
    """A CSV of the view `account_models`, relative to the workspace. The close applies these in
    place of fitting."""
    cycle: Literal["portfolio", "own"] = "portfolio"
    """The past Z that models are linked to: the satellite's, or one from the segment's defaults."""
    method: Literal["structural", "projected", "snapshots"] = "structural"
    """The others are earlier releases'. Under `projected` a hazard does not ask how long equity has
    been negative, and `haircut` has no drivers, liens or guarantees. `snapshots` fits on one row a
    year, with today's features held for life, Z as the only link to the economy, and a mean
    haircut."""
    origination_pd: Literal["kept", "refitted"] = "kept"
    """A loan keeps the curve of its origination; or each close's model gives it anew."""
    fit_rows: int = Field(2_000_000, ge=1000)
    """A history with more rows is fitted on a random sample of each segment's accounts."""
    probation_months: int = Field(3, ge=0, le=60)
    """In history, a default lasts this long after its cause was last seen."""
    horizon_years: int = Field(5, ge=1, le=30)
    """The most years ahead that get a hazard of their own, before it settles to the long run."""
    workout_months: int = Field(60, ge=1, le=360)
    """A case still open after this long is expected to bring nothing more."""
    unresolved: Literal["extrapolate", "exclude"] = "extrapolate"
    """Whether slow closed cases are weighted up to stand for the open ones. Excluding those
    understates LGD, as losses take longest."""
    discount_rate: float | None = Field(None, ge=0, le=1)
    """One effective yearly rate for all workouts, in place of each account's own."""
    risk_free_rate: float = Field(0.03, ge=-0.05, le=0.5)
    """For Merton's model, in which it is also the drift of the assets."""
    min_defaults: int = Field(30, ge=2)
    """The fewest defaults, or prepayments, to fit on. A look-up table needs 5."""
    trees: int = Field(50, ge=1, le=5000)
    """The size of each forest and boosted model."""
    folds: int = Field(3, ge=2, le=20)
    """Of the review's cross-validation."""
    out_of_time_share: float = Field(0.25, gt=0, lt=1)
    """The latest outcomes that the review holds out."""
    seed: int = Field(0, ge=0, lt=2**31)
    """For the trees and the folds."""

    @property
    def projects(self) -> bool:
        """Whether models are fitted on all history, and applied with LTV and age as they move."""
        return self.method != "snapshots"

    @property
    def is_structural(self) -> bool:
        return self.method == "structural"

    @model_validator(mode="after")
    def _features_are_known(self) -> Self:
        taken = {name.replace("_", "") for name in _TAKEN}
        for name in self.features:
            if not re.fullmatch(r"[^\W\d_]\w*", name):
                raise ValueError(f"feature names of letters, digits and _, not {name!r}")
            # Headers are matched without case and underscores.
            if (folded := name.replace("_", "").casefold()) in taken:
                raise ValueError(f"another name for the feature {name}: that one is taken")
            taken.add(folded)
        known = (*self.features, *BUILT_IN_FEATURES)
        for segment, own in self.segments.items():
            if not self.projects and (own.drivers or own.long_run_hazard or own.pd == "roll_rate"):
                raise ValueError(
                    "method: structural, for the drivers, long_run_hazard or roll_rate of "
                    + segment
                )
            for name in (*(own.features or ()), *(own.lgd_features or ()), *own.lookup_by):
                if name not in known:
                    raise ValueError(
                        f"the features of {segment} to be built in or in accounts.features, "
                        f"unlike {name}{suggestion(name, known)}"
                    )
        return self


class AccountKeys(Section):
    accounts: AccountSettings = AccountSettings()

    @model_validator(mode="after")
    def _estimated_rates_have_a_model(self) -> Self:
        assert isinstance(self, AllowanceKeys)
        pools, matrices = self.cecl.pools.items(), self.ecl.provision_matrix.items()
        keys = {
            f"cecl.pools.{name}": name
            for name, pool in pools
            if pool.method == "roll_rate" and pool.rates is None
        }
        keys |= {f"ecl.provision_matrix.{n}": n for n, rates in matrices if rates == ESTIMATED}
        for key, name in keys.items():
            own = self.accounts.segments.get(name) or self.accounts.segments.get(PORTFOLIO)
            if not own or own.pd != "roll_rate":
                raise ValueError(
                    f"rates in {key}; or, to estimate them, accounts.segments.{name}.pd: roll_rate"
                )
        return self
