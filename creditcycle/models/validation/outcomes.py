"""An earlier quarter's book, followed to today: its PDs, its grades and its stages."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from creditcycle.arrays import Flags, Floats
from creditcycle.frames import Frame
from creditcycle.models.validation.common_shock import common_shift, correlated_test, residual_test
from creditcycle.models.validation.lights import result_rows
from creditcycle.models.validation.metrics import (
    Metric,
    brier,
    calibration,
    discrimination,
    proportion,
    psi,
)
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.validation import ValidationSettings

_GRADE = pl.col("rating").fill_null("unrated")
_NEED_DEFAULTS = ["auc", "gini", "ks", "stage_2_capture"]
_ASSUME_INDEPENDENCE = ["binomial_p", "jeffreys_p"]
# Below this, chance alone takes the index of a scale of six grades past 0.1.
_LEAST_LOANS_FOR_PSI = 100


PERFORMING = (pl.col("stage") < 3) & (pl.col("approach") == "general")
"""The loans that have a PD to test, and a stage that follows their risk."""


def follow(
    cohort: pl.DataFrame,
    stages: Mapping[Quarter, Frame],
    write_offs: Mapping[Quarter, pl.DataFrame],
    carried: Mapping[Quarter, pl.DataFrame],
) -> pl.DataFrame:
    """Adds ``defaulted`` and ``last_stage``, the stage at the last close before any default.

    A loan has defaulted if it is in stage 3 at any later close, or has any write-off. One that
    a close's ``carried`` terms continue under another ID takes that ID.
    """
    loans = cohort.with_columns(defaulted=False, last_stage="stage")
    for quarter in sorted(stages):
        lost = write_offs[quarter].filter(pl.col("amount") > 0) if quarter in write_offs else None
        written_off = (
            pl.lit(False) if lost is None else pl.col("loan_id").is_in(lost["loan_id"].implode())
        )
        # A write-off may name the loan by either ID.
        loans = loans.with_columns(defaulted=pl.col("defaulted") | written_off)
        if quarter in carried and (links := carried[quarter].drop_nulls("continues")).height:
            new_ids = pl.col("loan_id").replace(links["continues"], links["loan_id"])
            loans = loans.with_columns(new_ids)
        later = stages[quarter].lazy().select("loan_id", later="stage").collect()
        loans = (
            loans.join(later, on="loan_id", how="left", maintain_order="left")
            .with_columns(
                defaulted=pl.col("defaulted") | pl.col("later").eq_missing(3) | written_off
            )
            .with_columns(
                last_stage=pl.coalesce(pl.when(~pl.col("defaulted")).then("later"), "last_stage")
            )
            .drop("later")
        )
    return loans


def backtest(
    followed: pl.DataFrame,
    today: pl.DataFrame,
    sample: str,
    settings: ValidationSettings,
    rho: float = 0.0,
) -> pl.DataFrame:
    """Rows of ``validation_results``, for the whole book and for each segment.

    ``followed`` is from ``follow``, with each loan's ``predicted`` PD over the time that has
    passed, or NaN if it had none. ``today`` holds the loans that perform now. ``rho`` is from
    ``unforeseen_rho``.
    """
    rows, everyone = [], _one_loan_each(followed)
    shift = common_shift(*_outcomes(everyone))
    for segment in (PORTFOLIO, *sorted(set(followed["segment"].drop_nulls()) - {PORTFOLIO})):
        then, now = (
            loans if segment == PORTFOLIO else loans.filter(segment=segment)
            for loans in (followed, today)
        )
        obligors = everyone if segment == PORTFOLIO else _one_loan_each(then)
        tests, unlit = list[Metric](), list[str]()
        if obligors.height:
            tests += _pd_tests(obligors, segment == PORTFOLIO, settings.confidence)
        if obligors.height and settings.calibration == "correlated":
            tests += _under_a_common_shock(obligors, segment == PORTFOLIO, rho, shift)
            unlit += _ASSUME_INDEPENDENCE
        if min(then.height, now.height) < _LEAST_LOANS_FOR_PSI:
            unlit.append("psi")
        for model, loans, metrics in (
            ("booked_pd", obligors, [*tests, *_stability(then, now)]),
            ("staging", then, list(_staging(then, settings.confidence))),
        ):
            found = result_rows(model, segment, sample, metrics, settings.lights)
            few = _NEED_DEFAULTS if loans["defaulted"].sum() < settings.min_defaults else []
            judged = ~pl.col("metric").is_in([*unlit, *few])
            rows.append(found.with_columns(pl.when(judged).then("light")))
    return pl.concat(rows)


def _one_loan_each(loans: pl.DataFrame) -> pl.DataFrame:
    """An obligor's loans default together, and the tests assume independence: keep its riskiest."""
    first = pl.col("obligor_id").is_null() | pl.col("obligor_id").is_first_distinct()
    with_pds = loans.drop_nans("predicted")
    return with_pds.sort("predicted", "loan_id", descending=[True, False]).filter(first)


def _outcomes(loans: pl.DataFrame) -> tuple[Flags, Floats]:
    return loans["defaulted"].to_numpy(), loans["predicted"].to_numpy()


def _under_a_common_shock(
    loans: pl.DataFrame, is_whole: bool, rho: float, shift: float
) -> Iterator[Metric]:
    """A miss that all share is the whole book's, and is not counted again in each of its parts."""
    if not is_whole:
        yield residual_test(*_outcomes(loans), shift)
        return
    yield correlated_test(*_outcomes(loans), rho)
    for (grade,), own in loans.group_by(_GRADE, maintain_order=True):
        yield replace(residual_test(*_outcomes(own), shift), grade=str(grade))


def _pd_tests(loans: pl.DataFrame, by_grade: bool, confidence: float) -> Iterator[Metric]:
    defaulted, predicted = _outcomes(loans)
    if 2 <= defaulted.sum() <= len(defaulted) - 2:
        yield from discrimination(defaulted, predicted, confidence)
    yield brier(defaulted, predicted)
    grades = loans.select(_GRADE).to_series().to_numpy() if by_grade else None
    yield from calibration(defaulted, predicted, grades, confidence)


def _stability(then: pl.DataFrame, now: pl.DataFrame) -> Iterator[Metric]:
    if now.height:
        both = pl.concat([now.select(_GRADE, now=True), then.select(_GRADE, now=False)])
        counts = both.group_by("rating").agg(pl.sum("now"), then=(~pl.col("now")).sum())
        yield psi(*counts.sort("rating").select("now", "then").to_numpy().T)


def _staging(loans: pl.DataFrame, confidence: float) -> Iterator[Metric]:
    def share(name: str, flags: pl.Series) -> Metric:
        return proportion(name, int(flags.sum()), len(flags), confidence)

    yield share("stage_2_share", loans["stage"] == 2)
    if (defaults := loans.filter("defaulted")).height:
        yield share("stage_2_capture", defaults["last_stage"] == 2)
    for stage in (1, 2):
        if (own := loans.filter(stage=stage)).height:
            yield replace(share("default_rate", own["defaulted"]), grade=f"stage {stage}")
