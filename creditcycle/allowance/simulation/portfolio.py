"""The measured book, as the simulation needs it: year by year, by obligor and by sector."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance.contract import INITIAL_ECL
from creditcycle.allowance.loss.measure import Measurement
from creditcycle.allowance.loss.monthly_losses import performing_terms
from creditcycle.allowance.loss.plain_kernel import Terms
from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.allowance.simulation.engine import Future, LoanYears, SimulatedLosses, simulate
from creditcycle.allowance.sums import amounts_of, exact_sum
from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.frames import Frame, distinct
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.validation import SimulationSettings

# An obligor's group is that of its first loan's place on the tape. Each has its own random numbers,
# so its size is no setting.
_GROUP_LOANS = 200_000


class Prospect(NamedTuple):
    """A run of the tape's loans, under one scenario or a mixture of them."""

    rows: Frame
    """``LoanYears``, by place on the whole tape, and each one's ``group``."""
    certain: int
    priced_in: int
    """As in ``Future``, but as exact sums."""


def is_simulated(measured: Measurement) -> Flags:
    """The others are in default already, or are measured without a PD."""
    return (
        (measured.stages["stage"] < 3) & (measured.methods["ifrs9_method"] == "pd_lgd")
    ).to_numpy()


def mixtures_of(weights: Floats, settings: SimulationSettings) -> tuple[Floats, Floats]:
    """The chance of each future that a path may draw, and its weights on the scenarios."""
    if settings.scenarios == "weighted":
        return np.ones(1), weights[None]
    return weights[weights > 0], np.eye(len(weights))[weights > 0]


def prospect(measured: Measurement, weights: Floats, obligor: Integers, first: int = 0) -> Prospect:
    """``obligor`` has these loans' numbers, and ``first`` is the first one's place on the tape."""
    simulated, scenarios = is_simulated(measured), np.flatnonzero(weights)
    rate, lifetime = measured.exchange_rate, measured.lifetime_booked[:, scenarios].T
    batches = [
        _loan_years(rows, terms, weights[scenarios], lifetime[:, rows], rate[rows])
        for rows, terms in performing_terms(measured.inputs, simulated, scenarios)
    ]
    nothing = (*np.empty((2, 0), dtype=np.int64), *np.empty((5, 0)))
    years = LoanYears._make(map(np.concatenate, zip(nothing, *batches, strict=True)))
    columns = years._replace(loan=years.loan + first)._asdict()
    priced_in = measured.inputs.loans.select(INITIAL_ECL).to_series().to_numpy()
    return Prospect(
        pl.DataFrame(columns | {"group": obligor[years.loan] // _GROUP_LOANS}),
        exact_sum((measured.losses.lifetime * rate[:, None] * weights)[~simulated].ravel()),
        exact_sum(priced_in * rate),
    )


def _future(parts: Sequence[Prospect]) -> Future:
    rows = pl.concat(part.rows.lazy() for part in parts)

    def groups() -> Iterator[LoanYears]:
        for group in distinct(rows, pl.col("group")).sort():
            own = rows.filter(group=group).drop("group").collect().sort("loan", "year")
            yield LoanYears._make(own[name].to_numpy() for name in LoanYears._fields)

    return Future(
        groups(),
        (rows.select(pl.max("year")).collect().item() or 0) + 1,
        float(amounts_of(sum(part.certain for part in parts))),
        float(amounts_of(sum(part.priced_in for part in parts))),
    )


def _loan_years(
    loans: Integers, terms: Terms, weights: Floats, lifetime_booked: Flags, exchange_rate: Floats
) -> LoanYears:
    """A year's loss is the mean of its months' losses, weighted by the chance of each."""

    def by_year(monthly: Floats) -> Floats:
        sums = np.add.reduceat(monthly, np.arange(0, monthly.shape[2], 12), axis=2)
        return np.asarray(weights[:, None, None] * sums)

    marginal_pd = by_year(terms.marginal_pd).sum(axis=0)
    in_book = by_year(terms.marginal_pd * terms.not_prepaid).sum(axis=0)
    by_scenario = by_year(terms.expected)
    covered = lifetime_booked[:, :, None] | (np.arange(marginal_pd.shape[1]) == 0)
    expected, booked = by_scenario.sum(axis=0), (by_scenario * covered).sum(axis=0)
    # Rounding must not leave less alive than goes on to default.
    alive = np.maximum(1 - marginal_pd.cumsum(axis=1) + marginal_pd, marginal_pd)
    loan, year = at = np.nonzero(in_book > 0)
    return LoanYears(
        loans[loan],
        year,
        marginal_pd[at],
        marginal_pd[at] / alive[at],
        in_book[at] / marginal_pd[at],
        expected[at] / in_book[at] * exchange_rate[loan],
        np.divide(booked[at], expected[at], out=np.zeros(len(loan)), where=expected[at] > 0),
    )


def obligors_and_sectors(
    loans: pl.DataFrame, ratings: pl.DataFrame, by_segment: Mapping[str, str]
) -> pl.DataFrame:
    """Each loan's ``obligor``, as a number, and its ``sector``: that of the obligor's largest loan.

    ``loans`` has obligor_id, segment and ead. ``ratings`` has obligor_id, date and sector.
    """
    latest = (
        ratings.drop_nulls("sector")
        .sort("date", "sector")
        .unique("obligor_id", keep="last")
        .select("obligor_id", "sector")
    )
    chosen = pl.col("segment").replace_strict(by_segment, default=None, return_dtype=pl.String)
    own_number = pl.col("number")
    return (
        loans.with_columns(number=pl.int_range(pl.len()))
        .join(latest, on="obligor_id", how="left", maintain_order="left")
        .with_columns(
            sector=pl.coalesce(chosen, "sector", "segment", pl.lit(PORTFOLIO)),
            obligor=pl.when(pl.col("obligor_id").is_null())
            .then(own_number)
            .otherwise(own_number.min().over("obligor_id")),
        )
        .sort("ead", "number")
        .with_columns(pl.col("sector").last().over("obligor"))
        .sort("number")
        .select("obligor", "sector")
    )


def simulate_book(
    parts: Sequence[Sequence[Prospect]],
    weights: Floats,
    members: pl.DataFrame,
    copula: SectorCopula,
    settings: SimulationSettings,
    threads: int | None = None,
) -> SimulatedLosses:
    """Each part has a prospect for each of the ``weights``, as ``mixtures_of`` gives them.

    ``members`` is from ``obligors_and_sectors``. A sector that the copula lacks is `all`.
    """
    numbers = {name: number for number, name in enumerate(copula.sectors)}
    sector = members["sector"].replace_strict(numbers, default=numbers[PORTFOLIO])
    return simulate(
        lambda number: _future([part[number] for part in parts]),
        weights,
        members["obligor"].to_numpy(),
        sector.cast(pl.Int64).to_numpy(),
        copula,
        paths=settings.paths,
        seed=settings.seed,
        years=settings.years,
        threads=threads,
    )
