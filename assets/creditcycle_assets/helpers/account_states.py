"""The modelled loans' features, checked, for as many loans at a time as fit in memory."""

import math
from collections.abc import Iterator

import polars as pl

from creditcycle.allowance.inputs import approach, segment_key
from creditcycle.errors import InputError
from creditcycle.frames import height_of
from creditcycle.models.accounts.catalogue import read_definition
from creditcycle.models.accounts.fitting import APPLIES
from creditcycle.models.accounts.history import listed_segment
from creditcycle.models.accounts.states import (
    lines_without_ccf,
    missing_features,
    reporting_rows,
    state_rows,
    unfamiliar,
)
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.schema.loans import LOANS
from creditcycle.settings.ecl import ESTIMATED
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.account_books import ROWS_AT_ONCE, prepared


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
    loans, remarks = tape.collect(), dict[str, str]()
    parts = math.ceil(height_of(history) / ROWS_AT_ONCE)
    if parts == 1 or not loans.height:
        rows = history.collect() if parts == 1 else history.clear().collect()
        yield loans, _states(step, loans, prepared(step, rows), models, remarks)
    else:
        loan, this_month = pl.col("loan_id"), pl.col("period") == _period(step)
        for some in loans.sort("loan_id").iter_slices(math.ceil(loans.height / parts)):
            ids = some["loan_id"]
            near = history.filter(loan.is_between(pl.lit(ids[0]), pl.lit(ids[-1])))
            own = near.filter(loan.is_in(ids.implode()) | this_month).collect()
            yield some, _states(step, some, prepared(step, own), models, remarks)
    step.warn("features look as they did in history", list(remarks.values()))


def _period(step: Step) -> str:
    return step.quarter.last_day.strftime("%Y-%m")


def _states(
    step: Step,
    tape: pl.DataFrame,
    everyone: pl.DataFrame,
    models: pl.DataFrame,
    remarks: dict[str, str],
) -> pl.DataFrame:
    """``remarks`` gains the first of each kind."""
    settings = step.settings.accounts
    listed = listed_segment(settings.segments)
    modelled = tape.with_columns(segment=listed)
    now = reporting_rows(everyone, modelled, step.quarter)
    month = everyone.filter(period=_period(step))
    problems = list(lines_without_ccf(modelled, now))
    for segment, purpose, text in models.select("segment", "purpose", "definition").rows():
        rows, known = now.filter(APPLIES[purpose], segment=segment), read_definition(text).features
        problems += missing_features(rows, month.filter(APPLIES[purpose], listed == segment), known)
        for remark in () if problems else unfamiliar(rows, known):
            remarks.setdefault(f"{segment} {remark.split()[:2]}", f"{segment}: {remark}")
    if problems:
        raise InputError(dict.fromkeys(problems))
    return state_rows(everyone, now, settings)
