"""Everything that a quarter's stages and losses depend on, as one frozen bundle."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from creditcycle import __version__
from creditcycle.allowance.amortisation import contracts_of
from creditcycle.arrays import Flags, Integers
from creditcycle.frames import rows_at
from creditcycle.models.curves.projection import Projection
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.scale import PORTFOLIO, RatingScale
from creditcycle.schema.accounts import (
    ACCOUNT_MODELS,
    ACCOUNT_STATES,
    DRIVER_PATHS,
    ORIGINATION_PDS,
)
from creditcycle.schema.allowance import COLLATERAL_PATHS, MEASUREMENT_SETTINGS, STAGES
from creditcycle.schema.ledger_inputs import CARRIED_TERMS, COLLATERAL_SHARES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.schema.supplements import (
    CASH_FLOWS,
    FX_RATES,
    LOAN_CURVES,
    LOSS_HISTORY,
    SCHEDULES,
    STAGE_OVERRIDES,
)
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.settings.base import Section
from creditcycle.settings.changed_defaults import with_defaults_undone
from creditcycle.settings.ecl import CeclSettings, EclSettings
from creditcycle.settings.ledger import BASES, Basis
from creditcycle.settings.staging import StagingSettings

if TYPE_CHECKING:
    from creditcycle.models.accounts.modelled_book import ModelledBook

Reader = Callable[[Table], pl.DataFrame]
"""Gives one quarter's tables, and an empty frame for one that it lacks."""

ORIGINATION = ("origination_date", "origination_rating", "origination_pd_12m")

READ_TABLES = (
    LOANS,
    SCHEDULES,
    LOAN_CURVES,
    CASH_FLOWS,
    LOSS_HISTORY,
    FX_RATES,
    ACCOUNT_MODELS,
    ACCOUNT_STATES,
    SCENARIO_PATHS,
    DRIVER_PATHS,
    ORIGINATION_PDS,
    STAGE_OVERRIDES,
    COLLATERAL_SHARES,
    CARRIED_TERMS,
)
"""What ``Inputs.read`` asks its reader for."""
PUBLISHED_TABLES = (*READ_TABLES, SURVIVAL_CURVES, MEASUREMENT_SETTINGS, COLLATERAL_PATHS, STAGES)


class Policy(Section):
    """The settings that bear on stages and losses, in a form that can be published."""

    release: str = __version__
    scale: RatingScale = RatingScale()
    staging: StagingSettings = StagingSettings()
    ecl: EclSettings = EclSettings()
    cecl: CeclSettings = CeclSettings()
    reversion_years: int = 0
    z_shocked: tuple[str, ...] = ()
    """The scenarios with a ``z_shock``, whose Z their macro path does not give."""
    standards: tuple[Basis, ...] = BASES

    @classmethod
    def of(cls, settings: Settings, release: str = __version__) -> Self:
        return cls(
            release=release,
            scale=settings.rating_scale,
            staging=settings.staging,
            ecl=settings.ecl,
            cecl=settings.cecl,
            reversion_years=settings.reversion_years,
            z_shocked=tuple(n for n, s in settings.scenarios.items() if s.z_shock is not None),
            standards=settings.standards,
        )

    def to_frame(self) -> pl.DataFrame:
        values = self.model_dump(mode="json")
        return pl.DataFrame({"name": list(values), "value": list(map(json.dumps, values.values()))})

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        stored = {name: json.loads(value) for name, value in rows.iter_rows()}
        # Every key is stored, so one that is absent was added after that close.
        completed = with_defaults_undone(stored, 0)
        return cls.model_validate({name: completed[name] for name in stored})


