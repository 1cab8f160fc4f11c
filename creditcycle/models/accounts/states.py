"""What the models know of the loans on the tape, taken from account history."""

from collections.abc import Iterator, Mapping

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.models.accounts.catalogue import Profile
from creditcycle.models.accounts.history import MONTH, REVOLVES, before_defaults, last_month
from creditcycle.models.accounts.pd.default_flags import default_trigger
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import BUILT_IN_FEATURES, AccountSettings

_MOST_LISTED = 1000
_ORIGINATION_MONTHS = 3


def reporting_rows(history: pl.DataFrame, loans: pl.DataFrame, quarter: Quarter) -> pl.DataFrame:
    """Each loan's row of the reporting month, under its segment on the tape."""
    now = history.filter(month=last_month(quarter)).drop("segment")
    absent = loans.join(now, on="loan_id", how="anti", maintain_order="left").head(_MOST_LISTED)
    if absent.height:
        month = quarter.last_day.strftime("%Y-%m")
        expected = f"a loan with a row in account_history for {month}, as its segment has a model"
        places = absent.select("source_file", "source_line", "loan_id").iter_rows()
        raise InputError(
            Problem(file, expected, line, "loan_id", id_) for file, line, id_ in places
        )
    return loans.select("loan_id", "segment").join(now, on="loan_id", maintain_order="left")


def telling_rows(history: pl.DataFrame, quarter: Quarter, default_days: int) -> pl.DataFrame:
    """Those of ``account_history`` that states can come from. Of an account that never defaulted,
    they are its first and that of the reporting month."""
    loan = pl.col("loan_id")
    defaulted = history.filter(default_trigger(default_days))["loan_id"].unique()
    return history.filter(
        loan.ne_missing(loan.shift()) | in_last_month(quarter) | loan.is_in(defaulted.implode())
    )


def in_last_month(quarter: Quarter) -> pl.Expr:
    return pl.col("date") >= quarter.last_day.replace(day=1)


def state_rows(history: pl.DataFrame, now: pl.DataFrame, settings: AccountSettings) -> pl.DataFrame:
    """The rows of ``account_states``."""
    own = history.join(now, on="loan_id", how="semi", maintain_order="left")
    young = (pl.col("age_months") <= _ORIGINATION_MONTHS) & ~pl.col("in_default")
    before = before_defaults(own).join(
        now, on=["loan_id", "default_month"], how="semi", maintain_order="left"
    )
    moments = {
        "reporting": now.with_columns(months_in_default=MONTH - pl.col("default_month")),
        "origination": own.filter(pl.col("loan_id").is_first_distinct(), young),
        "before_default": before,
    }
    if settings.origination_pd == "kept":
        late = own.join(moments["origination"], on="loan_id", how="anti", maintain_order="left")
        performing = late.filter(~pl.col("in_default"))
        moments["first_seen"] = performing.filter(pl.col("loan_id").is_first_distinct())
    features = pl.struct(*settings.features, *BUILT_IN_FEATURES, "limit").struct.json_encode()
    return pl.concat(
        rows.select(
            "loan_id",
            "date",
            moment=pl.lit(moment),
            months_in_default="months_in_default"
            if moment == "reporting"
            else pl.lit(None, pl.Int64),
            features=features,
        )
        for moment, rows in moments.items()
    )


def missing_features(
    rows: pl.DataFrame, month: pl.DataFrame, profiles: Mapping[str, Profile]
) -> Iterator[Problem]:
    """A gap that history never had, or a whole column of them, is a fault in the delivery.

    ``rows`` are those of the loans on the tape, and ``month`` those of every account.
    """
    origins = {"age_months": "origination_date", "ltv": "collateral_value", "utilisation": "limit"}
    for name, profile in profiles.items():
        if name not in rows.columns or (rows[name].dtype == pl.String) != (
            profile.categories is not None
        ):
            kind = "a number or rate" if profile.categories is None else "text"
            yield Problem("creditcycle.yaml", f"{name} in accounts.features, as {kind}")
            continue
        gaps = rows.filter(pl.col(name).is_null())
        emptied = not month[name].count() and profile.missing_share**month.height < 1e-6
        if emptied or not profile.missing_share:
            expected = f"a value: the feature {name} is missing, and its model was fitted with it"
            for file, line in gaps.select("source_file", "source_line").head(_MOST_LISTED).rows():
                yield Problem(file, expected, line, origins.get(name, name), "")


def lines_without_ccf(loans: pl.DataFrame, now: pl.DataFrame) -> Iterator[Problem]:
    """The tape may leave out a CCF only where the EAD model gives one."""
    lines = loans.filter(pl.col("undrawn") > 0, pl.col("ccf").is_null())
    lacking = lines.join(now.filter(REVOLVES), on="loan_id", how="anti", maintain_order="left")
    expected = "a CCF for the undrawn amount, or a limit in account_history for the model"
    for file, line in lacking.select("source_file", "source_line").head(_MOST_LISTED).rows():
        yield Problem(file, expected, line, "ccf", "")


def unfamiliar(rows: pl.DataFrame, profiles: Mapping[str, Profile]) -> Iterator[str]:
    for name, profile in profiles.items() if rows.height else ():
        share = rows[name].null_count() / rows.height
        if share > profile.missing_share + 0.1 + rows.height**-0.5:
            yield f"{name} is empty for {share:.0%} of loans, up from {profile.missing_share:.0%}"
        if profile.categories is not None and (
            new := sorted(set(rows[name].drop_nulls().unique()) - set(profile.categories))
        ):
            yield f"{name} has values that history lacks, treated as rare: {', '.join(new[:5])}"
