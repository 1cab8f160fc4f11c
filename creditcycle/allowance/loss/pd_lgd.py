"""From the bundle of inputs to the kernel's arrays, and back to each loan's losses."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.amortisation import collateral_kind, repayment_terms
from creditcycle.allowance.inputs import Inputs, segment_key
from creditcycle.allowance.loan_curves import modelled, supplied
from creditcycle.allowance.loan_curves.placement import anchor_of, place, with_bounds
from creditcycle.allowance.loss.accretion import accreting, with_accretion
from creditcycle.allowance.loss.collateral import sale_prices
from creditcycle.allowance.loss.kernel_arrays import NONE, Book, Losses, MonthlyCurves
from creditcycle.allowance.loss.security import claims_of, with_claims
from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.settings.ecl import CollateralSettings

# The payments of an annuity before it has so much left to compound repay nothing that a float
# can hold, and at a very high rate counting them would overflow.
_MOST_LOG_GROWTH = 600


class Part(NamedTuple):
    """Some of the loans, ready for either kernel."""

    rows: Integers
    book: Book
    monthly: MonthlyCurves
    known: Flags
    """Whether the inputs give all that the formula needs."""


class Modelled(NamedTuple):
    """Each is ``[loan, scenario]``. A loss is NaN where the inputs cannot give it."""

    twelve_month: Floats
    lifetime: Floats
    cecl: Floats
    ead: Floats
    cecl_ead: Floats


def run_kernel(
    inputs: Inputs, impaired: Flags, adapt: Callable[[Part], Part] = lambda part: part
) -> Modelled:
    # Imported here because numba is slow to load.
    from creditcycle.allowance.loss.kernel import expected_losses

    found = Modelled(*np.empty((5, inputs.loans.height, len(inputs.scenarios))))
    for rows, book, monthly, known in map(adapt, parts(inputs, impaired)):
        losses: Losses = expected_losses(book, monthly)
        places = slice(None) if np.array_equal(rows, np.arange(len(found.ead))) else rows
        for whole, values in zip(found, losses, strict=False):
            values[np.flatnonzero(~known)] = np.nan
            whole[places] = values
        own = book.ead_path != NONE
        for whole, drawdown, paths in (
            (found.ead, book.drawdown, monthly.ead),
            (found.cecl_ead, book.cecl_drawdown, monthly.cecl_ead),
        ):
            whole[places] = (book.balance + drawdown)[:, None]
            whole[rows[own]] = paths[:, book.ead_path[own], 0].T
    return found


def loss_at_default(inputs: Inputs) -> Modelled:
    """What each loan would lose if it were in default now."""
    return run_kernel(inputs, np.ones(inputs.loans.height, dtype=np.bool_))


def exposure_years(inputs: Inputs, monthly_weight: Floats) -> Floats:
    """``[loan, scenario]``: Σ weight_t × CECL exposure in month t, after prepayments, ÷ 12."""

    def whole_exposure(part: Part) -> Part:
        book, monthly, loans = part.book, part.monthly, len(part.rows)
        scenarios, _, months = monthly.sale_price.shape
        falling = np.tile(-np.r_[0, monthly_weight[:months].cumsum() / 12], (scenarios, 1, 1))
        first, zero = np.zeros(loans, dtype=np.int64), np.zeros(loans)
        book = book._replace(
            curve=first,
            worse_curve=first,
            blend=zero,
            lgd=zero + 1,
            lgd_path=first + NONE,
            collateral=zero,
            cecl_discounted=zero > 0,
        )
        monthly = monthly._replace(ifrs9_survival=falling, cecl_survival=falling)
        return Part(part.rows, book, monthly, zero == 0)

    return run_kernel(inputs, np.zeros(inputs.loans.height, dtype=np.bool_), whole_exposure).cecl


def parts(inputs: Inputs, impaired: Flags) -> Iterator[Part]:
    """Every loan once. Those with curves of their own come in batches, to bound loans × months."""
    placement = place(inputs.loans, anchor_of(inputs.projection, inputs.policy.ecl))
    book = _book(inputs, impaired, *placement[:3])
    months = int(max(book.life_months.max(initial=1), book.term_months.max(initial=1)))
    monthly = _monthly_curves(inputs, months)
    points = (
        supplied.curve_points(inputs, inputs.pd_curves, "cumulative_pd"),
        supplied.curve_points(inputs, inputs.lgd_curves, "lgd"),
        supplied.curve_points(inputs, inputs.ead_curves, "ead"),
        supplied.schedule_points(inputs),
    )
    pd_model, lgd_model = modelled.has_model(inputs, "pd"), modelled.has_model(inputs, "lgd")
    # A supplied curve may stand in for the model that let the tape leave these out.
    has_pd = placement.known | impaired | pd_model | inputs.has(inputs.pd_curves)
    known = has_pd & (~np.isnan(book.lgd) | lgd_model | inputs.has(inputs.lgd_curves))

    def part(rows: Integers) -> Part:
        whole = len(rows) == len(known)
        some = book if whole else Book(*(column[rows] for column in book))  # type: ignore[arg-type]
        return Part(rows, some, monthly, known[rows])

    ordinary = np.ones(len(known), dtype=np.bool_)
    cancellable = inputs.loans["cancellable"].to_numpy()
    growing, claims = accreting(inputs, impaired), claims_of(inputs)
    prepays = modelled.has_model(inputs, "prepayment")
    special = pd_model | lgd_model | prepays | growing
    special[claims["row"].to_numpy()] = True
    for batch in supplied.batches(*points, also=np.flatnonzero(special)):
        ordinary[batch] = False
        own = _with_supplied(part(batch), cancellable[batch], *(p.of(batch) for p in points))
        arrays = with_claims(own.book, own.monthly, batch, claims, inputs)
        if growing[batch].any():
            arrays = with_accretion(*arrays, inputs.loans[batch], growing[batch])
        own = own._replace(book=arrays[0], monthly=arrays[1])
        yield _with_models(own, inputs, pd_model[batch], lgd_model[batch], prepays[batch])
    if ordinary.any():
        yield part(np.flatnonzero(ordinary))


def _book(inputs: Inputs, impaired: Flags, curve: Integers, worse: Integers, blend: Floats) -> Book:
    quarter, policy = inputs.quarter, inputs.policy
    collateral, pools = policy.ecl.collateral, policy.cecl.pools
    kind = collateral_kind(collateral)
    months_to_sale = pl.lit(pl.Series([0, *(k.months_to_sale for k in collateral.values())]))
    by_cash_flow = [name for name, pool in pools.items() if pool.method == "discounted_cash_flow"]
    discounted = segment_key(pools).is_in(pl.Series(by_cash_flow, dtype=pl.String).implode())
    columns = (
        modelled.completed_loans(inputs)
        .with_columns(balance=contract.GROSS)
        .select(
            "payment_months",
            "balance",
            "lgd",
            "prepayment_rate",
            curve=pl.Series(curve),
            worse_curve=pl.Series(worse),
            blend=pl.Series(blend),
            impaired=pl.Series(impaired),
            life_months=contract.life_months(quarter),
            **repayment_terms(quarter),
            prepayment_path=pl.lit(NONE, pl.Int64),
            drawdown=contract.DRAWDOWN,
            cecl_drawdown=contract.CECL_DRAWDOWN,
            ead_path=pl.lit(NONE, pl.Int64),
            lgd_path=pl.lit(NONE, pl.Int64),
            collateral=pl.col("collateral_value") * (1 - pl.col("haircut")),
            price_path=kind,
            sale_discount=(1 + contract.EIR) ** (-months_to_sale.gather(kind) / 12),
            eir=contract.EIR,
            cecl_discounted=discounted.fill_null(False) | policy.cecl.discounted,
        )
    )
    if (columns["period_rate"] > 0.5).any():
        repaying = _MOST_LOG_GROWTH / pl.col("period_rate").clip(lower_bound=0.1).log1p()
        idle = pl.col("term_months") - repaying.cast(pl.Int64) * pl.col("payment_months")
        columns = columns.with_columns(pl.max_horizontal("interest_only_months", idle))
    # Numba compiles once for each mix of read-only and writable arrays, so make them alike.
    return Book(*(columns[name].to_numpy(writable=True) for name in Book._fields))


def _monthly_curves(inputs: Inputs, months: int) -> MonthlyCurves:
    projection, settings = inputs.projection, inputs.policy.ecl
    kinds = [CollateralSettings(), *settings.collateral.values()]
    nothing = np.empty((len(inputs.scenarios), 0, months))
    return MonthlyCurves(
        with_bounds(projection.ifrs9.monthly[:, :, : months + 1]),
        with_bounds(projection.cecl.monthly[:, :, : months + 1]),
        sale_prices(inputs.collateral_paths, inputs.scenarios, kinds, months),
        ead=nothing,
        cecl_ead=nothing,
        lgd=nothing,
        staying=nothing,
        cecl_staying=nothing,
        lgd_floor=settings.lgd_floor,
    )


def _with_supplied(
    part: Part,
    cancellable: Flags,
    pd: supplied.Points,
    lgd: supplied.Points,
    ead: supplied.Points,
    schedule: supplied.Points,
) -> Part:
    book, monthly = part.book, part.monthly
    scenarios, curves, points = monthly.ifrs9_survival.shape
    own = np.arange(len(part.rows))
    shape = (scenarios, len(own), points - 1)
    has_pd, has_lgd, has_ead, scheduled = (np.isin(own, p.row) for p in (pd, lgd, ead, schedule))

    survival, severity = supplied.survival(pd, shape), supplied.steps(lgd, shape)
    exposure = supplied.steps(ead, shape)
    lacking = np.zeros(len(own), dtype=np.bool_)
    for has, values in ((has_pd, survival), (has_lgd, severity), (has_ead, exposure)):
        lacking |= has & np.isnan(values[:, :, 0]).any(axis=0)

    owed = supplied.scheduled_balance(schedule, book.balance, shape[2])
    # What a supplied exposure has above today's balance is drawn later, so can be cancelled.
    binding = np.minimum(exposure, np.where(cancellable, book.balance, np.inf)[:, None])
    monthly = monthly._replace(
        ifrs9_survival=np.concatenate([monthly.ifrs9_survival, survival], axis=1),
        cecl_survival=np.concatenate([monthly.cecl_survival, survival], axis=1),
        ead=np.where(has_ead[:, None], exposure, owed + book.drawdown[:, None]),
        cecl_ead=np.where(has_ead[:, None], binding, owed + book.cecl_drawdown[:, None]),
        lgd=severity,
    )
    book = book._replace(
        curve=np.where(has_pd, curves + own, book.curve),
        blend=np.where(has_pd, 0.0, book.blend),
        ead_path=np.where(has_ead | scheduled, own, NONE),
        lgd_path=np.where(has_lgd, own, NONE),
    )
    return Part(part.rows, book, monthly, part.known & ~lacking)


def _with_models(part: Part, inputs: Inputs, has_pd: Flags, has_lgd: Flags, prepays: Flags) -> Part:
    """For a part from ``_with_supplied``, which has a row of LGDs for each of its loans."""
    book, monthly, own = part.book, part.monthly, np.arange(len(part.rows))
    scenarios, curves, points = monthly.ifrs9_survival.shape
    if not (has_pd | has_lgd | prepays).any():
        return part
    months = int(np.maximum(book.life_months, book.term_months).max())
    views = [*modelled.outlooks(inputs), *modelled.outlooks(inputs, "cecl")]

    def padded(curves: Floats) -> Floats:
        spare = points - 1 - months
        return np.pad(curves, ((0, 0), (0, 0), (0, spare)), mode="edge") if spare else curves

    if prepays.any():
        staying = padded(inputs.modelled.staying(part.rows, views, months))[:, :, :-1]
        monthly = monthly._replace(staying=staying[:scenarios], cecl_staying=staying[scenarios:])
        book = book._replace(
            prepayment_rate=np.where(prepays, 0.0, book.prepayment_rate),
            prepayment_path=np.where(prepays, own, NONE),
        )
    if has_pd.any():
        survival = padded(inputs.modelled.survival(part.rows, views, months))
        monthly = monthly._replace(
            ifrs9_survival=np.concatenate([monthly.ifrs9_survival, survival[:scenarios]], axis=1),
            cecl_survival=np.concatenate([monthly.cecl_survival, survival[scenarios:]], axis=1),
        )
        book = book._replace(
            curve=np.where(has_pd, curves + own, book.curve),
            blend=np.where(has_pd, 0.0, book.blend),
        )
    if has_lgd.any():
        own_views = views[:scenarios]
        lgd = padded(
            inputs.modelled.lgd(part.rows, own_views, months, book.impaired, book.drawdown)
        )
        monthly = monthly._replace(lgd=np.where(has_lgd[:, None], lgd, monthly.lgd))
        book = book._replace(lgd_path=np.where(has_lgd, own, book.lgd_path))
    return Part(part.rows, book, monthly, part.known)
