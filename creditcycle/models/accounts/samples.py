"""From a segment's history to the sample of each kind of model.

Years are counted back from the reporting month, so they do not overlap and the last is whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.models.accounts import intervals, snapshots
from creditcycle.models.accounts.defaults import CASE, all_defaults, placed_flows
from creditcycle.models.accounts.history import (
    MONTH,
    REVOLVES,
    before_defaults,
    in_segment,
    last_month,
)
from creditcycle.models.accounts.learning.driver_effect import driver_column
from creditcycle.models.accounts.learning.model import Sample
from creditcycle.models.accounts.lgd.closed_cases import (
    AT_SALE,
    settled_at_once,
    with_outcomes,
    with_sales_closed,
)
from creditcycle.models.accounts.lgd.workouts import Workouts, realise
from creditcycle.models.scenarios.drivers import Driver, driver_values
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import USUAL_FEATURES, AccountSettings, SegmentModels

_LEAST_DEFAULTS_A_YEAR_AHEAD = 20


@dataclass(frozen=True)
class SegmentHistory:
    segment: str
    everyone: pl.DataFrame
    """From ``prepare``. An account that moves to another segment is followed there."""
    flows: pl.DataFrame
    """The rows of ``workouts``."""
    quarter: Quarter
    index: Mapping[Quarter, float]
    """The portfolio's Z."""
    settings: AccountSettings
    economy: Economy = field(default_factory=lambda: Economy({}, {}))
    drivers: tuple[Driver, ...] = ()
    collateral_indices: Mapping[str, str | None] = field(default_factory=dict)
    """By segment; `all` stands for those not listed."""
    index_is_own: bool = False
    """Whether the portfolio's Z was measured on these accounts, for want of ratings."""
    one_in: int = 1
    """``everyone`` is one in so many of the segment's accounts."""

    @property
    def sample_advice(self) -> str:
        """To follow a sentence on what the history lacks."""
        advice = f". Only one account in {self.one_in} is fitted on: raise accounts.fit_rows"
        return advice if self.one_in > 1 else ""

    @property
    def choice(self) -> SegmentModels:
        return self.settings.segments.get(self.segment, SegmentModels())

    @property
    def now(self) -> int:
        return last_month(self.quarter)

    @property
    def _is_own(self) -> pl.Expr:
        return in_segment(self.segment, self.settings)

    @cached_property
    def rows(self) -> pl.DataFrame:
        rows = self.everyone.filter(self._is_own)
        if not rows.height:
            hint = suggestion(self.segment, self.everyone["segment"].drop_nulls().unique().sort())
            raise MissingInputError(f"account_history has no row of this segment{hint}")
        return rows

    @property
    def projected(self) -> bool:
        return self.settings.projects

    def sample(self, purpose: str, model: str | None = None) -> Sample:
        cases = {
            "pd": lambda: self._years_ahead,
            "lgd": lambda: self.workouts.cases.drop_nulls("lgd"),
            "ead": lambda: self._defaults.filter(REVOLVES),
            "prepayment": lambda: self._term_loans,
        }[purpose]()
        steps = open_cases = None
        if self.projected and purpose == "lgd":
            start = pl.col("default_month")
            every = self._with_drivers(self.workouts.cases, start)
            every = self._with_drivers(every, start + pl.col("sale month"), AT_SALE)
            cases, open_cases = every.filter("is closed"), every.filter(~pl.col("is closed"))
            open_cases = open_cases.with_columns(weight=1 / max(cases.height, 1))
        elif self.projected and purpose != "ead":
            cases, steps = self._with_drivers(cases, pl.col("outcome_month")), self._steps
            steps = intervals.prepayment_intervals(steps) if purpose == "prepayment" else steps
        if purpose in ("lgd", "ead"):
            share = (
                pl.col("lgd").clip(0, 1) if purpose == "lgd" else pl.col("ead") / pl.col("limit")
            )
            cases = cases.with_columns(target=share)
        signs = {driver.name: driver.sign for driver in self.drivers if purpose != "ead"}
        return Sample(cases, self._features(cases, purpose, model), signs, steps, open_cases)

    def _features(self, cases: pl.DataFrame, purpose: str, model: str | None) -> tuple[str, ...]:
        features = self.choice.lgd_features if purpose == "lgd" else self.choice.features
        if features is None or purpose == "prepayment":
            usual = self.choice.features
            if usual is None:
                is_hazard = self.projected and model in ("panel_glm", "glm")
                usual = (*self.settings.features, *USUAL_FEATURES, *["interest_rate"] * is_hazard)
            # Arrears pass, and an LGD or a prepayment rate is for the loan's whole life.
            passing = ("days_past_due",) if purpose in ("lgd", "prepayment") else ()
            features = tuple(n for n in usual if n not in passing and cases[n].count())
        return tuple(dict.fromkeys(features))

    def _with_drivers(self, rows: pl.DataFrame, month: pl.Expr, when: str = "") -> pl.DataFrame:
        """Their values over the year that ends with that month's quarter."""
        if not self.drivers:
            return rows
        indices = rows.select((month // 3).unique()).to_series()
        ends = [Quarter.from_index(index) for index in indices]
        values = driver_values(self.drivers, replace(self.economy, aligned=True), ends).T
        return rows.with_columns(
            (month // 3)
            .replace_strict(indices, own, return_dtype=pl.Float64)
            .fill_nan(None)
            .alias(driver_column(driver.name, when))
            for driver, own in zip(self.drivers, values, strict=True)
        )

    @cached_property
    def _intervals(self) -> pl.DataFrame:
        rows = intervals.intervals_of(self.everyone, self.now, self._is_own)
        if not rows.height:
            raise ModelError("too little history: no performing account has a later row")
        return rows

    @cached_property
    def _steps(self) -> pl.DataFrame:
        rows = self._intervals.with_columns(z=_z_of(self.cycle))
        return self._with_drivers(rows, MONTH + pl.col("months"))

    @property
    def _spans_a_year(self) -> bool:
        return (self.rows["month"] <= self.now - 12).any()

    @cached_property
    def _starts(self) -> pl.DataFrame:
        if not self._spans_a_year:
            raise ModelError("too little history: no account can be followed for a year")
        return snapshots.starts(self.everyone, self.now, self._is_own)

    @cached_property
    def _all_years(self) -> pl.DataFrame:
        horizon = self.settings.horizon_years
        if self.projected:
            return intervals.years_ahead(self._intervals, horizon)
        return snapshots.years_ahead(self._starts, horizon)

    @cached_property
    def _years_ahead(self) -> pl.DataFrame:
        rows = self._all_years
        counts = np.bincount(rows["year"], rows["target"], self.settings.horizon_years + 2)
        last = 1 + int((counts[2:] < _LEAST_DEFAULTS_A_YEAR_AHEAD).argmax())
        return rows.filter(pl.col("year") <= last).with_columns(z=_z_of(self.cycle))

    @cached_property
    def _term_loans(self) -> pl.DataFrame:
        if self.projected:
            return intervals.prepayment_years(self._intervals).with_columns(z=_z_of(self.cycle))
        return snapshots.prepayment_years(self._starts)

    @cached_property
    def cycle(self) -> dict[int, float]:
        """Z by the last month of each year."""
        if self.settings.cycle == "portfolio":
            return self._portfolio_cycle()
        if not self._spans_a_year:
            return {}
        first = self._all_years.filter(year=1)
        months, year = np.unique(first["outcome_month"], return_inverse=True)
        defaults, accounts = (np.bincount(year, first[name]) for name in ("target", "weight"))
        large = accounts >= intervals.LEAST_ACCOUNTS_FOR_Z
        z = intervals.standardised_probit(defaults[large].tolist(), accounts[large].tolist())
        return dict(zip(months[large].tolist(), z, strict=False))

    def _portfolio_cycle(self) -> dict[int, float]:
        """A yearly index is interpolated to years that end in another quarter."""
        known = {last_month(period): z for period, z in self.index.items()}
        cycle = {}
        for month in range(self.now, int(self.everyone["month"].to_numpy().min()) - 1, -12):
            before = max((m for m in known if m <= month), default=None)
            after = min((m for m in known if m >= month), default=None)
            if before is not None and after is not None and after - before <= 12:
                cycle[month] = float(
                    np.interp(month, [before, after], [known[before], known[after]])
                )
        return cycle

    @cached_property
    def _all_defaults(self) -> pl.DataFrame:
        return all_defaults(self.everyone)

    @cached_property
    def _defaults(self) -> pl.DataFrame:
        """Each with the features of a year before, when it was a performing loan."""
        before = before_defaults(self.everyone).filter(self._is_own)
        return before.join(self._all_defaults, on=CASE, maintain_order="left").with_columns(
            outcome_month="default_month"
        )

    @cached_property
    def case_flows(self) -> pl.DataFrame:
        return placed_flows(self.flows, self._all_defaults, same_day=self.projected)

    @cached_property
    def workouts(self) -> Workouts:
        if not self.flows.height:
            raise MissingInputError(f"the drops hold no workouts{self.sample_advice}")
        settings = self.settings
        cases = self._defaults.filter(pl.col("ead") > 0).with_row_index("case")
        if settings.discount_rate is not None:
            cases = cases.with_columns(rate=settings.discount_rate)
        if (unpriced := cases.filter(pl.col("rate").is_null())).height:
            raise ModelError(
                f"{unpriced.height:,} default(s), such as that of {unpriced['loan_id'][0]}, have "
                "no interest_rate in account_history to discount at; or set accounts.discount_rate"
            )
        if not cases.height:
            raise ModelError(self._why_no_cases())
        flows = self.case_flows.drop_nulls("month").join(
            cases.select(*CASE, "case"), on=CASE, maintain_order="left"
        )
        sales = flows.drop_nulls("market_value").group_by("case")
        cases = cases.join(
            sales.agg(pl.col("market_value").sum(), sale_price=pl.col("amount").sum()),
            on="case",
            how="left",
            maintain_order="left",
        ).with_columns(observed_months=self.now - pl.col("default_month"))
        year_end = self.now - pl.col("observed_months") // 12 * 12
        cases = cases.with_columns(z=_z_of(self.cycle, year_end))
        rules = settings.workout_months, settings.unresolved == "extrapolate"
        if not self.projected:
            return realise(cases, flows, *rules)
        gone = cases.join(self.held, on="loan_id", how="anti")
        ended = with_sales_closed(flows, gone["loan_id"])
        if settings.is_structural:
            uncured = gone.filter(pl.col("cure_month").is_null())
            ended = pl.concat([ended, settled_at_once(flows, uncured)])
        prices = {n: self.economy.levels(own or "") for n, own in self.collateral_indices.items()}
        found = realise(cases, ended, *rules)
        found = replace(found, cases=with_outcomes(found.cases, flows, prices, settings))
        if not settings.is_structural:
            return found
        return replace(found, in_default=found.weighted(found.cases["weight"].to_numpy()))

    def _why_no_cases(self) -> str:
        firsts = self.rows.filter(MONTH.eq(pl.col("default_month")))
        if not firsts.height:
            return "too few defaults: no account went into default"
        lack = "no performing row before it. Deliver the history from before the default"
        if self._defaults.height:
            firsts = firsts.join(self._defaults, on=CASE, how="semi", maintain_order="left")
            lack = "a balance of 0 on its first row in default. Give the exposure at default there"
        place = f"{firsts['source_file'][0]}, line {firsts['source_line'][0]}"
        return f"each of the {firsts.height:,} default(s), such as {place}, has {lack}"

    @property
    def held(self) -> pl.DataFrame:
        """The rows of the accounts that are still on the books."""
        return self.everyone.filter(pl.col("exit").is_null(), month=self.now)


def _z_of(cycle: Mapping[int, float], month: pl.Expr | None = None) -> pl.Expr:
    months = pl.col("outcome_month") if month is None else month
    return months.replace_strict(cycle, default=None, return_dtype=pl.Float64)
