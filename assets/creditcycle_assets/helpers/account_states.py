"""The modelled loans' features, checked, for as many loans at a time as fit in memory."""

import math
from collections.abc import Iterator

import polars as pl

from creditcycle.allowance.inputs import approach, segment_key
from creditcycle.errors import InputError
from creditcycle.frames import height_of
from creditcycle.ingest.context import ORIGIN
from creditcycle.models.accounts.catalogue import read_definition
from creditcycle.models.accounts.fitting import APPLIES
from creditcycle.models.accounts.history import listed_segment
from creditcycle.models.accounts.states import (
    in_last_month,
    lines_without_ccf,
    missing_features,
    reporting_rows,
    state_rows,
    telling_rows,
    unfamiliar,
)
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.schema.loans import LOANS
from creditcycle.settings.ecl import ESTIMATED
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.account_books import prepared

ROWS_AT_ONCE = 2_000_000


def loans_and_states(
    step: Step, models: pl.DataFrame
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Parts of the tape, each with its rows of ``account_states``."""
    matrices, history = step.settings.ecl.provision_matrix, step.scan(ACCOUNT_HISTORY)
    estimated = pl.Series([n for n, own in matrices.items() if own == ESTIMATED], dtype=pl.String)
    tape = step.scan(LOANS).filter(
        listed_segment(step.settings.accounts.segments).is_in(models["segment"].implode()),
        (approach(step.settings.ecl) != "simplified")
        | segment_key(matrices).is_in(estimated.implode()),
    )
    _check_features(step, tape, history, models)
    parts = math.ceil(height_of(history) / ROWS_AT_ONCE)
    loans = (tape.sort("loan_id") if parts > 1 else tape).collect()
    size = math.ceil(loans.height / parts)
    for some in loans.iter_slices(size) if size else [loans]:
        yield some, _states(step, some, history)


def _check_features(
    step: Step, tape: pl.LazyFrame, history: pl.LazyFrame, models: pl.DataFrame
) -> None:
    """On the whole reporting month, as a gap may be common in one range of accounts alone."""
    listed = listed_segment(step.settings.accounts.segments)
    loans = tape.select(*ORIGIN, "loan_id", "undrawn", "ccf", segment=listed).collect()
    month = prepared(step, history.filter(in_last_month(step.quarter)).collect())
    now = reporting_rows(month, loans, step.quarter)
    problems, remarks = list(lines_without_ccf(loans, now)), dict[str, str]()
    for segment, purpose, text in models.select("segment", "purpose", "definition").rows():
        rows, known = now.filter(APPLIES[purpose], segment=segment), read_definition(text).features
        problems += missing_features(rows, month.filter(APPLIES[purpose], listed == segment), known)
        for remark in () if problems else unfamiliar(rows, known):
            # The first of each kind, as a segment's models share most features.
            remarks.setdefault(f"{segment} {remark.split()[:2]}", f"{segment}: {remark}")
    if problems:
        raise InputError(dict.fromkeys(problems))
    step.warn("features look as they did in history", list(remarks.values()))


def _states(step: Step, loans: pl.DataFrame, history: pl.LazyFrame) -> pl.DataFrame:
    loan, ids, settings = pl.col("loan_id"), loans["loan_id"], step.settings
    first, last = (pl.lit(end, pl.String) for end in (ids.min(), ids.max()))
    rows = history.filter(loan.is_between(first, last), loan.is_in(ids.implode())).collect()
    own = prepared(step, telling_rows(rows, step.quarter, settings.staging.stage_3_days_past_due))
    return state_rows(own, reporting_rows(own, loans, step.quarter), settings.accounts)
