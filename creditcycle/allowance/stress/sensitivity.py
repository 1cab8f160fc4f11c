"""The allowance after one change at a time: to a driver, to Z, to a weight or to ρ."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance.money import from_cents
from creditcycle.allowance.stress.book import Book, Totals
from creditcycle.allowance.stress.case import Case
from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.indicators import catalogue_name
from creditcycle.models.curves.projection import path_of
from creditcycle.models.curves.vasicek_factor import Factor, indicator_values
from creditcycle.models.cycle.yearly_matrices import OneFactorModel
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.scenarios.series import Economy

_FEWEST_FOR_A_DEVIATION = 8


class Variant(NamedTuple):
    kind: str
    name: str
    change: float
    case: Case


def z_variants(case: Case, size: float) -> Iterator[Variant]:
    """Every year that a scenario spells out moves; so does Merton-Vasicek's factor."""
    for change in (-size, size):
        scenarios = tuple(replace(s, path=s.path.shifted(change)) for s in case.scenarios)
        factors = {key: path.shifted(change) for key, path in case.factor_paths.items()}
        yield Variant("z", "z", change, replace(case, scenarios=scenarios, factor_paths=factors))


def weight_variants(case: Case, step: float) -> Iterator[Variant]:
    """Each scenario gains the step, and then all the weight. The others keep their proportions."""
    for chosen in (scenario for scenario in case.scenarios if scenario.weight < 1):
        room = 1 - chosen.weight
        for gain in [step, room] if step < room - 1e-9 else [room]:
            scenarios = tuple(
                replace(s, weight=s.weight + gain if s is chosen else s.weight * (1 - gain / room))
                for s in case.scenarios
            )
            yield Variant("weight", chosen.name, gain, replace(case, scenarios=scenarios))


def rho_variants(case: Case, share: float) -> Iterator[Variant]:
    """The paths of Z stay as they are. A rise that would take any ρ to 1 is left out."""
    models = {name: m for name, m in case.champions.items() if isinstance(m, OneFactorModel)}
    for change in (-share, share) if models else ():
        moved = {name: replace(m, rho=m.rho * (1 + change)) for name, m in models.items()}
        if all(np.max(model.rho) < 1 for model in moved.values()):
            yield Variant(
                "rho", "rho", change, replace(case, champions={**case.champions, **moved})
            )


def driver_deviations(
    case: Case, history: Economy, forecaster: Forecaster | None
) -> dict[str, float | None]:
    """Of each driver of the champions. Fixed coefficients may do without the history for one."""
    names = [name for factor in case.factors.values() for name in _coefficients(factor)]
    if forecaster and case.follows_z:
        names = [*forecaster.satellite.names, *names]
    return {name: _deviation(name, history) for name in [*names, *case.account_drivers]}


def driver_variants(
    case: Case,
    deviations: Mapping[str, float | None],
    forecaster: Forecaster | None,
    futures: Mapping[str, Economy],
    size: float,
) -> Iterator[Variant]:
    """Each driver moves in every year of every scenario, by ``size`` deviations or else units."""
    for (name, deviation), sign in product(deviations.items(), (-1, 1)):
        change = sign * size * (deviation or 1.0)
        scenarios = tuple(
            replace(
                s, path=s.path.shifted(_z_move(s, futures.get(s.name), forecaster, name, change))
            )
            for s in case.scenarios
        )
        factors = {
            (s.name, segment): path_of(s, segment, case.factor_paths).shifted(
                change * _coefficients(factor).get(name, 0.0)
            )
            for s, (segment, factor) in product(case.scenarios, case.factors.items())
        }
        moved = replace(case, scenarios=scenarios, factor_paths=factors)
        yield Variant("driver", name, change, _felt_directly(case, moved, name, change))


def _felt_directly(case: Case, moved: Case, name: str, change: float) -> Case:
    """Account-level models take the driver's move, and not again the move that it gives Z. Faster
    growth of a collateral's index also compounds in its prices."""
    frames = [case.driver_paths.clear()]
    for before, after in zip(case.scenarios, moved.scenarios, strict=True):
        rows = case.driver_paths.filter(scenario=before.name)
        years = (rows["quarters_ahead"].to_numpy() - 1) // 4
        z = pl.col("z") + pl.Series((after.path.mean - before.path.mean)[years])
        frames.append(rows.with_columns(z, pl.col("value") + change * (pl.col("driver") == name)))
    growth = max(1 + change / 100, 0) ** (pl.col("month") / 12)
    factor = pl.when(pl.col("indicator") + "_growth" == name).then(growth).otherwise(1)
    prices = case.collateral_paths.with_columns(pl.col("level") * factor)
    return replace(moved, driver_paths=pl.concat(frames), collateral_paths=prices)


def _coefficients(factor: Factor | None) -> dict[str, float]:
    return {catalogue_name(n): c for n, c in factor.coefficients.items() if c} if factor else {}


def _deviation(name: str, history: Economy) -> float | None:
    try:
        values = indicator_values([name], history, history.periods)
    except MissingInputError:
        return None
    known = values[np.isfinite(values)]
    # The deviation of a constant is the dust of its mean, and not 0.
    varies = len(known) >= _FEWEST_FOR_A_DEVIATION and not np.allclose(
        known, known[0], 1e-12, 1e-12
    )
    return float(known.std(ddof=1)) if varies else None


def _z_move(
    scenario: Scenario,
    future: Economy | None,
    forecaster: Forecaster | None,
    name: str,
    change: float,
) -> float | Floats:
    """A scenario without a macro path moves along the satellite's average slope."""
    if forecaster is None:
        return 0.0
    satellite = forecaster.satellite
    move = change * (np.array(satellite.names) == name)
    if future is None:
        return float(satellite.slopes @ move)
    values = forecaster.driver_values(future, len(scenario.path.mean))
    return satellite.expected(values + move) - satellite.expected(values)


def sensitivity_rows(book: Book, case: Case, variants: Iterable[Variant]) -> pl.DataFrame:
    """The rows of ``ecl_sensitivities``."""
    every = [Variant("booked", "booked", 0.0, case), *variants]
    totals = book.totals(variant.case.weighted() for variant in every)
    rows = pl.DataFrame(
        [(v.kind, v.name, v.change, *own) for v, own in zip(every, totals, strict=True)],
        ["kind", "name", "change", *Totals._fields],
        orient="row",
    )
    for basis in ("ifrs9", "cecl"):
        cents = rows[basis].to_numpy()
        amounts = {f"{basis}_ecl": cents, f"{basis}_change": cents - cents[0]}
        rows = rows.with_columns(**{name: from_cents(own) for name, own in amounts.items()})
    return rows
