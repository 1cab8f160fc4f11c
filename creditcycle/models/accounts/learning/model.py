"""The interface of every account-level model. A fitted model is plain data, and reads as JSON."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import polars as pl
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SerializeAsAny,
    model_serializer,
    model_validator,
)

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError, suggestion


@dataclass(frozen=True)
class Options:
    seed: int = 0
    trees: int = 50
    min_events: int = 30
    shift: str = "logit"
    z_slope: float | None = None
    """Given, it is not fitted."""
    lookup_by: tuple[str, ...] = ()
    risk_free_rate: float = 0.03
    months_to_sale: int = 0
    projected: bool = True
    """False for the fits of `accounts.method: snapshots`."""
    structural: bool = True
    """False for those of `projected` too."""
    price_driver: str | None = None
    """The driver that is the growth of the collateral's index."""
    own_cycle: bool = False
    """Whether Z comes from the accounts' own defaults."""
    horizon_years: int = 5
    long_run_hazard: float | None = None
    default_days: int = 90
    discount_rate: float | None = None


@dataclass(frozen=True)
class Sample:
    """``rows`` has the features, a ``target`` and, unless all count alike, a ``weight``.

    A feature is a number or text, and may be null. Some models need further columns.
    """

    rows: pl.DataFrame
    features: tuple[str, ...]
    drivers: Mapping[str, int] = field(default_factory=dict)
    """Those that the rows have a column of, each with its expected effect on Z."""
    steps: pl.DataFrame | None = None
    """The intervals of history that the rows' years are made of."""
    open_cases: pl.DataFrame | None = None
    """The workouts that have no row yet, each with an equal share of one row's ``weight``."""

    def __post_init__(self) -> None:
        require_columns(self.rows, (*self.features, "target"))

    @property
    def target(self) -> Floats:
        return numbers(self.rows, "target")

    @property
    def weight(self) -> Floats:
        given = "weight" in self.rows.columns
        return numbers(self.rows, "weight") if given else np.ones(self.rows.height)

    @property
    def mean(self) -> float:
        return float(np.average(self.target, weights=self.weight))

    def where(self, keep: pl.Expr | Flags) -> Self:
        return replace(self, rows=self.rows.filter(keep))

    def intervals(self) -> Self:
        """Those of the years that are still in the sample, as a sample of their own."""
        if self.steps is None:
            raise ModelError("this model needs the intervals of account history")
        years = self.rows.filter(year=1) if "year" in self.rows.columns else self.rows
        key = ["loan_id", "outcome_month"]
        rows = self.steps.join(years.select(key), on=key, how="semi", maintain_order="left")
        return replace(self, rows=rows, steps=None)

    def with_open_cases(self) -> Self:
        """Unweighted, but for the open cases of a sample that has lost some of its rows."""
        rows = self.rows.with_columns(weight=1.0)
        if self.open_cases is not None:
            others = self.open_cases.with_columns(pl.col("weight") * rows.height)
            rows = pl.concat([rows, others], how="diagonal_relaxed")
        return replace(self, rows=rows)

    def aimed_at(self, target: pl.Expr, weight: pl.Expr | None = None) -> Self:
        """The same cases with another target, less those without weight."""
        weights = pl.Series(self.weight) if weight is None else weight
        rows = self.rows.with_columns(target=target, weight=weights)
        return replace(self, rows=rows.filter(pl.col("weight") > 0))

    def require_events(self, least: int, what: str = "defaults") -> None:
        """For a target of 0 or 1."""
        events = int(self.target.sum())
        require_enough(events, least, what)
        if events == self.rows.height:
            raise ModelError(f"all {events:,} cases are {what}, so nothing tells them apart")


def require_enough(found: int, least: int, what: str = "defaults") -> None:
    if found < least:
        raise ModelError(f"too few {what}: {found:,}, and the model needs {least:,}")


def require_columns(rows: pl.DataFrame, names: tuple[str, ...]) -> None:
    for name in names:
        if name not in rows.columns:
            raise ModelError(f"the feature {name} is missing{suggestion(name, rows.columns)}")


def numbers(rows: pl.DataFrame, name: str) -> Floats:
    """NaN where null."""
    require_columns(rows, (name,))
    return rows[name].cast(pl.Float64).to_numpy()


def numbers_or_nan(rows: pl.DataFrame, name: str) -> Floats:
    """NaN throughout for a column that the rows do without."""
    return numbers(rows, name) if name in rows.columns else np.full(rows.height, np.nan)


class Stored(BaseModel):
    """A field that is added must default to what earlier releases did without it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Model(Stored):
    """Saved under its class's name, so those names are part of the stored format."""

    _forms: ClassVar[dict[str, type["Model"]]] = {}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        Model._forms[cls.__name__] = cls

    @model_serializer(mode="wrap")
    def _with_form(self, fields: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {"form": type(self).__name__} | fields(self)

    @model_validator(mode="before")
    @classmethod
    def _without_form(cls, stored: Any) -> Any:
        if isinstance(stored, dict) and stored.get("form") == cls.__name__:
            return {name: value for name, value in stored.items() if name != "form"}
        return stored

    @abstractmethod
    def predict(self, rows: pl.DataFrame) -> Floats:
        """The expected target of each row, whatever other rows come with it."""

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """What a reader would check, by name."""


Fit = Callable[[Sample, Options], Model]


def revive(stored: Any) -> Model:
    """From the result of ``model_dump``. Its class's module must have been imported."""
    if isinstance(stored, Model):
        return stored
    if not isinstance(stored, dict) or str(stored.get("form")) not in Model._forms:
        raise ValueError("a model with a known form")
    return Model._forms[stored["form"]].model_validate(stored)


AnyModel = Annotated[SerializeAsAny[Model], BeforeValidator(revive)]


def prefixed(prefix: str, values: dict[str, float]) -> dict[str, float]:
    return {f"{prefix}.{name}": value for name, value in values.items()}
