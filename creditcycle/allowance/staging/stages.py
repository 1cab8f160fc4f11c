"""IFRS 9 stages, and the rules that put each loan in its stage."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, Policy, approach
from creditcycle.allowance.loan_curves import modelled
from creditcycle.allowance.staging.default_status import (
    defaulted_obligors,
    own_default_rules,
    spreads_default,
)
from creditcycle.allowance.staging.risk_increase import (
    LONG_RUN_CURVE,
    annualised,
    horizon_months,
    risk_at_origination,
    risk_now,
)
from creditcycle.arrays import Floats, weighted_sum
from creditcycle.errors import ModelError
from creditcycle.frames import once_for_each_kind
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import RECONSTRUCTED
from creditcycle.schema.allowance import STAGES
from creditcycle.settings.staging import StagingSettings, Threshold

Rules = Mapping[str, pl.Expr]
"""By the reason to give: whether the rule fires."""

_NOW, _THEN = pl.col("annual_pd"), pl.col("origination_annual_pd")
_OVERRIDE = pl.col("override")
CLOCKS = ("last_default_date", "last_stage_2_date")


def stage_loans(inputs: Inputs) -> pl.DataFrame:
    """The rows of ``stages``, in the tape's order."""
    policy, quarter = inputs.policy, inputs.quarter
    if "ifrs9" not in policy.standards:
        return _in_default_or_not(inputs)
    loans = _with_pd_tests(inputs, _with_history(inputs))
    defaults = _default_rules(inputs)
    stage_3 = {
        **defaults,
        "curing after default": ~_any(defaults)
        & _waiting(quarter, "last_default_date", policy.staging.cure_months),
    }
    backstops = _backstops(policy)
    pd_rules = _pd_rules(policy.staging)
    probation = _on_probation(quarter, policy.staging)
    triggers = {**backstops, **pd_rules}
    stage_2 = {**triggers, "on probation": ~_any(triggers) & probation}
    loans = loans.with_columns(
        in_default=_any(defaults),
        impaired=_any(stage_3),
        triggered=_any(triggers),
        held=_any(backstops) | probation,
    )

    def stage(riskier: str) -> pl.Expr:
        ruled = pl.when("impaired").then(3).when(pl.col("held") | pl.col(riskier)).then(2)
        return pl.coalesce(_OVERRIDE, ruled.otherwise(1))

    def today_if(fires: pl.Expr, column: str) -> pl.Expr:
        return pl.when(fires).then(quarter.last_day).otherwise(column).alias(column)

    alone = [stage(f"riskier_{number}") for number in range(len(inputs.scenarios))]
    # A rule that an override rebuts starts no wait.
    booked = stage("riskier")
    return loans.with_columns(
        today_if(pl.col("in_default") & (booked == 3), "last_default_date"),
        today_if((pl.col("triggered") | pl.col("impaired")) & (booked > 1), "last_stage_2_date"),
        stage=booked,
        stage_reason=_reasons(inputs, loans, stage_3, stage_2),
        scenario_stages=pl.concat_str(alone),
    ).select(STAGES.names)


def _in_default_or_not(inputs: Inputs) -> pl.DataFrame:
    """CECL has no stages: 3 stands for a default or nonaccrual, and 1 for any other loan."""
    rules = {**_default_rules(inputs), "on nonaccrual": pl.col("nonaccrual").fill_null(False)}
    stage = pl.coalesce(_OVERRIDE, pl.when(_any(rules)).then(3).otherwise(1))
    ruled = pl.when(_any(rules)).then(_fired(rules)).otherwise(pl.lit("performing"))
    rows = _with_history(inputs).select(
        "loan_id",
        stage=stage,
        stage_reason=_overridden(ruled),
        scenario_stages=pl.concat_str([stage] * len(inputs.scenarios)),
    )
    return rows.with_columns(STAGES.columns_added_since(rows.schema)).select(STAGES.names)


def running_clocks(stages: pl.LazyFrame) -> pl.LazyFrame:
    """All that the next quarter's staging needs of these stages."""
    return stages.select("loan_id", *CLOCKS).drop_nulls("last_stage_2_date")


