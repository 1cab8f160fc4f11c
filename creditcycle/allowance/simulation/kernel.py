"""The compiled simulation of defaults. Its time grows with the defaults, not with the loans.

In a year, a loan defaults with the chance Φ((threshold − √ρ·Z) / √(1 − ρ)). The obligors of a band
have nearly the same threshold. Geometric jumps at the band's highest chance pick the candidates,
and each candidate's one uniform draw below that chance is then held against its loans' own. This
has exactly the distribution of one draw for every obligor.
"""

import math

import numpy as np
from numba import njit

from creditcycle.arrays import Floats, Integers


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _chance(threshold: float, shift: float, spread: float) -> float:
    return 0.5 * math.erfc((shift - threshold) / spread)


@njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def simulate_paths(
    bands: tuple[Integers, Integers, Integers, Floats, Integers],
    first_row: Integers,
    rows: tuple[Integers, Floats, Floats, Floats, Floats],
    loans: int,
    rho: Floats,
    factors: Floats,
    random: np.random.Generator,
    losses: Floats,
) -> None:
    """Adds to ``losses[path, column]``. The last column takes what the booked horizon covers."""
    year, sector, column, ceiling, first_obligor = bands
    loan, threshold, not_prepaid, loss, booked = rows
    ended_in = np.full(loans, -1)
    for path in range(len(factors)):
        for band in range(len(year)):
            shift = math.sqrt(rho[sector[band]]) * factors[path, year[band], sector[band]]
            spread = math.sqrt(2 * (1 - rho[sector[band]]))
            highest = _chance(ceiling[band], shift, spread)
            if highest < 1e-300:
                continue
            mean_jump = -1 / math.log1p(-highest) if highest < 1 else 0.0
            obligor = first_obligor[band]
            while True:
                jump = random.standard_exponential() * mean_jump
                if jump >= first_obligor[band + 1] - obligor:
                    break
                obligor += int(jump)
                draw = random.random() * highest
                for row in range(first_row[obligor], first_row[obligor + 1]):
                    if ended_in[loan[row]] != path and draw < _chance(
                        threshold[row], shift, spread
                    ):
                        ended_in[loan[row]] = path
                        if random.random() < not_prepaid[row]:
                            losses[path, column[band]] += loss[row]
                            losses[path, -1] += loss[row] * booked[row]
                obligor += 1
