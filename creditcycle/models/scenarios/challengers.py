"""Every form of satellite on the same periods, with selection and tuning inside each fold."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.folds import Fold, blocked_folds, rolling_folds
from creditcycle.models.scenarios.backward import select_backward
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS, Driver
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.forms import MEMBERS, fit_additive, fit_form, predictions
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.satellite import Satellite, objection_to
from creditcycle.models.scenarios.selection import SatelliteInputs, screened
from creditcycle.models.scenarios.series import Economy
from creditcycle.models.scenarios.tuning import three_digits, tuned
from creditcycle.settings.satellite import AdditiveSettings, SatelliteSettings

CHAMPION, CONSTANT = "champion", "constant"
FORMS = ("ridge", *MEMBERS, "ensemble")
_FOLDS = 5
_FEWEST_YEARS = 12

Proposals = dict[str, SatelliteSettings]


@dataclass(frozen=True)
class Challenger:
    settings: SatelliteSettings
    """What adopts it."""
    satellite: Satellite
    objection: str | None


@dataclass(frozen=True)
class Contest:
    sample: Sample
    challengers: dict[str, Challenger]
    """Fitted to every period that has their drivers, as a close would fit them."""
    cross_validated: dict[str, Floats]
    """By model, each period's prediction."""
    rolling: dict[str, Floats]
    """The same from earlier periods only; NaN in the first half."""
    folds_without_driver: int
    """Folds in which no driver had its expected sign, so that the mean was predicted."""

    def ranking(self) -> pl.DataFrame:
        target, rows = self.sample.target, []
        for model, predicted in self.cross_validated.items():
            errors, ahead = target - predicted, target - self.rolling[model]
            challenger = self.challengers.get(model)
            rows.append(
                {
                    "model": model,
                    "cv_mse": np.mean(errors**2),
                    "cv_mae": np.mean(np.abs(errors)),
                    "cv_r_squared": 1 - np.mean(errors**2) / target.var(),
                    "rolling_mse": np.nanmean(ahead**2),
                    "rolling_mae": np.nanmean(np.abs(ahead)),
                    "drivers": challenger and ", ".join(challenger.satellite.names),
                    "objection": challenger and challenger.objection,
                }
            )
        # Rounded, so that the champion keeps its place against a copy of itself.
        ranked = pl.DataFrame(rows).sort(pl.col("cv_mse").round_sig_figs(10), maintain_order=True)
        return ranked.cast({"objection": pl.String}).with_row_index("rank", offset=1)

    def effects(self, driver: str) -> dict[str, tuple[Floats, Floats]]:
        """By model, the mean prediction as one driver moves through its range and a third of it
        beyond each end, while the others keep their historical values."""
        column, seen = self.sample.names.index(driver), self.sample.values
        grid = seen[:, column].min() + np.linspace(-1 / 3, 4 / 3, 41) * np.ptp(seen[:, column])
        points = np.tile(seen, (len(grid), 1))
        points[:, column] = np.repeat(grid, len(seen))
        curves = {}
        for model, challenger in self.challengers.items():
            if driver in (names := challenger.satellite.names):
                own = points[:, [self.sample.names.index(name) for name in names]]
                predicted = challenger.satellite.predict(own).reshape(len(grid), -1)
                curves[model] = grid, predicted.mean(axis=1)
        return curves

    def projections(self, forecaster: Forecaster, futures: Mapping[str, Economy]) -> pl.DataFrame:
        """Each model's target in each year of each macro path that gives its drivers."""
        rows = []
        for model, challenger in self.challengers.items():
            view = replace(forecaster, satellite=challenger.satellite)
            for scenario, future in futures.items():
                years = (future.periods[-1].index - forecaster.quarter.index) // 4
                if np.isfinite(values := view.driver_values(future, years)).all():
                    path = challenger.satellite.expected(values).tolist()
                    rows += [(model, scenario, year, value) for year, value in enumerate(path, 1)]
        schema = {"model": pl.String, "scenario": pl.String, "year": pl.Int64, "value": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")


def candidate_drivers(
    inputs: SatelliteInputs, champion: Satellite
) -> tuple[list[Driver], dict[str, str]]:
    """The drivers that a challenger may use, and why the others cannot be used."""
    drivers = (*DEFAULT_DRIVERS, *champion.drivers, *inputs.drivers(inputs.settings.candidates))
    return inputs.usable(list({driver.name: driver for driver in drivers}.values()))


def propose(sample: Sample, settings: SatelliteSettings) -> Proposals:
    """The settings of each form that this sample suggests."""
    kept, _ = screened(sample)
    names, pairs = select_backward(kept)
    shared = settings.model_dump(include={"signs", "candidates", "trials", "seed", "index", "gaps"})

    def form(model: str, **own: object) -> SatelliteSettings:
        return SatelliteSettings.model_validate(
            {"model": model, "drivers": kept.names} | shared | own
        )

    additive = AdditiveSettings(smoothing=three_digits(fit_additive(kept).smoothing))
    xgboost, svr = tuned(kept, form("xgboost")), tuned(kept, form("svr"))
    return {
        "ridge": form("ridge", drivers=sample.names),
        "linear": form("linear", drivers=names, interactions=pairs),
        "additive": form("additive", additive=additive),
        "xgboost": xgboost,
        "svr": svr,
        "ensemble": form(
            "ensemble", interactions=pairs, additive=additive, xgboost=xgboost.xgboost, svr=svr.svr
        ),
    }


def hold_contest(
    inputs: SatelliteInputs, candidates: Iterable[Driver], champion: Satellite | None = None
) -> Contest:
    """Five blocks of consecutive periods, each predicted from those that overlap none of it; and
    a rolling origin, whose forms are chosen on its first window and refitted each year."""
    sample, settings = inputs.sample(list(candidates)), inputs.settings
    if sample.years < _FEWEST_YEARS:
        raise MissingInputError(
            f"comparing satellite models needs {_FEWEST_YEARS} years that have "
            f"{', '.join(sample.names)}, not {sample.years}"
        )
    challengers = dict(_challengers(inputs, propose(sample, settings)))
    models = [*([CHAMPION] if champion else []), *FORMS, CONSTANT]
    unsigned = 0

    def choose(train: Sample) -> Proposals:
        nonlocal unsigned
        try:
            screened(train)
        except ModelError:
            unsigned += 1
            return {}
        return propose(train, settings) | (
            _as_champion(train, settings, champion) if champion else {}
        )

    def predict_all(folds: Iterable[Fold], once: bool) -> dict[str, Floats]:
        predicted = {model: np.full(len(sample.ends), np.nan) for model in models}
        chosen: Proposals = {}
        for train, test in folds:
            seen, unseen = sample.split(train, test)
            chosen = chosen if once and chosen else choose(seen)
            for model in models:
                predicted[model][test] = _predict(chosen.get(model), seen, unseen)
            if champion and champion.sample is None:
                predicted[CHAMPION][test] = predictions(
                    champion.predict, unseen.only(champion.names)
                )
        return predicted

    held_out = predict_all(blocked_folds(sample.ends, _FOLDS), once=False)
    rolling = predict_all(rolling_folds(sample.ends), once=True)
    if champion:
        challengers = {CHAMPION: Challenger(settings, champion, None)} | challengers
    return Contest(sample, challengers, held_out, rolling, unsigned)


def _challengers(inputs: SatelliteInputs, proposals: Proposals) -> Iterator[tuple[str, Challenger]]:
    for model, settings in proposals.items():
        sample = inputs.sample(inputs.drivers(settings.drivers or ()))
        form = fit_form(sample, settings)
        satellite = inputs.standing(Satellite(sample.drivers, form, np.nan, sample))
        yield model, Challenger(settings, satellite, objection_to(form, sample))


def _as_champion(train: Sample, settings: SatelliteSettings, champion: Satellite) -> Proposals:
    """What a close would fit on these periods."""
    names = champion.names
    if champion.sample is None:
        return {}
    if settings.drivers is None and settings.model != "ridge":
        defaults = [driver.name for driver in DEFAULT_DRIVERS if driver.name in train.names]
        try:
            names = screened(train.only(defaults))[0].names
        except ModelError:
            return {}
    return {CHAMPION: settings.model_copy(update={"drivers": tuple(names)})}


def _predict(settings: SatelliteSettings | None, seen: Sample, unseen: Sample) -> Floats | float:
    if settings is None or settings.drivers is None:
        return float(seen.target.mean())
    form = fit_form(seen.only(settings.drivers), settings)
    return predictions(form, unseen.only(settings.drivers))
