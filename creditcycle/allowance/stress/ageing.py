"""The tape some years on. Balances, defaults and losses all come from the allowance's kernel."""

from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves import modelled
from creditcycle.allowance.loss.kernel_arrays import NONE
from creditcycle.allowance.loss.pd_lgd import Part, run_kernel
from creditcycle.arrays import Flags, Floats
from creditcycle.models.curves.projection import Projection


def _whole_exposure(part: Part) -> Part:
    zero = np.zeros(len(part.rows))
    book = part.book._replace(lgd=zero + 1, lgd_path=np.full(len(zero), NONE), collateral=zero)
    return part._replace(book=book)


def _performing(inputs: Inputs) -> Flags:
    return np.zeros(inputs.loans.height, dtype=np.bool_)


def defaults_by(inputs: Inputs, years: int) -> tuple[Floats, Floats]:
    """``[loan, scenario]``: the exposure expected to default within so many years, and its loss."""

    def so_far(part: Part) -> Part:
        life = np.minimum(part.book.life_months, 12 * years)
        return part._replace(book=part.book._replace(life_months=life, eir=np.zeros(len(life))))

    exposure = run_kernel(inputs, _performing(inputs), lambda part: _whole_exposure(so_far(part)))
    return exposure.lifetime, run_kernel(inputs, _performing(inputs), so_far).lifetime


def balances_after(inputs: Inputs, years: int) -> Floats:
    """What each contract has outstanding after so many years; 0 once its life has ended."""

    def certain_default_then(part: Part) -> Part:
        scenarios, _, points = part.monthly.ifrs9_survival.shape
        survival = np.tile(np.arange(points) <= 12 * years, (scenarios, 1, 1)).astype(np.float64)
        first, zero = np.zeros(len(part.rows), dtype=np.int64), np.zeros(len(part.rows))
        book = part.book._replace(
            curve=first,
            worse_curve=first,
            blend=zero,
            eir=zero,
            prepayment_rate=zero,
            prepayment_path=first + NONE,
        )
        monthly = part.monthly._replace(ifrs9_survival=survival, cecl_survival=survival)
        return _whole_exposure(part._replace(book=book, monthly=monthly))

    loans = inputs.loans.with_columns(undrawn=0.0)
    drawn = replace(inputs, loans=loans, ead_curves=inputs.ead_curves.clear())
    return run_kernel(drawn, _performing(inputs), certain_default_then).lifetime[:, 0]


def share_still_open(inputs: Inputs, years: int) -> Floats:
    """``[loan, scenario]``: default aside, the chance of having neither ended nor been prepaid."""
    loans, prepays = modelled.completed_loans(inputs), modelled.has_model(inputs, "prepayment")
    kept = loans.select((1 - pl.col("prepayment_rate")) ** years).to_numpy()
    share = np.repeat(kept, len(inputs.scenarios), axis=1)
    for batch in modelled.in_batches(prepays):
        staying = inputs.modelled.staying(batch, modelled.outlooks(inputs), 12 * years)
        share[batch] = staying[:, :, -1].T
    lasts = loans.select(contract.life_months(inputs.quarter) > 12 * years).to_numpy()
    return np.asarray(share * lasts)


def modelled_survival(inputs: Inputs, years: int) -> Floats:
    """``[loan, scenario]``: the chance of no default in so many years, by each loan's PD model."""
    views, found = (
        modelled.outlooks(inputs),
        np.empty((inputs.loans.height, len(inputs.scenarios))),
    )
    for batch in modelled.in_batches(np.ones(inputs.loans.height, dtype=np.bool_)):
        found[batch] = inputs.modelled.survival(batch, views, 12 * years)[:, :, -1].T
    return found


def aged(inputs: Inputs, years: int, projection: Projection) -> Inputs:
    """The same loans at a later reporting date, if they have paid as agreed."""
    quarter, months = inputs.quarter + 4 * years, 12 * years

    def ahead(curves: pl.DataFrame) -> pl.DataFrame:
        return curves.with_columns(pl.col("month") - months).filter(pl.col("month") > 0)

    loans = inputs.loans.with_columns(
        (pl.col("behavioural_life_months") - months).clip(lower_bound=1),
        balance=pl.Series(balances_after(inputs, years)),
        # That balance includes them.
        accrued_interest=0.0,
        unamortised_fees=0.0,
    )
    return replace(
        inputs,
        quarter=quarter,
        loans=loans,
        projection=projection,
        stages=None,
        schedules=inputs.schedules.filter(pl.col("date") > quarter.last_day),
        lgd_curves=ahead(inputs.lgd_curves),
        ead_curves=ahead(inputs.ead_curves),
        account_states=inputs.account_states.with_columns(pl.lit(years).alias("years passed")),
        collateral_paths=_prices_ahead(inputs.collateral_paths, months),
    )


def renewed(inputs: Inputs, years: int, projection: Projection) -> Inputs:
    """The same loans at a later reporting date, with today's balances and remaining terms."""
    later, ends = f"{years}y", pl.col("maturity_date", "interest_only_until")
    return replace(
        inputs,
        quarter=inputs.quarter + 4 * years,
        loans=inputs.loans.with_columns(ends.dt.offset_by(later)),
        projection=projection,
        stages=None,
        schedules=inputs.schedules.with_columns(pl.col("date").dt.offset_by(later)),
        account_states=inputs.account_states.with_columns(pl.lit(years).alias("years passed")),
        collateral_paths=_prices_ahead(inputs.collateral_paths, 12 * years),
    )


def _prices_ahead(paths: pl.DataFrame, passed: int) -> pl.DataFrame:
    """Still against the prices at which the tape values the collateral."""
    rows = []
    for key, path in (
        paths.sort("month").partition_by("scenario", "indicator", as_dict=True).items()
    ):
        months = np.arange(max(path["month"][-1] - passed, 1) + 1)
        levels = np.interp(passed + months, [0, *path["month"]], [1, *path["level"]])
        rows += [(*key, *point) for point in zip(months.tolist(), levels.tolist(), strict=True)]
    return pl.DataFrame(rows, paths.schema, orient="row")
