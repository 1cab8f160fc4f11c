"""Validating any model: predictions for cases that it was not fitted on."""

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.model import Fit, Options, Sample, numbers


def out_of_sample(fit: Fit, sample: Sample, options: Options, folds: int) -> pl.DataFrame:
    """Every row with a ``predicted``. All the rows of one ``loan_id`` fall in one fold."""
    rows = sample.rows
    account = np.arange(rows.height)
    if "loan_id" in rows.columns:
        account = rows["loan_id"].rank("dense").to_numpy() - 1
    fold = np.random.default_rng(options.seed).permutation(account.max() + 1)[account] % folds
    predicted = np.empty(rows.height)
    for number in np.unique(fold):
        held = fold == number
        predicted[held] = fit(sample.where(~held), options).predict(rows.filter(held))
    return rows.with_columns(predicted=pl.Series(predicted))


def out_of_time(fit: Fit, sample: Sample, options: Options, share: float) -> pl.DataFrame:
    """That share of the rows whose ``outcome_month`` is latest, from a fit on the others."""
    months = numbers(sample.rows, "outcome_month")
    held = months >= np.quantile(months, 1 - share, method="higher")
    if held.all():
        raise ModelError("too little history: no outcome is earlier than those held out")
    rows = sample.rows.filter(held)
    return rows.with_columns(predicted=pl.Series(fit(sample.where(~held), options).predict(rows)))
