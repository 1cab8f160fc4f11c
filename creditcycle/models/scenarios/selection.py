"""Choosing the satellite model's drivers from the settings and the data."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress

import numpy as np

from creditcycle.errors import MissingInputError, ModelError, some_of
from creditcycle.indicators import catalogue_name
from creditcycle.models.scenarios.drivers import (
    DEFAULT_DRIVERS,
    STATED_SIGNS,
    Driver,
    driver_named,
    driver_values,
)
from creditcycle.models.scenarios.forms import fit_linear
from creditcycle.models.scenarios.panel import is_current
from creditcycle.models.scenarios.sample import SPARE_PERIODS, Sample
from creditcycle.models.scenarios.satellite import (
    Satellite,
    drivers_in,
    fit_satellite,
    fixed_satellite,
)
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter, spans
from creditcycle.settings.satellite import INTERCEPT, SatelliteSettings

MAX_CORRELATION = 0.85
_SPARED = 0.2


@dataclass(frozen=True)
class SatelliteInputs:
    index: Mapping[Quarter, float]
    """The history of Z."""
    history: Economy
    futures: Mapping[str, Economy]
    """The macro paths that must give every driver themselves."""
    quarter: Quarter
    settings: SatelliteSettings
    forecasts: bool = False
    """Whether a scenario needs a forecast of the drivers."""
    migration_loading: float = 1.0
    """Of that history of Z; see ``CyclePath``."""

    def drivers(self, names: Iterable[str]) -> list[Driver]:
        """From the catalogue, with the signs that the settings add."""
        known = reduce(Economy.followed_by, self.futures.values(), self.history)
        signs = {}
        for name, word in self.settings.signs.items():
            driver = driver_named(name, known)
            if driver.sign == -STATED_SIGNS[word]:
                raise ModelError(f"satellite.signs cannot reverse the catalogue's sign of {name}")
            signs[driver.name] = STATED_SIGNS[word]
        drivers = [driver_named(name, known) for name in names]
        return [replace(driver, sign=signs.get(driver.name, driver.sign)) for driver in drivers]

    def sample(self, drivers: Sequence[Driver]) -> Sample:
        if not self.index:
            raise MissingInputError(
                "a macro scenario needs a history of Z, from ratings or migrations, "
                "or else satellite.coefficients"
            )
        return Sample.of(self.index, self.history, drivers, self.settings.model == "ridge")

    def standing(self, satellite: Satellite) -> Satellite:
        """Ready for paths that start after the reporting date."""
        if satellite.sample is not None:
            satellite = replace(satellite, migration_loading=self.migration_loading)
        return replace(satellite, index=self.index).standing_at(self.quarter, self.history)

    def usable(self, drivers: Sequence[Driver]) -> tuple[list[Driver], dict[str, str]]:
        """The drivers that history and scenarios supply, and what each of the others lacks."""
        if 0 < len(self.index) <= 1 + SPARE_PERIODS:
            raise MissingInputError(
                f"the history of Z has {len(self.index)} period(s), and a satellite model needs "
                f"{SPARE_PERIODS + 2}. Add rating history, fix satellite.coefficients, or give the "
                "scenarios as z paths"
            )
        lacking = {d.name: reason for d in drivers if (reason := self._obstacle(d))}
        if self.settings.gaps == "bridge":
            lacking |= self._too_short([d for d in drivers if d.name not in lacking])
        if len(lacking) == len(drivers):
            reasons = "; ".join(f"{name}: {reason}" for name, reason in lacking.items())
            found = some_of(sorted(self.history.indicators))
            raise MissingInputError(
                f"no default driver can be used ({reasons}). Supply one, name satellite.drivers, "
                f"or rename a series in macro.series; the macro history has {found}"
            )
        return [driver for driver in drivers if driver.name not in lacking], lacking

    def _too_short(self, drivers: Sequence[Driver]) -> dict[str, str]:
        """Beside the longest one, those that lack a fifth of the periods, or one of the worst."""
        periods = sorted(self.index, key=self.index.__getitem__)
        known = np.isfinite(driver_values(drivers, self.history, periods))
        if not known.size:
            return {}
        longest = known[:, known.sum(axis=0).argmax()]
        lost, few = ~known[longest], _SPARED * longest.sum()
        covered = list(compress(periods, longest))
        return {
            driver.name: f"it would cost the fit {spans(compress(covered, own))}"
            for driver, own in zip(drivers, lost.T, strict=True)
            if own.sum() > few or own[: math.ceil(few)].any()
        }

    def _obstacle(self, driver: Driver) -> str | None:
        values = driver_values([driver], self.history, list(self.index))
        known = values[np.isfinite(values)]
        if self.index and (len(known) <= 1 + SPARE_PERIODS or not np.ptp(known)):
            return "the macro history has too little of it"
        if self.forecasts and not all(
            is_current(self.history, n, self.quarter) for n in driver.reads
        ):
            return "its history ends too early to forecast from"
        for name, future in self.futures.items():
            if np.isnan(driver.value(self.history.followed_by(future), self.quarter + 4)):
                year = f"{self.quarter + 1} to {self.quarter + 4}"
                return f"scenario {name} does not give it for {year} (see scenarios.{name}.fill)"
        return None


def choose_satellite(inputs: SatelliteInputs) -> tuple[Satellite, dict[str, str]]:
    """The champion, and why each default driver that it lacks was left out."""
    satellite, left_out = _chosen(inputs)
    return inputs.standing(satellite), left_out


def _chosen(inputs: SatelliteInputs) -> tuple[Satellite, dict[str, str]]:
    settings = inputs.settings
    if settings.coefficients is not None:
        slopes = {name: value for name, value in settings.coefficients.items() if name != INTERCEPT}
        _refuse_repeats(slopes)
        intercept, variance = settings.coefficients[INTERCEPT], settings.residual_variance or 0.0
        drivers = inputs.drivers(slopes)
        return fixed_satellite(drivers, intercept, [*slopes.values()], variance, settings.ridge), {}
    if settings.drivers is not None:
        _refuse_repeats(settings.drivers)
        return fit_satellite(inputs.sample(inputs.drivers(settings.drivers)), settings), {}

    candidates, lacking = inputs.usable(DEFAULT_DRIVERS)
    if settings.model == "ridge":
        return fit_satellite(inputs.sample(candidates), settings), lacking
    kept, dropped = screened(inputs.sample(candidates))
    # A dropped driver no longer limits the periods, and over more of them a sign may turn.
    while len((wider := inputs.sample(kept.drivers)).ends) > len(kept.ends):
        kept, more = screened(wider)
        dropped |= more
    return fit_satellite(kept, settings), lacking | dropped


def restore_satellite(inputs: SatelliteInputs, parameters: Mapping[str, float]) -> Satellite:
    """The champion that published these parameters, without repeating its cross-validation."""
    if inputs.settings.coefficients is not None:
        return choose_satellite(inputs)[0]
    settings = inputs.settings.model_copy(
        update={"residual_variance": parameters["residual_variance"]}
    )
    sample = inputs.sample(inputs.drivers(drivers_in(parameters)))
    return inputs.standing(fit_satellite(sample, settings))


def _refuse_repeats(names: Iterable[str]) -> None:
    spelt = [catalogue_name(name) for name in names]
    if repeated := [name for name in spelt if spelt.count(name) > 1]:
        raise ModelError(f"the satellite's settings name {repeated[0]} twice")


def screened(sample: Sample) -> tuple[Sample, dict[str, str]]:
    """Without near-duplicates and wrong signs, dropped one at a time; and why each went."""
    names, dropped = sample.names, {}
    while objection := _redundant(sample) or _wrongly_signed(sample):
        dropped[objection[0]] = objection[1]
        if len(sample.drivers) == 1:
            raise ModelError(
                f"none of {', '.join(names)} moves Z in the expected direction. "
                "Name other satellite.drivers, or give the scenarios as z paths"
            )
        sample = sample.only([name for name in sample.names if name not in dropped])
    return sample, dropped


def correlated_pairs(sample: Sample) -> Iterator[tuple[str, str, float]]:
    """Drivers correlated beyond the limit, the closest pair first."""
    varied = sample.only(
        [n for n, v in zip(sample.names, sample.values.T, strict=True) if np.ptp(v)]
    )
    if len(varied.drivers) > 1:
        strength = np.abs(np.triu(np.corrcoef(varied.values.T), 1))
        for first, second in sorted(
            np.argwhere(strength > MAX_CORRELATION).tolist(), key=lambda at: -strength[*at]
        ):
            yield varied.names[first], varied.names[second], float(strength[first, second])


def _redundant(sample: Sample) -> tuple[str, str] | None:
    """Of the closest pair, the one that says less about the target."""

    def relevance(name: str) -> float:
        values = sample.only([name]).values[:, 0]
        return float(abs(np.cov(values, sample.target)[0, 1]) / values.std())

    for first, second, strength in correlated_pairs(sample):
        weaker, stronger = sorted((second, first), key=relevance)
        return weaker, f"its correlation with {stronger} is {strength:.2f}"
    return None


def _wrongly_signed(sample: Sample) -> tuple[str, str] | None:
    effects = fit_linear(sample).coefficients[1:] * sample.signs * np.ptp(sample.values, axis=0)
    worst = sample.names[effects.argmin()]
    return (worst, "its fitted sign is wrong") if effects.min() < 0 else None
