"""From a segment's history to the sample of each kind of model.

Years are counted back from the reporting month, so they do not overlap and the last is whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import ndtri

from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.models.accounts.defaults import CASE, all_defaults, placed_flows
from creditcycle.models.accounts.history import (
    MONTH,
    REVOLVES,
    before_defaults,
    last_month,
    listed_segment,
)
from creditcycle.models.accounts.learning.model import Sample
from creditcycle.models.accounts.lgd.workouts import Workouts, realise
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import USUAL_FEATURES, AccountSettings, SegmentModels

_LEAST_DEFAULTS_A_YEAR_AHEAD = 20
_LEAST_ACCOUNTS_FOR_Z = 50
_MONTHS_TO_A_FLOW = 24
_YEAR, _FOLLOWED = pl.col("year"), pl.col("followed")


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

    @property
    def choice(self) -> SegmentModels:
        return self.settings.segments.get(self.segment, SegmentModels())

    @property
    def now(self) -> int:
        return last_month(self.quarter)

    @property
    def _is_own(self) -> pl.Expr:
        return listed_segment({*self.settings.segments, self.segment}) == self.segment

    @cached_property
    def rows(self) -> pl.DataFrame:
        rows = self.everyone.filter(self._is_own)
        if not rows.height:
            hint = suggestion(self.segment, self.everyone["segment"].drop_nulls().unique().sort())
            raise MissingInputError(f"account_history has no row of this segment{hint}")
        return rows

    def sample(self, purpose: str) -> Sample:
        cases = {
            "pd": lambda: self._years_ahead,
            "lgd": lambda: self.workouts.cases.drop_nulls("lgd"),
            "ead": lambda: self._defaults.filter(REVOLVES),
            "prepayment": lambda: self._term_loans,
        }[purpose]()
        if purpose in ("lgd", "ead"):
            share = (
                pl.col("lgd").clip(0, 1) if purpose == "lgd" else pl.col("ead") / pl.col("limit")
            )
            cases = cases.with_columns(target=share)
        features = self.choice.lgd_features if purpose == "lgd" else self.choice.features
        if features is None or purpose == "prepayment":
            usual = self.choice.features
            usual = (*self.settings.features, *USUAL_FEATURES) if usual is None else usual
            # Arrears pass, and an LGD or a prepayment rate is held for the loan's whole life.
            passing = ("days_past_due",) if purpose in ("lgd", "prepayment") else ()
            features = tuple(n for n in usual if n not in passing and cases[n].count())
        return Sample(cases, tuple(dict.fromkeys(features)))

    @property
    def _spans_a_year(self) -> bool:
        return (self.rows["month"] <= self.now - 12).any()

    @cached_property
    def _starts(self) -> pl.DataFrame:
        """Performing accounts at the start of each year, with the months they were followed."""
        if not self._spans_a_year:
            raise ModelError("too little history: no account can be followed for a year")
        coming = pl.col("default_month").backward_fill().over("loan_id")
        year = (self.now - MONTH) // 12
        overpaid = self.everyone.group_by("loan_id", month=self.now - 12 * (year + 1)).agg(
            overpaid=(pl.col("overpayment") * 100).round().sum() / 100
        )
        return (
            self.everyone.with_columns(
                next_default=coming,
                followed=coming.fill_null(MONTH.max().over("loan_id")) - MONTH,
                exit=pl.col("exit").last().over("loan_id"),
            )
            .filter(
                self._is_own, ~pl.col("in_default"), _FOLLOWED > 0, (self.now - MONTH) % 12 == 0
            )
            .join(overpaid, on=["loan_id", "month"], how="left", maintain_order="left")
        )

    @cached_property
    def _years_ahead(self) -> pl.DataFrame:
        """An account that leaves part of the way through a year weighs that part of it."""
        years = pl.DataFrame({"year": range(1, self.settings.horizon_years + 1)})
        months = (_FOLLOWED - 12 * (_YEAR - 1)).clip(upper_bound=12)
        defaults = pl.col("next_default").is_not_null() & _FOLLOWED.le(12 * _YEAR)
        rows = (
            self._starts.join(years, how="cross", maintain_order="left_right")
            .filter(months > 0)
            .with_columns(
                target=defaults.cast(pl.Float64),
                months=months,
                weight=pl.when(defaults).then(1.0).otherwise(months / 12),
                outcome_month=MONTH + 12 * _YEAR,
            )
        )
        counts = np.bincount(rows["year"], rows["target"], self.settings.horizon_years + 2)
        last = 1 + int((counts[2:] < _LEAST_DEFAULTS_A_YEAR_AHEAD).argmax())
        cycle = self._own_cycle(rows) if self.settings.cycle == "own" else self._portfolio_cycle()
        return rows.filter(_YEAR.le(last)).with_columns(z=_z_of(cycle))

    def _own_cycle(self, rows: pl.DataFrame) -> dict[int, float]:
        """The standardised probit of the yearly default rate."""
        first = rows.filter(year=1)
        months, year = np.unique(first["outcome_month"], return_inverse=True)
        defaults, accounts = (np.bincount(year, first[name]) for name in ("target", "weight"))
        large = accounts >= _LEAST_ACCOUNTS_FOR_Z
        probit = ndtri((defaults[large] + 0.5) / (accounts[large] + 1))
        if len(probit) < 2 or not np.ptp(probit):
            return {}
        z = (probit.mean() - probit) / probit.std(ddof=1)
        return dict(zip(months[large].tolist(), z.tolist(), strict=True))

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

    def _cycle(self) -> dict[int, float]:
        if self.settings.cycle == "portfolio":
            return self._portfolio_cycle()
        if not self._spans_a_year:
            return {}
        return dict(self._years_ahead.select("outcome_month", "z").drop_nulls().unique().rows())

    @cached_property
    def _term_loans(self) -> pl.DataFrame:
        defaulted = pl.col("next_default").is_not_null() & _FOLLOWED.le(12)
        prepaid = pl.col("exit").eq_missing("prepaid") & _FOLLOWED.le(12) & ~defaulted
        return self._starts.filter(~REVOLVES, pl.col("balance") > 0).with_columns(
            target=prepaid.cast(pl.Float64),
            weight=pl.when(prepaid).then(1.0).otherwise(_FOLLOWED.clip(upper_bound=12) / 12),
            defaulted=defaulted,
            overpaid=(pl.col("overpaid").fill_null(0) / pl.col("balance")).clip(0, 1),
            outcome_month=MONTH + 12,
        )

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
    def _placed_flows(self) -> pl.DataFrame:
        return placed_flows(self.flows, self._all_defaults)

    @cached_property
    def workouts(self) -> Workouts:
        if not self.flows.height:
            raise MissingInputError("the drops hold no workouts")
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
            raise ModelError("too few defaults: no account went into default")
        flows = self._placed_flows.drop_nulls("month").join(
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
        cases = cases.with_columns(z=_z_of(self._cycle(), year_end))
        return realise(cases, flows, settings.workout_months, settings.unresolved == "extrapolate")

    def unused_workouts(self) -> list[str]:
        """What realised LGD leaves out, or has to guess."""
        others = self.everyone.join(self.rows, on="loan_id", how="anti")
        stray = self._placed_flows.filter(MONTH.is_null()).join(
            others, on="loan_id", how="anti", maintain_order="left"
        )
        defaults = self.rows.filter(MONTH.eq(pl.col("default_month")))
        unmeasured = defaults.join(self.workouts.cases, on=CASE, how="anti", maintain_order="left")
        unrecorded = self.workouts.cases.filter(
            pl.col("status") != "cured", pl.col("observed_months") >= _MONTHS_TO_A_FLOW
        ).join(self._placed_flows.drop_nulls("month"), on=CASE, how="anti")
        silent = defaults.join(unrecorded, on=CASE, how="semi", maintain_order="left")
        return [
            f"{rows.height:,} {what}, such as {rows['source_file'][0]}, "
            f"line {rows['source_line'][0]}"
            for rows, what in (
                (stray, "cash flow(s) fall in no default of account_history, and are not used"),
                (unmeasured, "default(s) have no balance or no earlier row, and so no LGD"),
                (silent, "old default(s) have no row in workouts, and count as recovering nothing"),
            )
            if rows.height
        ]


def _z_of(cycle: Mapping[int, float], month: pl.Expr | None = None) -> pl.Expr:
    months = pl.col("outcome_month") if month is None else month
    return months.replace_strict(cycle, default=None, return_dtype=pl.Float64)