def _with_history(inputs: Inputs) -> pl.DataFrame:
    clocks = running_clocks(inputs.previous_stages.lazy()).collect()
    brought = running_clocks(inputs.carried.lazy()).collect()
    clocks = pl.concat([clocks, brought.join(clocks, "loan_id", "anti")])
    overrides = inputs.stage_overrides.select("loan_id", override="stage", why="reason")
    return (
        inputs.loans.with_columns(approach=approach(inputs.policy.ecl))
        .join(clocks, "loan_id", "left", maintain_order="left")
        .join(overrides, "loan_id", "left", maintain_order="left")
    )


def _with_pd_tests(inputs: Inputs, loans: pl.DataFrame) -> pl.DataFrame:
    """Adds the test on the PD that decides the stage, and ``riskier_N`` on each scenario's."""
    settings, weights = inputs.policy.staging, inputs.projection.ifrs9.weights
    horizon = horizon_months(inputs)
    risk = risk_now(inputs, horizon)
    general = pl.col("approach") == "general"
    loans = loans.hstack(risk_at_origination(inputs, horizon)).with_columns(
        pl.when(general).then(pl.col("origination_annual_pd", "origination_curve")),
        testable=general & (contract.age_months(inputs.quarter) >= 3).fill_null(True),
        regraded=general
        & (
            pl.col("rating").ne_missing(pl.col("origination_rating"))
            | pl.col("pd_12m").ne_missing(pl.col("origination_pd_12m"))
            | pl.Series(modelled.has_model(inputs, "pd"))
        ),
    )

    def tested(over_horizon: Floats, over_a_year: Floats) -> pl.DataFrame:
        return loans.with_columns(
            annual_pd=pl.Series(annualised(1 - over_horizon, horizon), nan_to_null=True),
            cumulative_pd=pl.Series(over_horizon, nan_to_null=True),
            first_year_pd=pl.Series(over_a_year, nan_to_null=True),
        ).pipe(_test_thresholds, inputs.policy)

    alone = {
        f"riskier_{number}": tested(*pds)["riskier"]
        for number, pds in enumerate(zip(*risk, strict=True))
    }
    if settings.scenarios == "most_likely":
        weights = np.eye(len(weights))[weights.argmax()]
    return tested(*(weighted_sum(weights, pds) for pds in risk)).with_columns(**alone)


