"""Simulated rating moves, quarter by quarter."""

from collections.abc import Mapping
from importlib.resources import as_file, files

import numpy as np
import polars as pl
from scipy.linalg import expm

from creditcycle.arrays import Floats, Integers
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.models.cycle.conditional import thresholds
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale

SCALE = RatingScale()
DEFAULT = len(SCALE.grades)

_RHO = 0.1
_ENTRY_MIX = (0.03, 0.08, 0.2, 0.28, 0.22, 0.16, 0.03)
_WITHDRAWAL_RATE = 0.012
# How strongly each sector feels the cycle.
_SECTORS = {
    "Construction": 1.4,
    "Manufacturing": 1.1,
    "Trade": 1.0,
    "Transport": 1.0,
    "Services": 0.9,
    "Utilities": 0.6,
}


class Migration:
    """Moves grades on by a quarter, given the credit cycle."""

    def __init__(self, rng: np.random.Generator) -> None:
        with as_file(files("creditcycle") / "templates" / "matrix.csv") as path:
            yearly = read_fixed_matrix(path, path.name, SCALE)
        rates = np.vstack([yearly - np.eye(DEFAULT, DEFAULT + 1), np.zeros(DEFAULT + 1)])
        self._bounds = thresholds(expm(rates / 4)[:DEFAULT])[:, 1:]
        self._rng = rng

    def step(self, grades: Integers, cycle: float | Floats) -> Integers:
        luck = self._rng.standard_normal(len(grades))
        health = np.sqrt(_RHO) * cycle + np.sqrt(1 - _RHO) * luck
        moved = (health[:, None] < self._bounds[np.minimum(grades, DEFAULT - 1)]).sum(axis=1)
        return np.where(grades == DEFAULT, DEFAULT, moved)


def days_in(quarter: Quarter, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(np.datetime64(quarter.last_day) - rng.integers(0, 90, count))


def rating_history(
    cycle: Mapping[Quarter, float], obligors: int, rng: np.random.Generator
) -> pl.DataFrame:
    """Events of a steady population: each obligor who defaults or leaves is replaced."""
    migration = Migration(rng)
    sector = rng.integers(len(_SECTORS), size=obligors)
    sensitivity = np.array(list(_SECTORS.values()))[sector]
    identity, grades = np.zeros(obligors, dtype=np.int64), np.full(obligors, DEFAULT)
    events = []
    for quarter, z in cycle.items():
        entering = grades >= DEFAULT
        moved = migration.step(grades, z * sensitivity)
        moved[(moved < DEFAULT) & (rng.random(obligors) < _WITHDRAWAL_RATE)] = DEFAULT + 1
        moved[entering] = rng.choice(DEFAULT, entering.sum(), p=_ENTRY_MIX)
        identity[entering] = identity.max() + 1 + np.arange(entering.sum())
        changed, grades = moved != grades, moved
        rows = {
            # A frame may share its array, and this one is changed in the next quarter.
            "obligor_id": identity.copy(),
            "date": days_in(quarter, obligors, rng),
            "rating": np.array(SCALE.outcomes)[grades],
            "sector": np.array(list(_SECTORS))[sector],
        }
        events.append(pl.DataFrame(rows).filter(changed))
    label = "R" + pl.col("obligor_id").cast(pl.String).str.zfill(6)
    return pl.concat(events).with_columns(obligor_id=label).sort("date", "obligor_id")