@dataclass(frozen=True)
class Inputs:
    """Each frame has the columns of the table of its name. Amounts are in the loans' currencies."""

    quarter: Quarter
    loans: pl.DataFrame
    projection: Projection
    policy: Policy = field(default_factory=Policy)
    collateral_paths: pl.DataFrame = field(default_factory=COLLATERAL_PATHS.empty)
    schedules: pl.DataFrame = field(default_factory=SCHEDULES.empty)
    pd_curves: pl.DataFrame = field(default_factory=LOAN_CURVES.empty)
    """The rows of ``loan_curves`` that give a PD; the next two likewise."""
    lgd_curves: pl.DataFrame = field(default_factory=LOAN_CURVES.empty)
    ead_curves: pl.DataFrame = field(default_factory=LOAN_CURVES.empty)
    cash_flows: pl.DataFrame = field(default_factory=CASH_FLOWS.empty)
    collateral_shares: pl.DataFrame = field(default_factory=COLLATERAL_SHARES.empty)
    loss_history: pl.DataFrame = field(default_factory=LOSS_HISTORY.empty)
    fx_rates: pl.DataFrame = field(default_factory=FX_RATES.empty)
    account_models: pl.DataFrame = field(default_factory=ACCOUNT_MODELS.empty)
    account_states: pl.DataFrame = field(default_factory=ACCOUNT_STATES.empty)
    scenario_paths: pl.DataFrame = field(default_factory=SCENARIO_PATHS.empty)
    """What the account-level models follow, with the next; the grades follow ``projection``."""
    driver_paths: pl.DataFrame = field(default_factory=DRIVER_PATHS.empty)

    stages: pl.DataFrame | None = None
    """In the tape's order. If they are given, the fields below are not needed."""
    stage_overrides: pl.DataFrame = field(default_factory=STAGE_OVERRIDES.empty)
    originations: Mapping[Quarter, Projection] = field(default_factory=dict)
    """The curves that were published for the quarters in which the loans were made."""
    origination_paths: Mapping[Quarter, pl.DataFrame] = field(default_factory=dict)
    """The ``scenario_paths`` of those quarters."""
    origination_pds: pl.DataFrame = field(default_factory=ORIGINATION_PDS.empty)
    previous_stages: pl.DataFrame = field(default_factory=STAGES.empty)
    carried: pl.DataFrame = field(default_factory=CARRIED_TERMS.empty)
    """For its waits. Its other terms are in ``loans`` already."""
    defaulted_obligors: pl.Series | None = None
    """Those of the whole book, if ``loans`` is only a part of it."""

    @classmethod
    def read(cls, quarter: Quarter, table: Reader, projection: Projection, policy: Policy) -> Self:
        curves, carried = table(LOAN_CURVES), table(CARRIED_TERMS)
        return cls(
            quarter,
            with_carried(table(LOANS), carried),
            projection,
            policy,
            schedules=table(SCHEDULES),
            pd_curves=supplied_part(curves, "cumulative_pd"),
            lgd_curves=supplied_part(curves, "lgd"),
            ead_curves=supplied_part(curves, "ead"),
            cash_flows=table(CASH_FLOWS),
            loss_history=table(LOSS_HISTORY),
            fx_rates=table(FX_RATES),
            account_models=table(ACCOUNT_MODELS),
            account_states=table(ACCOUNT_STATES),
            scenario_paths=table(SCENARIO_PATHS),
            driver_paths=table(DRIVER_PATHS),
            origination_pds=table(ORIGINATION_PDS),
            stage_overrides=table(STAGE_OVERRIDES),
            collateral_shares=table(COLLATERAL_SHARES),
            carried=carried,
        )

    @classmethod
    def published(cls, quarter: Quarter, table: Reader) -> Self:
        """Exactly what a close measured, from its own tables alone."""
        projection = projection_of(table)
        policy = Policy.from_frame(table(MEASUREMENT_SETTINGS))
        inputs = cls.read(quarter, table, projection, policy)
        return replace(inputs, collateral_paths=table(COLLATERAL_PATHS), stages=table(STAGES))

    @property
    def scenarios(self) -> tuple[str, ...]:
        return self.projection.ifrs9.scenarios

    @property
    def impaired(self) -> Flags:
        """Whether each loan is in stage 3."""
        if self.stages is None:
            raise ValueError("the loans have not been staged")
        return (self.stages["stage"] == 3).to_numpy()

    @cached_property
    def modelled(self) -> "ModelledBook":
        # Imported here so that a book without account-level models does not load them.
        from creditcycle.models.accounts.modelled_book import ModelledBook

        tables = self.loans, self.schedules, self.collateral_shares, self.collateral_paths
        kinds, curves = self.policy.ecl.collateral, self.projection.ifrs9
        contracts = contracts_of(self.quarter, *tables, kinds, curves)
        return ModelledBook.of(self.loans, self.account_models, self.account_states, contracts)

    def only(self, rows: Integers) -> Self:
        """These loans, by position. Once staged, a loan's loss depends on no other loan."""
        stages = None if self.stages is None else rows_at(self.stages, rows)
        return replace(self, loans=rows_at(self.loans, rows), stages=stages)

    def has(self, rows: pl.DataFrame) -> Flags:
        """Whether each loan is named in a frame."""
        return self.loans["loan_id"].is_in(rows["loan_id"].unique().implode()).to_numpy()

    def exchange_rate(self) -> pl.Expr:
        return exchange_rate(self.fx_rates)


def projection_of(table: Reader) -> Projection:
    """A close in which no loan needs a PD may have no curves, but only scenarios, or not those."""
    if (rows := table(SURVIVAL_CURVES)).height:
        return Projection.from_frame(rows)
    weights = dict(table(SCENARIO_PATHS).select("scenario", "weight").iter_rows()) or {"base": 1.0}
    return without_grades(weights)


def without_grades(weights: Mapping[str, float]) -> Projection:
    survival = np.ones((len(weights), 1, HORIZON_YEARS + 1))
    none = SurvivalCurves(tuple(weights), np.array(list(weights.values())), (("", ""),), survival)
    return Projection(none, none, none)


def with_carried(loans: pl.DataFrame, carried: pl.DataFrame) -> pl.DataFrame:
    """The tape with the rates, write-offs and originations that its loans bring along."""
    if not carried.height:
        return loans
    own = loans.select("loan_id").join(carried, on="loan_id", how="left", maintain_order="left")
    follows = own["origination_date"].is_not_null()
    return loans.with_columns(
        *(own[name].fill_null(loans[name]) for name in ("eir", "written_off")),
        *(own[name].zip_with(follows, loans[name]) for name in ORIGINATION),
    )


def exchange_rate(fx_rates: pl.DataFrame) -> pl.Expr:
    if not fx_rates.height:
        return pl.lit(1.0)
    currencies = fx_rates["currency"].str.to_uppercase()
    return pl.col("currency").replace_strict(currencies, fx_rates["rate"], default=1.0)


def supplied_part(curves: pl.DataFrame, column: str) -> pl.DataFrame:
    others = {"cumulative_pd", "lgd", "ead"} - {column}
    return curves.drop_nulls(column).with_columns(
        pl.lit(None, pl.Float64).alias(name) for name in others
    )


def segment_key(names: Iterable[str]) -> pl.Expr:
    """Which of these names a loan falls under: its segment, else ``all``, else null."""
    names = list(names)
    other = pl.lit(PORTFOLIO if PORTFOLIO in names else None, pl.String)
    own = pl.col("segment").is_in(pl.Series(names, dtype=pl.String).implode())
    return pl.when(own).then("segment").otherwise(other)


def approach(ecl: EclSettings) -> pl.Expr:
    return (
        pl.when("poci")
        .then(pl.lit("poci"))
        .when(segment_key(ecl.provision_matrix).is_not_null())
        .then(pl.lit("simplified"))
        .otherwise(pl.lit("general"))
    )