def _test_thresholds(loans: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Adds the ``threshold`` that applies, whether it is ``breached``, and ``riskier``."""
    settings = policy.staging
    general = Threshold(relative=settings.relative_threshold, absolute=settings.absolute_threshold)
    banded = _NOW if settings.bands_by == "current_pd" else _THEN
    numbers, breaches = [], []
    for number, threshold in enumerate([*settings.thresholds, general]):
        applies = banded <= threshold.up_to_pd if threshold.up_to_pd < 1 else pl.lit(True)
        if threshold.segment is not None:
            applies &= pl.col("segment") == threshold.segment
        numbers.append(pl.when(applies).then(number))
        breaches.append(pl.when(applies).then(_breaches(threshold).fill_null(False)))
    return loans.with_columns(
        threshold=pl.coalesce(numbers),
        # A loan cannot have become riskier in its first quarter just by being risky.
        breached=pl.coalesce(breaches)
        & (pl.col("testable") | (pl.col("regraded") & _NOW.gt(_THEN)).fill_null(False)),
        low_risk=_low_risk(policy).fill_null(False),
    ).with_columns(riskier=pl.col("breached") & ~pl.col("low_risk"))


def _breaches(threshold: Threshold) -> pl.Expr:
    conditions = []
    if threshold.relative is not None:
        # A PD that was 0 and still is has not risen, whatever the ratio.
        conditions.append(_NOW.ge(threshold.relative * _THEN) & _NOW.gt(0))
    if threshold.absolute is not None:
        conditions.append((_NOW - _THEN).ge(threshold.absolute))
    if threshold.level is not None:
        conditions.append(pl.col("cumulative_pd") >= threshold.level)
    return pl.all_horizontal(conditions)


def _low_risk(policy: Policy) -> pl.Expr:
    settings, grades = policy.staging, policy.scale.grades
    exempt = pl.lit(False)
    if settings.low_risk_grade is not None:
        if settings.low_risk_grade not in grades:
            raise ModelError(
                f"staging.low_risk_grade is {settings.low_risk_grade!r}, but the grades are "
                f"{', '.join(grades)}"
            )
        exempt |= pl.col("rating").is_in(grades[: grades.index(settings.low_risk_grade) + 1])
    if settings.low_risk_pd is not None:
        exempt |= pl.col("first_year_pd") <= settings.low_risk_pd
    return exempt


def _default_rules(inputs: Inputs) -> Rules:
    policy, obligors = inputs.policy, inputs.defaulted_obligors
    own = own_default_rules(policy)
    if policy.staging.obligor_default_share is None:
        return own
    if obligors is None:
        tape = inputs.loans.lazy()
        obligors = defaulted_obligors(tape, inputs.stage_overrides, inputs.fx_rates, policy)
    affected = pl.col("obligor_id").is_in(obligors.implode()).fill_null(False)
    spread = affected & ~spreads_default(policy) & ~_any(own)
    return {**own, "another loan of the obligor is in default": spread}


def _backstops(policy: Policy) -> Rules:
    days = policy.staging.stage_2_days_past_due
    return {
        "credit-impaired when purchased": pl.col("approach") == "poci",
        "simplified approach": pl.col("approach") == "simplified",
        f"more than {days} days past due": pl.col("days_past_due") > days,
        "forborne": pl.col("forborne"),
        "on the watchlist": pl.col("watchlist"),
    }


def _pd_rules(settings: StagingSettings) -> Rules:
    names = [f" by threshold {number + 1}" for number in range(len(settings.thresholds))]
    return {
        f"significant increase in risk{name}": pl.col("riskier") & (pl.col("threshold") == number)
        for number, name in enumerate([*names, ""])
    }


def _waiting(quarter: Quarter, last_seen: str, months: int) -> pl.Expr:
    """The wait starts a quarter after the rule last fired: the first date known to be clean."""
    clean_months = -contract.months_from(quarter, pl.col(last_seen)) - 3
    return (clean_months.clip(lower_bound=0) < months).fill_null(False)


def _on_probation(quarter: Quarter, settings: StagingSettings) -> pl.Expr:
    """It follows a cure too if that ran out in quarters that were never closed."""
    since_default = 3 * math.ceil(settings.cure_months / 3) + settings.probation_months
    after_cure = _waiting(quarter, "last_default_date", since_default)
    return after_cure | _waiting(quarter, "last_stage_2_date", settings.probation_months)


def _reasons(inputs: Inputs, loans: pl.DataFrame, stage_3: Rules, stage_2: Rules) -> pl.Series:
    settings = inputs.policy.staging
    by_level = [n for n, t in enumerate(settings.thresholds) if t.relative is t.absolute is None]
    compared = _THEN.is_not_null() | (pl.col("testable") & pl.col("threshold").is_in(by_level))
    performing = (
        pl.when("low_risk")
        .then(pl.lit("performing; exempt as low credit risk"))
        .when(compared)
        .then(pl.lit("performing; no significant increase in risk"))
        .otherwise(pl.lit("performing; not compared with origination"))
    )
    notes = {
        " (origination PD from the long-run curve)": pl.col("origination_curve") == LONG_RUN_CURVE,
        " (origination PD reconstructed)": pl.col("origination_curve") == RECONSTRUCTED,
    }
    if settings.scenarios == "each":
        free = ~pl.col("held") & _OVERRIDE.is_null()
        for number, name in enumerate(inputs.scenarios):
            alone, booked = pl.col(f"riskier_{number}"), pl.col("riskier")
            notes[f"; stage 2 under {name}"] = free & alone & ~booked
            notes[f"; stage 1 under {name}"] = free & ~alone & booked
    ruled = (
        pl.when("impaired")
        .then(_fired(stage_3))
        .otherwise(
            pl.when(_any(stage_2)).then(_fired(stage_2)).otherwise(performing) + _fired(notes, "")
        )
    )
    facts = [*stage_3.values(), *stage_2.values(), *notes.values(), pl.col("low_risk"), compared]
    found = once_for_each_kind(loans, facts, ruled)
    return loans.select(_overridden(pl.lit(found))).to_series() if loans["why"].count() else found


def _overridden(by_the_rules: pl.Expr) -> pl.Expr:
    return pl.format("overridden: {}; by the rules: ", "why").fill_null("") + by_the_rules


def _any(rules: Rules) -> pl.Expr:
    return pl.any_horizontal(rules.values())


def _fired(rules: Rules, separator: str = "; ") -> pl.Expr:
    reasons = [pl.when(fires).then(pl.lit(reason)) for reason, fires in rules.items()]
    return pl.concat_str(reasons, separator=separator, ignore_nulls=True).fill_null("")
