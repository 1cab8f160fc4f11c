"""The terms of the booked IFRS 9 loss, month by month, for a book of any size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.kernel_arrays import Book
from creditcycle.allowance.loss.pd_lgd import parts
from creditcycle.allowance.loss.plain_kernel import Terms, monthly_terms
from creditcycle.arrays import Flags, Floats, Integers, weighted_sum

_BATCH = 1000


def performing_terms(
    inputs: Inputs, chosen: Flags, scenarios: Integers, months: int | None = None
) -> Iterator[tuple[Integers, Terms]]:
    """Batches of the chosen loans, by position on the tape, under the scenarios so numbered.

    Those without a PD or an LGD are left out.
    ``months`` cuts every loan short, which spoils the amounts and leaves the chances as they are.
    """
    for rows, book, monthly, known in parts(inputs, ~chosen):
        paths = {n: v[scenarios] for n, v in monthly._asdict().items() if isinstance(v, np.ndarray)}
        if months is not None:
            life = np.minimum(book.life_months, months)
            book = book._replace(life_months=life, term_months=life)
        # Loans of like length go together, because a batch is as wide as its longest.
        order = np.argsort(np.maximum(book.life_months, book.term_months), kind="stable")
        order = order[chosen[rows[order]] & known[order]]
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            some = Book._make(column[batch] for column in book)
            yield rows[batch], monthly_terms(some, monthly._replace(**paths), cecl=False)  # type: ignore[arg-type]


def booked_pd(inputs: Inputs, chosen: Flags, months: int) -> Floats:
    """Each chosen loan's chance of default within these months, before it matures or is prepaid.

    It is weighted over the scenarios, and NaN for the other loans and for those without a PD.
    """
    # A loan on a loss rate may have a grade, and so a PD, but no LGD.
    inputs = replace(inputs, loans=inputs.loans.with_columns(pl.col("lgd").fill_null(0)))
    weights, found = inputs.projection.ifrs9.weights, np.full(len(chosen), np.nan)
    scenarios = np.flatnonzero(weights)
    for rows, terms in performing_terms(inputs, chosen, scenarios, months):
        by_scenario = (terms.marginal_pd * terms.not_prepaid).sum(axis=2)
        found[rows] = weighted_sum(weights[scenarios], by_scenario).clip(0, 1)
    return found
