"""Paths of the portfolio's cumulative loss."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.arrays import Floats, Integers

# Each block of paths has its own random stream, whichever thread runs it.
_BLOCK = 250
_BANDS_PER_DEVIATION = 8
# Φ is exactly 1 long before this, and unlike infinity it can be put in a band.
_CERTAIN = 1e3


class LoanYears(NamedTuple):
    """One value for each year in which a loan can default."""

    loan: Integers
    year: Integers
    """From 0."""
    marginal_pd: Floats
    conditional_pd: Floats
    not_prepaid: Floats
    loss: Floats
    """Discounted, if it defaults in that year and was not prepaid."""
    booked: Floats
    """The share of that loss which the allowance's horizon covers."""


@dataclass(frozen=True)
class Future:
    """The book under one scenario."""

    groups: Iterable[LoanYears]
    """Each has all the loans of its obligors, and only one is held at a time."""
    years: int
    """How many the longest loan has."""
    certain: float = 0.0
    """The loss of the loans that are not simulated."""
    priced_in: float = 0.0
    """What the booked figure leaves out, because it was expected when loans were bought."""


@dataclass(frozen=True)
class SimulatedLosses:
    horizons: tuple[str, ...]
    losses: Floats
    """``[path, horizon]``."""
    ecl: Floats
    """By horizon: the analytic expectation."""


def simulate(
    future_of: Callable[[int], Future],
    weights: Floats,
    obligor: Integers,
    sector: Integers,
    copula: SectorCopula,
    *,
    paths: int,
    seed: int,
    years: Sequence[int] = (),
    threads: int | None = None,
) -> SimulatedLosses:
    """Each path draws a scenario by ``weights``. All groups meet the same factors on it.

    ``obligor`` and ``sector`` number each loan's; the loans of an obligor must share a sector.
    The threads are by default as many as numba's.
    """
    # Imported here because numba is slow to load.
    from numba import get_num_threads

    ends = sorted({1, *years})
    horizons = ("1 year", *(f"{end} years" for end in ends[1:]), "lifetime", "ifrs9")
    choice, *streams = np.random.SeedSequence(seed).spawn(1 + len(weights))
    counts = np.random.default_rng(choice).multinomial(paths, weights / weights.sum())
    losses, ecl = np.zeros((paths, len(horizons))), np.zeros(len(horizons))
    for number, own in enumerate(np.split(losses, counts.cumsum()[:-1])):
        if not weights[number]:
            continue
        future, expected = future_of(number), np.zeros(len(horizons))
        blocks = np.split(own, range(_BLOCK, len(own), _BLOCK))
        seeds = streams[number].spawn(len(blocks))
        for group, rows in enumerate(future.groups):
            run = partial(_run, _banded(rows, obligor, sector, ends), copula, future.years, group)
            with ThreadPoolExecutor(threads or get_num_threads()) as pool:
                list(pool.map(run, blocks, seeds))
            expected += _expected(rows, ends)
        own[:] = _cumulative(own, future)
        ecl += weights[number] * _cumulative(expected, future)
    return SimulatedLosses(horizons, losses, ecl)


def _expected(rows: LoanYears, ends: list[int]) -> Floats:
    expected = rows.marginal_pd * rows.not_prepaid * rows.loss
    between = np.bincount(np.searchsorted(ends, rows.year + 1), expected, len(ends) + 1)
    return np.append(between, np.sum(expected * rows.booked))


def _cumulative(losses: Floats, future: Future) -> Floats:
    """From the losses between horizons, and the booked one last."""
    booked = losses[..., -1:] - future.priced_in
    return np.concatenate([losses[..., :-1].cumsum(axis=-1), booked], axis=-1) + future.certain


def _starts(*keys: Integers) -> Integers:
    """Where any of the sorted keys changes."""
    return np.flatnonzero(np.any([np.diff(key, prepend=key[:1] - 1) != 0 for key in keys], axis=0))


def _run(
    banded: tuple[Any, ...],
    copula: SectorCopula,
    years: int,
    group: int,
    losses: Floats,
    seed: np.random.SeedSequence,
) -> None:
    """Every group draws the block's factors again, and then luck of its own."""
    from creditcycle.allowance.simulation.kernel import simulate_paths

    stream = np.random.PCG64(seed)
    factors = copula.draw(len(losses), years, np.random.Generator(stream))
    simulate_paths(*banded, copula.rho, factors, np.random.Generator(stream.jumped(group)), losses)


def _banded(
    rows: LoanYears, obligor: Integers, sector: Integers, ends: list[int]
) -> tuple[Any, ...]:
    """Sorts the rows into the kernel's bands: by year, sector and the obligor's worst threshold."""
    threshold = ndtri(rows.conditional_pd).clip(-_CERTAIN, _CERTAIN)
    units, unit = np.unique(rows.year * len(obligor) + obligor[rows.loan], return_inverse=True)
    worst = np.full(len(units), -_CERTAIN)
    np.maximum.at(worst, unit, threshold)
    band = np.ceil(worst * _BANDS_PER_DEVIATION).astype(np.int64)[unit]
    order = np.lexsort((unit, band, sector[rows.loan], rows.year))

    first_row = _starts(unit[order])
    heads = order[first_row]
    year, own_sector = rows.year[heads], sector[rows.loan[heads]]
    first = _starts(year, own_sector, band[heads])
    bands = (
        year[first],
        own_sector[first],
        np.searchsorted(ends, year[first] + 1),
        band[heads[first]] / _BANDS_PER_DEVIATION,
        np.append(first, len(heads)),
    )
    loans, loan = np.unique(rows.loan, return_inverse=True)
    columns = (loan, threshold, rows.not_prepaid, rows.loss, rows.booked)
    return bands, np.append(first_row, len(order)), tuple(c[order] for c in columns), len(loans)
