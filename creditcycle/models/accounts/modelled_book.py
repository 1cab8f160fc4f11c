"""Applying stored models to the loans of a tape, under paths of the cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.catalogue import Definition, read_definition
from creditcycle.models.accounts.ead.prepayment import CompetingRisks
from creditcycle.models.accounts.ead.utilisation import Utilisation
from creditcycle.models.accounts.fitting import APPLIES
from creditcycle.models.accounts.history import listed_segment, unpacked
from creditcycle.models.accounts.learning.cycle_link import Linked, log_odds
from creditcycle.models.accounts.lgd.haircuts import Haircut
from creditcycle.models.accounts.pd.lifetime import Fading, cumulative_pd
from creditcycle.models.accounts.pd.scorecard import Scorecard
from creditcycle.models.curves.survival import survival_by_month
from creditcycle.models.cycle.yearly_matrices import CyclePath

RevertingPath = tuple[CyclePath, int]
"""A path, and the years over which it reverts to the long run."""


@dataclass(frozen=True)
class _Applied:
    """One model, and the states of its loans in the tape's order, with their ``row`` there."""

    purpose: str
    definition: Definition
    states: pl.DataFrame

    def at(self, moment: str, batch: Integers | None = None) -> pl.DataFrame:
        states = self.states
        if batch is not None:
            span = [batch[0], batch[-1] + 1] if len(batch) else [0, 0]
            start, stop = np.searchsorted(states["row"].to_numpy(), span)
            states = states[int(start) : int(stop)].filter(pl.col("row").is_in(batch.tolist()))
        return states.filter(moment=moment)


