"""A team's own model, as one of ours: stored as JSON, and never trusted to answer sensibly."""

import json
import traceback
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
import polars as pl

from creditcycle import plugins
from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.model import Model, Options, Sample, require_columns

_WITNESSES = 64
_TOLERANCE = 1e-9
# Single precision, which tree libraries use, may round otherwise on another processor.
_SAME_ANSWER = 1e-6


class Plugged(Model):
    """Its code is not stored, so some rows are, with what it said of them. Code that now says
    otherwise is another model, and cannot stand in for it."""

    name: str
    purpose: Literal["pd", "lgd"]
    is_text: dict[str, bool]
    """By feature, in their order."""
    fitted: str
    """What the plug-in's ``fit`` gave, as JSON."""
    witnesses: dict[str, list[float | str | None]] = {}  # noqa: RUF012
    answers: tuple[float, ...] = ()

    @classmethod
    def fit(cls, purpose: str, name: str, sample: Sample, _: Options) -> Self:
        if not sample.features:
            raise ModelError(f"the plug-in model {name} has no features; name some for its segment")
        is_text = {own: sample.rows[own].dtype == pl.String for own in sample.features}
        rows, plugin = _features(sample.rows, is_text), plugins.load(name, purpose)
        given = rows.clone(), sample.target.copy(), sample.weight.copy()
        fitted = _as_json(name, _called(name, "fit", lambda: plugin().fit(*given)))
        seen = _witnesses(rows)
        answers = _predicted(plugin, name, fitted, seen)
        _require_row_by_row(plugin, name, fitted, seen, answers)
        fields = {"name": name, "purpose": purpose, "is_text": is_text, "fitted": fitted}
        evidence = {"witnesses": seen.to_dict(as_series=False), "answers": answers.tolist()}
        return cls.model_validate(fields | evidence)

    def predict(self, rows: pl.DataFrame) -> Floats:
        plugin = plugins.load(self.name, self.purpose)
        _require_unchanged(plugin, self.model_dump_json())
        return _predicted(plugin, self.name, self.fitted, _features(rows, self.is_text))

    def parameters(self) -> dict[str, float]:
        found = json.loads(self.fitted).items()
        return {key: float(value) for key, value in found if type(value) in (int, float)}


def _features(rows: pl.DataFrame, is_text: Mapping[str, bool]) -> pl.DataFrame:
    """The same columns and types in every call, and nothing that gives the outcome away."""
    require_columns(rows, tuple(is_text))
    return rows.select(
        pl.col(name).cast(pl.String) if text else pl.col(name).cast(pl.Float64).fill_nan(None)
        for name, text in is_text.items()
    )


def _witnesses(rows: pl.DataFrame) -> pl.DataFrame:
    """An even spread, and the rows where a feature is at its least, its most or empty."""
    places = np.linspace(0, rows.height - 1, _WITNESSES).astype(int).tolist()
    for values in rows:
        places += [values.arg_min(), values.arg_max(), values.is_null().arg_max()]
    return rows[sorted({place for place in places if place is not None})]


def _called(name: str, method: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        # Past this function and the call comes the plug-in's own line, if it got that far.
        own = traceback.extract_tb(error.__traceback__)[2:3]
        place = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in own)
        cause = f"{type(error).__name__}: {error}"
        raise ModelError(f"the plug-in model {name} failed in {method}{place}: {cause}") from error


def _as_json(name: str, fitted: object) -> str:
    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        if not isinstance(fitted, Mapping):
            raise TypeError(f"it is a {type(fitted).__name__}")
        return json.dumps(dict(fitted), allow_nan=False, default=plain)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"the plug-in model {name} must return from fit a dict of finite numbers, text, lists "
            f"and dicts, as nothing is pickled: {error}"
        ) from None


def _predicted(
    plugin: type[plugins.TeamModel], name: str, fitted: str, rows: pl.DataFrame
) -> Floats:
    if not rows.height:
        return np.empty(0)
    found = _called(
        name, "predict", lambda: np.asarray(plugin().predict(json.loads(fitted), rows.clone()))
    )
    must = f"the plug-in model {name} must predict"
    if found.shape != (rows.height,):
        raise ModelError(
            f"{must} one number a row, but gave the shape {found.shape} for {rows.height:,} rows"
        )
    if found.dtype.kind != "f":
        raise ModelError(f"{must} fractions as floats, but gave values of the type {found.dtype}")
    if len(wrong := np.flatnonzero(~((found >= 0) & (found <= 1)))):
        row = ", ".join(f"{k} {v}" for k, v in rows.row(int(wrong[0]), named=True).items())
        raise ModelError(
            f"{must} fractions from 0 to 1, but {len(wrong):,} of {rows.height:,} are not, "
            f"such as {found[wrong[0]]} for {row}"
        )
    return np.array(found, dtype=np.float64)


def _require_row_by_row(
    plugin: type[plugins.TeamModel], name: str, fitted: str, rows: pl.DataFrame, answers: Floats
) -> None:
    """Else a loan's allowance would depend on its shard, and `explain` would show another."""
    for places in (np.arange(rows.height)[::-2], np.zeros(1, dtype=np.int64)):
        again = _predicted(plugin, name, fitted, rows[places])
        if not np.allclose(again, answers[places], rtol=_SAME_ANSWER, atol=_TOLERANCE):
            raise ModelError(
                f"the plug-in model {name} gives a row another value among other rows, or in a "
                "second call. Keep means and scales in what fit returns, and draw nothing at random"
            )


@lru_cache(maxsize=64)
def _require_unchanged(plugin: type[plugins.TeamModel], stored: str) -> None:
    model = Plugged.model_validate_json(stored)
    types = {name: pl.String if text else pl.Float64 for name, text in model.is_text.items()}
    again = _predicted(plugin, model.name, model.fitted, pl.DataFrame(model.witnesses, types))
    if not np.allclose(again, model.answers, rtol=_SAME_ANSWER, atol=_TOLERANCE):
        raise ModelError(
            f"the plug-in model {model.name}, as installed here, no longer predicts what it did "
            "when it was fitted, so figures that rest on that fit cannot be recomputed. Keep the "
            "old predict under this name, and give the new one another"
        )
