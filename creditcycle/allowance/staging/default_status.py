"""What puts a loan in default: its own state, or that of its obligor's other loans."""

import polars as pl

from creditcycle.allowance.inputs import Policy, exchange_rate


def own_default_rules(policy: Policy) -> dict[str, pl.Expr]:
    """By the reason to give: whether the rule fires."""
    days = policy.staging.stage_3_days_past_due
    return {
        "rated in default": pl.col("rating").eq_missing(policy.scale.default),
        "flagged as defaulted": pl.col("defaulted"),
        f"more than {days} days past due": pl.col("days_past_due") > days,
    }


def spreads_default(policy: Policy) -> pl.Expr:
    """A default that has an ``override`` does not spread, and one set by an override does."""
    by_the_rules = pl.any_horizontal(own_default_rules(policy).values())
    return (pl.col("override") == 3).fill_null(by_the_rules)


def defaulted_obligors(
    loans: pl.LazyFrame, overrides: pl.DataFrame, fx_rates: pl.DataFrame, policy: Policy
) -> pl.Series:
    """Those with so much in default that all their loans are; none unless the policy says so."""
    least_share = policy.staging.obligor_default_share
    if least_share is None:
        return pl.Series("obligor_id", [], pl.String)
    overridden = overrides.lazy().select("loan_id", override="stage")
    loans = loans.join(overridden, "loan_id", "left").select(
        "obligor_id",
        source=spreads_default(policy),
        # In whole cents, so that the sums do not depend on their order.
        cents=(pl.col("balance") * exchange_rate(fx_rates) * 100).round().cast(pl.Int128),
    )
    any_default = loans.filter("source").select(pl.col("obligor_id").drop_nulls().unique())
    owed = (
        loans.filter(pl.col("obligor_id").is_in(any_default.collect().to_series().implode()))
        .collect()
        .group_by("obligor_id")
        .agg(whole=pl.col("cents").sum(), in_default=pl.col("cents").filter("source").sum())
    )
    share = pl.col("in_default").cast(pl.Float64) / pl.col("whole").cast(pl.Float64)
    return owed.filter(share.fill_nan(1) >= least_share)["obligor_id"]
