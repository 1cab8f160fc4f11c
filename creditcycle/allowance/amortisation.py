"""How the tape's loans are repaid, for the loss kernel and for the account-level models."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.arrays import Floats
from creditcycle.models.accounts.claims import Claims
from creditcycle.models.accounts.contracts import STRIDE, Contracts
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.allowance import GIVEN_INDEX
from creditcycle.settings.ecl import CollateralSettings


def repayment_terms(quarter: Quarter) -> dict[str, pl.Expr]:
    amortises = pl.col("repayment").is_in(["annuity", "linear"])
    grace = contract.months_from(quarter, pl.col("interest_only_until"))
    return {
        "term_months": contract.term_months(quarter),
        "interest_only_months": grace.fill_null(0).clip(lower_bound=0),
        "period_rate": pl.when(repayment="annuity").then(contract.PERIOD_RATE).otherwise(0.0),
        "balloon": pl.when(amortises)
        .then(pl.min_horizontal("balloon", "balance"))
        .otherwise("balance"),
    }


def collateral_kind(kinds: Mapping[str, CollateralSettings]) -> pl.Expr:
    """Each loan's place in ``ecl.collateral``, from 1; 0 if it has none."""
    numbers = {name: number for number, name in enumerate(kinds, start=1)}
    other = numbers.get(PORTFOLIO, 0)
    return pl.col("segment").replace_strict(numbers, default=other, return_dtype=pl.Int64)


def contracts_of(
    quarter: Quarter,
    loans: pl.DataFrame,
    schedules: pl.DataFrame,
    shares: pl.DataFrame,
    paths: pl.DataFrame,
    kinds: Mapping[str, CollateralSettings],
    curves: SurvivalCurves,
) -> Contracts:
    """From the rows of ``loans``, ``schedules``, ``collateral_shares`` and ``collateral_paths``."""
    places = loans.select("loan_id", row=pl.int_range(pl.len()))
    month = contract.months_from(quarter, pl.col("date")).clip(0, STRIDE - 1)
    due = schedules.join(places, on="loan_id").sort("row", "date")
    due = due.select(key=STRIDE * pl.col("row") + month, paid=pl.cum_sum("principal").over("row"))
    terms = loans.select(
        "balance",
        "payment_months",
        eir=contract.EIR,
        kind=collateral_kind(kinds),
        **repayment_terms(quarter),
    )
    return Contracts(
        month=3 * quarter.index + 2,
        balance=terms["balance"].to_numpy(),
        balloon=terms["balloon"].to_numpy(),
        term=terms["term_months"].to_numpy(),
        interval=terms["payment_months"].to_numpy(),
        grace=terms["interest_only_months"].to_numpy(),
        period_rate=terms["period_rate"].to_numpy(),
        eir=terms["eir"].to_numpy(),
        collateral=loans["collateral_value"].replace(0, None).to_numpy(),
        kind=terms["kind"].to_numpy(),
        prices=_prices(paths, [None, *(kind.index for kind in kinds.values())]),
        due=due["key"].to_numpy(),
        paid=due["paid"].to_numpy(),
        claims=_claims(shares.join(places, on="loan_id"), curves),
    )


def _claims(shares: pl.DataFrame, curves: SurvivalCurves) -> Claims:
    """Guarantor 0 has no rating, and cannot fail. Guarantor 1 is in default."""
    rating, items = pl.col("guarantor_rating"), shares.sort("row", "collateral_id")
    if not items["guarantor_rating"].count():
        return Claims(items)
    numbers = {grade: 2 + n for n, (own, grade) in enumerate(curves.keys) if own == PORTFOLIO}
    rated = rating.replace_strict(numbers, default=1, return_dtype=pl.Int64)
    items = items.with_columns(guarantor=pl.when(rating.is_null()).then(0).otherwise(rated))
    standing = {
        scenario: np.vstack([np.ones(own.shape[1]), np.zeros(own.shape[1]), own])
        for scenario, own in zip(curves.scenarios, curves.monthly, strict=True)
    }
    return Claims(items, standing)


def _prices(paths: pl.DataFrame, indices: list[str | None]) -> dict[str, Floats]:
    found = {}
    for own in paths.sort("month").partition_by("scenario"):
        months = np.arange(own["month"][-1] + 1)
        points = own.partition_by("indicator", as_dict=True)
        followed = (points.get((i,), points.get((GIVEN_INDEX,), own.clear())) for i in indices)
        levels = [np.interp(months, [0, *path["month"]], [1, *path["level"]]) for path in followed]
        found[own["scenario"][0]] = np.array(levels)
    return found
