"""Items of collateral and guarantees: each loan's claim on them, and what that is worth.

cover_t = Σ share·max(value·(1 − haircut)·price_t − ahead, 0)·S_guarantor(t + months to sale)
"""

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, exchange_rate
from creditcycle.allowance.loan_curves.modelled import completed_loans
from creditcycle.allowance.loss.kernel_arrays import Book, MonthlyCurves
from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.ledger_inputs import COLLATERAL_SHARES

IS_GUARANTEE = pl.col("type").eq_missing("guarantee")
_INDEXED = ~pl.col("type").is_in(["financial", "guarantee"]).fill_null(False)


def shares_of(items: pl.DataFrame, loans: pl.LazyFrame, fx_rates: pl.DataFrame) -> pl.DataFrame:
    """The rows of ``collateral_shares``: by rank, and within a rank by exposure."""
    rate = exchange_rate(fx_rates)
    secured = loans.filter(pl.col("loan_id").is_in(items["loan_id"].unique().implode())).select(
        "loan_id",
        own_rate=rate,
        # A loan at FVTPL has no allowance, but still has its claim.
        exposure=pl.when(contract.AT_FVTPL)
        .then("balance")
        .otherwise(contract.GROSS + contract.DRAWDOWN)
        * rate,
    )
    rows = items.join(secured.collect(), on="loan_id", maintain_order="left")
    # In whole cents, so that the sums do not depend on their order.
    rows = rows.with_columns(cents=(pl.col("exposure") * 100).round().cast(pl.Int64))
    ranks = (
        rows.group_by("collateral_id", "rank")
        .agg(of_rank=pl.col("cents").sum(), peers=pl.len())
        .sort("rank")
        .with_columns(senior=pl.col("of_rank").cum_sum().over("collateral_id") - pl.col("of_rank"))
    )
    stated = pl.when(pl.col("currency").is_null()).then("own_rate").otherwise(rate)
    factor = stated / pl.col("own_rate")
    rows = rows.join(ranks, on=["collateral_id", "rank"], maintain_order="left").with_columns(
        value=pl.col("value") * factor,
        ahead=pl.col("prior_claims") * factor + pl.col("senior") / 100 / pl.col("own_rate"),
        share=(pl.col("cents") / pl.col("of_rank")).fill_nan(1 / pl.col("peers")),
    )
    return COLLATERAL_SHARES.conform(rows)


def claims_of(inputs: Inputs) -> pl.DataFrame:
    """The loans' shares in the tape's order, with each loan's ``row`` and the ``proceeds``."""
    shares = inputs.collateral_shares
    loans = completed_loans(inputs) if shares.height else inputs.loans.clear()
    loans = loans.select("loan_id", row=pl.int_range(pl.len()), own_haircut="haircut")
    haircut = pl.col("haircut").fill_null(pl.when(_INDEXED).then("own_haircut").otherwise(0.0))
    claims = shares.join(loans, on="loan_id").sort("row", "collateral_id")
    return claims.with_columns(proceeds=pl.col("value") * (1 - haircut), indexed=_INDEXED)


def value_today(inputs: Inputs) -> Floats:
    """Each loan's collateral at today's prices, net of haircuts and without guarantees."""
    on_tape = pl.col("collateral_value") * (1 - pl.col("haircut"))
    values = completed_loans(inputs).select(on_tape).to_series().to_numpy(writable=True)
    claims = claims_of(inputs).filter(~IS_GUARANTEE)
    left = pl.col("share") * (pl.col("proceeds") - pl.col("ahead")).clip(lower_bound=0)
    rows = claims["row"].to_numpy()
    values[rows] = 0
    np.add.at(values, rows, claims.select(left).to_series().to_numpy())
    return values


def with_claims(
    book: Book, monthly: MonthlyCurves, batch: Integers, claims: pl.DataFrame, inputs: Inputs
) -> tuple[Book, MonthlyCurves]:
    """A loan with claims gets a path of prices of its own, which is all of its cover."""
    start, stop = np.searchsorted(claims["row"].to_numpy(), [batch[0], batch[-1] + 1])
    if start == stop:
        return book, monthly
    claims = claims[int(start) : int(stop)]
    loan = np.searchsorted(batch, claims["row"].to_numpy())
    secured, firsts = np.unique(loan, return_index=True)
    proceeds, ahead, share, indexed = (
        claims[name].to_numpy()[:, None] for name in ("proceeds", "ahead", "share", "indexed")
    )
    kind, prices = book.price_path[loan], monthly.sale_price
    worth = share * np.maximum(proceeds * np.where(indexed, prices[:, kind], 1) - ahead, 0)
    if len(rated := np.flatnonzero(claims["guarantor_rating"].is_not_null())):
        guarantors = claims["guarantor_rating"].gather(rated)
        worth[:, rated] *= _survival(guarantors, kind[rated], prices.shape[2], inputs)

    on_tape = book.collateral.copy()
    on_tape[loan[~claims.select(IS_GUARANTEE).to_series().to_numpy()]] = 0
    cover = np.add.reduceat(worth, firsts, axis=1)
    cover += on_tape[secured, None] * prices[:, book.price_path[secured]]
    collateral, path = book.collateral.copy(), book.price_path.copy()
    collateral[secured], path[secured] = 1, prices.shape[1] + np.arange(len(secured))
    return (
        book._replace(collateral=collateral, price_path=path),
        monthly._replace(sale_price=np.concatenate([prices, cover], axis=1)),
    )


def _survival(ratings: pl.Series, kind: Integers, months: int, inputs: Inputs) -> Floats:
    """``[scenario, guarantee, month − 1]``: to the day on which it is called."""
    curves, policy = inputs.projection.ifrs9, inputs.policy
    numbers = {grade: n for n, (segment, grade) in enumerate(curves.keys) if segment == PORTFOLIO}
    failed = (ratings == policy.scale.default).to_numpy()
    if not numbers and not failed.all():
        raise ModelError("a guarantor_rating needs PD curves: add rating history, or cycle.matrix")
    waits = np.array([0, *(own.months_to_sale for own in policy.ecl.collateral.values())])
    called = (np.arange(1, months + 1) + waits[kind, None]).clip(max=curves.monthly.shape[2] - 1)
    curve = np.array([numbers.get(rating, 0) for rating in ratings])
    return np.asarray(curves.monthly[:, curve[:, None], called] * ~failed[:, None])
