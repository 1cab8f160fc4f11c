"""IFRS 9 stages, and the rules that put each loan in its stage."""

from collections.abc import Mapping

import polars as pl

from creditcycle.ecl.risk_increase import LONG_RUN_CURVE, compare_with_origination
from creditcycle.pd.curves import SurvivalCurves
from creditcycle.pd.projection import Projection
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale
from creditcycle.settings import Settings
from creditcycle.settings.ecl import StagingSettings


def stage_loans(
    loans: pl.DataFrame,
    quarter: Quarter,
    projection: Projection,
    published: Mapping[Quarter, SurvivalCurves],
    settings: Settings,
) -> pl.DataFrame:
    """One row a loan, in the tape's order. ``published`` holds earlier quarters' IFRS 9 curves."""
    risk = compare_with_origination(loans, quarter, projection, published)
    stages = assign_stages(loans.hstack(risk), settings.rating_scale, settings.staging)
    return loans.select("loan_id").hstack(stages).hstack(risk)


def assign_stages(
    loans: pl.DataFrame, scale: RatingScale, settings: StagingSettings
) -> pl.DataFrame:
    """``stage`` and ``stage_reason``, from a tape with its comparison with origination."""
    overdue = pl.col("days_past_due")
    stage_3 = {
        "rated in default": pl.col("rating") == scale.default,
        "flagged as defaulted": pl.col("defaulted"),
        f"more than {settings.stage_3_days_past_due} days past due": (
            overdue > settings.stage_3_days_past_due
        ),
    }
    now, then = pl.col("annual_pd"), pl.col("origination_annual_pd")
    riskier = (now >= settings.relative_threshold * then) & (
        now - then >= settings.absolute_threshold
    )
    stage_2 = {
        f"more than {settings.stage_2_days_past_due} days past due": (
            overdue > settings.stage_2_days_past_due
        ),
        "forborne": pl.col("forborne"),
        "on the watchlist": pl.col("watchlist"),
        "significant increase in risk": riskier.fill_null(False),
    }
    impaired, underperforming = (pl.any_horizontal(rules.values()) for rules in (stage_3, stage_2))
    unchanged = (
        pl.when(then.is_null())
        .then(pl.lit("performing; not compared with origination"))
        .otherwise(pl.lit("performing; no significant increase in risk"))
    )
    curve_note = (
        pl.when(origination_curve=LONG_RUN_CURVE)
        .then(pl.lit(" (origination PD from the long-run curve)"))
        .otherwise(pl.lit(""))
    )
    return loans.select(
        stage=pl.when(impaired).then(3).when(underperforming).then(2).otherwise(1),
        stage_reason=pl.when(impaired)
        .then(_fired(stage_3))
        .otherwise(
            pl.when(underperforming).then(_fired(stage_2)).otherwise(unchanged) + curve_note
        ),
    )


def _fired(rules: dict[str, pl.Expr]) -> pl.Expr:
    reasons = [pl.when(fires).then(pl.lit(reason)) for reason, fires in rules.items()]
    return pl.concat_str(reasons, separator="; ", ignore_nulls=True)