@dataclass(frozen=True)
class ModelledBook:
    """A batch is a sorted array of positions in the tape. Results are NaN without a model.

    A loan's results are the same to the bit whichever loans share its tape or its batch.
    """

    size: int
    applied: tuple[_Applied, ...]
    years_passed: int = 0
    """In a projection: curves start this long after the reporting date's states and paths."""

    @classmethod
    def of(cls, loans: pl.DataFrame, models: pl.DataFrame, states: pl.DataFrame) -> Self:
        """From the rows of ``loans``, ``account_models`` and ``account_states``.

        A projection adds to the states the column ``years passed``, which no feature can be named.
        """
        placed = loans.select("loan_id", "segment", row=pl.int_range(pl.len())).join(
            states, on="loan_id", maintain_order="left_right"
        )
        placed = placed.with_columns(segment=listed_segment(models["segment"]))
        applied = []
        for segment, purpose, text in models.select("segment", "purpose", "definition").rows():
            definition = read_definition(text)
            is_text = {name: p.categories is not None for name, p in definition.features.items()}
            own = placed.filter(segment=segment)
            own = own.with_columns(unpacked({"balance": False, "limit": False} | is_text))
            applied.append(_Applied(purpose, definition, own.filter(APPLIES[purpose])))
        passed = states.get_column("years passed", default=pl.Series([0])).to_numpy().max(initial=0)
        return cls(loans.height, tuple(applied), int(passed))

    def _linked(self, purpose: str) -> Iterator[tuple[_Applied, Linked]]:
        for applied in self.applied:
            if applied.purpose == purpose and isinstance(applied.definition.model, Linked):
                yield applied, applied.definition.model

    def has_curve(self, purpose: str, moment: str = "reporting") -> Flags:
        found = np.zeros(self.size, dtype=np.bool_)
        for applied, _ in self._linked(purpose):
            found[applied.at(moment)["row"]] = True
        return found

    def single_values(self) -> pl.DataFrame:
        """The columns of the tape that models replace; null where none does."""
        found = {
            n: np.full(self.size, np.nan) for n in ("lgd", "haircut", "ccf", "prepayment_rate")
        }
        for applied in self.applied:
            model, rows = applied.definition.model, applied.at("reporting")
            if isinstance(model, Haircut):
                found["haircut"][rows["row"]] = model.haircut
                found["lgd"][rows["row"]] = model.unsecured_lgd
            elif isinstance(model, Utilisation):
                found["ccf"][rows["row"]] = model.ccf(rows)
            elif applied.purpose == "prepayment":
                rate = model.run_off if isinstance(model, CompetingRisks) else model.predict
                found["prepayment_rate"][rows["row"]] = rate(rows)
        return pl.DataFrame(found, nan_to_null=True)

    def points(self) -> Floats:
        found = np.full(self.size, np.nan)
        for applied, model in self._linked("pd"):
            if isinstance(own := model.accounts, Fading) and isinstance(own.one_year, Scorecard):
                rows = applied.at("reporting")
                found[rows["row"]] = own.one_year.points(rows)
        return found

    def survival(
        self,
        batch: Integers,
        reverting_paths: Sequence[RevertingPath],
        months: int,
        moment: str = "reporting",
    ) -> Floats:
        """``[reverting, loan, month]``, from month 0, at a constant hazard within each year."""
        passed = self.years_passed if moment == "reporting" else 0
        years = pl.DataFrame({"year": passed + np.arange(1, -(-months // 12) + 1)})
        yearly = np.full((len(reverting_paths), len(batch), years.height + 1), np.nan)
        for applied, model in self._linked("pd"):
            if (rows := applied.at(moment, batch)).height:
                ahead = rows.drop("features").join(years, how="cross", maintain_order="left_right")
                own = model.accounts.predict(ahead).reshape(rows.height, years.height)
                at = np.searchsorted(batch, rows["row"])
                yearly[:, at, 0] = 1
                yearly[:, at, 1:] = 1 - cumulative_pd(_under(model, own, reverting_paths, passed))
        return survival_by_month(yearly)[:, :, : months + 1]

    def lgd(
        self,
        batch: Integers,
        reverting_paths: Sequence[RevertingPath],
        months: int,
        impaired: Flags,
    ) -> Floats:
        """``[reverting, loan, month − 1]``. ``impaired`` has a flag for each loan of the batch."""
        years = -(-months // 12)
        yearly = np.full((len(reverting_paths), len(batch), years), np.nan)
        for applied, model in self._linked("lgd"):
            if not (rows := applied.at("reporting", batch)).height:
                continue
            at, own = np.searchsorted(batch, rows["row"]), model.accounts.predict(rows).copy()
            before = applied.at("before_default", batch)
            before = before.filter(impaired[np.searchsorted(batch, before["row"])])
            if before.height:
                own[np.searchsorted(rows["row"], before["row"])] = model.accounts.predict(before)
            spent = rows["months_in_default"].fill_null(0).to_numpy() * impaired[at]
            own = _aged(own, spent, applied.definition.in_default)
            own = np.repeat(own[:, None], years, axis=1)
            yearly[:, at] = _under(model, own, reverting_paths, self.years_passed)
        return np.repeat(yearly, 12, axis=2)[:, :, :months]


def _aged(lgd: Floats, months: Integers, in_default: dict[int, float]) -> Floats:
    """Moved, in log odds, as the mean loss moves with the time in default."""
    if not in_default:
        return lgd
    mean = np.interp(months, list(in_default), list(in_default.values()))
    moved = expit(log_odds(lgd) + log_odds(mean) - log_odds(in_default[0]))
    return np.where(months > 0, moved, lgd)


def _under(
    model: Linked, own: Floats, reverting_paths: Sequence[RevertingPath], passed: int
) -> Floats:
    """``[path, loan, year]``. The years after a path has reverted are the same in all."""
    found = np.repeat(model.expected(own, 0, 1)[None], len(reverting_paths), axis=0)
    for values, (path, reversion) in zip(found, reverting_paths, strict=True):
        for number, year in enumerate(path.years(passed + own.shape[1], reversion)[passed:]):
            if year.strength:
                values[:, number] = model.expected(own[:, number], year.mean, year.variance)
    return found
