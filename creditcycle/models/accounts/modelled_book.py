"""Applying stored models to the loans of a tape, under paths of the cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.ahead import Ahead, roll_forward
from creditcycle.models.accounts.catalogue import Definition, read_definition
from creditcycle.models.accounts.contracts import Contracts
from creditcycle.models.accounts.ead.prepayment import CompetingRisks
from creditcycle.models.accounts.ead.utilisation import Utilisation
from creditcycle.models.accounts.fitting import APPLIES
from creditcycle.models.accounts.history import listed_segment, month_of, unpacked
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.lgd.forced_sale import ForcedSale
from creditcycle.models.accounts.lgd.haircuts import Haircut
from creditcycle.models.accounts.lgd.workouts import by_time_in_default
from creditcycle.models.accounts.outlook import Outlook
from creditcycle.models.accounts.pd.lifetime import Fading, cumulative_pd
from creditcycle.models.accounts.pd.roll_rates import RollRates
from creditcycle.models.accounts.pd.scorecard import Scorecard
from creditcycle.models.curves.survival import survival_by_month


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
    contracts: Contracts
    years_passed: int = 0
    """In a projection: curves start this long after the reporting date's states and paths."""

    @classmethod
    def of(
        cls,
        loans: pl.DataFrame,
        models: pl.DataFrame,
        states: pl.DataFrame,
        contracts: Contracts | None = None,
    ) -> Self:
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
            amounts = ("balance", "limit", *["ltv"] * isinstance(definition.model, ForcedSale))
            own = unpacked(own, dict.fromkeys(amounts, False) | is_text)
            applied.append(_Applied(purpose, definition, own.filter(APPLIES[purpose])))
        passed = states.get_column("years passed", default=pl.Series([0])).to_numpy().max(initial=0)
        return cls(
            loans.height, tuple(applied), contracts or Contracts.standing(loans), int(passed)
        )

    def _linked(self, purpose: str) -> Iterator[tuple[_Applied, Linked]]:
        for applied in self.applied:
            if applied.purpose == purpose and isinstance(applied.definition.model, Linked):
                yield applied, applied.definition.model

    def _with_curves(self, purpose: str) -> Iterator[_Applied]:
        for applied in self.applied:
            has_curve = isinstance(applied.definition.model, Linked | ForcedSale)
            if applied.purpose == purpose and has_curve:
                yield applied

    def has_curve(self, purpose: str, moment: str = "reporting") -> Flags:
        found = np.zeros(self.size, dtype=np.bool_)
        for applied in self._with_curves(purpose):
            found[applied.at(moment)["row"]] = True
        return found

    def single_values(self) -> pl.DataFrame:
        """The columns of the tape that models replace; null where none does."""
        found = {
            n: np.full(self.size, np.nan) for n in ("lgd", "haircut", "ccf", "prepayment_rate")
        }
        for applied in self.applied:
            model, rows = applied.definition.model, applied.at("reporting")
            if isinstance(model, Haircut | ForcedSale):
                found["haircut"][rows["row"]] = model.haircut
            if isinstance(model, Haircut):
                found["lgd"][rows["row"]] = model.unsecured_lgd
            elif isinstance(model, Utilisation):
                found["ccf"][rows["row"]] = model.ccf(rows)
            elif applied.purpose == "prepayment" and not isinstance(model, Linked):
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

    def _ahead(self, applied: _Applied, rows: pl.DataFrame, moment: str = "reporting") -> Ahead:
        if moment == "reporting":
            return Ahead(applied.definition, rows, self.contracts, 12 * self.years_passed)
        since = rows.select(self.contracts.month - month_of(pl.col("date"))).to_series().to_numpy()
        return Ahead(applied.definition, rows, self.contracts, since=since.clip(min=0))

    def survival(
        self, batch: Integers, outlooks: Sequence[Outlook], months: int, moment: str = "reporting"
    ) -> Floats:
        """``[outlook, loan, month]``, from month 0."""
        return self._not_yet("pd", batch, outlooks, months, moment)

    def staying(self, batch: Integers, outlooks: Sequence[Outlook], months: int) -> Floats:
        """The same for the chance of not having prepaid, default aside."""
        return self._not_yet("prepayment", batch, outlooks, months, "reporting")

    def _not_yet(
        self, purpose: str, batch: Integers, outlooks: Sequence[Outlook], months: int, moment: str
    ) -> Floats:
        found = np.full((len(outlooks), len(batch), months + 1), np.nan)
        for applied, model in self._linked(purpose):
            if not (rows := applied.at(moment, batch)).height:
                continue
            at = np.searchsorted(batch, rows["row"])
            if applied.definition.projected:
                hazards = self._ahead(applied, rows, moment).hazards(outlooks, months, purpose)
                np.negative(hazards.cumsum(axis=2, out=hazards), out=hazards)
                found[:, at, 0], found[:, at, 1:] = 1, np.exp(hazards, out=hazards)
                continue
            passed = self.years_passed if moment == "reporting" else 0
            years = pl.DataFrame({"year": passed + np.arange(1, -(-months // 12) + 1)})
            own = model.accounts.predict(rows.join(years, how="cross", maintain_order="left_right"))
            own = _under(model, own.reshape(rows.height, years.height), outlooks, passed)
            yearly = np.pad(1 - cumulative_pd(own), ((0, 0), (0, 0), (1, 0)), constant_values=1)
            found[:, at] = survival_by_month(yearly)[:, :, : months + 1]
        return found

    def rolling_into_default(self, outlooks: Sequence[Outlook], months: Integers) -> Floats:
        """``[loan, outlook]``: by roll rates, the chance of default within each loan's months."""
        found = np.full((self.size, len(outlooks)), np.nan)
        for applied, model in self._linked("pd"):
            rows = applied.at("reporting")
            if isinstance(chain := model.accounts, RollRates) and rows.height:
                at = rows["row"].to_numpy()
                last = (months[at] - 1) // chain.step_months
                for number, outlook in enumerate(outlooks):
                    defaulted = roll_forward(model, chain, outlook, int(months[at].max()))[1]
                    found[at, number] = defaulted[chain.buckets(rows), last]
        return found

    def lgd(
        self,
        batch: Integers,
        outlooks: Sequence[Outlook],
        months: int,
        impaired: Flags,
        drawdown: Floats | None = None,
    ) -> Floats:
        """``[outlook, loan, month − 1]``. The last two have a value for each loan of the batch."""
        found = np.full((len(outlooks), len(batch), months), np.nan)
        for applied in self._with_curves("lgd"):
            if not (rows := applied.at("reporting", batch)).height:
                continue
            at, definition = np.searchsorted(batch, rows["row"]), applied.definition
            before = applied.at("before_default", batch)
            before = before.filter(impaired[np.searchsorted(batch, before["row"])])
            # A loan in default has the features of a year before, but for those that are projected.
            current = ("ltv", "age_months") if definition.projected else ()
            earlier = [name for name in definition.features if name not in current]
            rows = rows.update(before.select("row", *earlier), on="row", include_nulls=True)
            if definition.projected:
                extra = np.zeros(len(at)) if drawdown is None else drawdown[at]
                found[:, at] = self._ahead(applied, rows).lgd(outlooks, months, impaired[at], extra)
                continue
            model = definition.model
            assert isinstance(model, Linked)
            spent = rows["months_in_default"].fill_null(0).to_numpy() * impaired[at]
            own = by_time_in_default(model.accounts.predict(rows), spent, definition.in_default)
            own = np.repeat(own[:, None], -(-months // 12), axis=1)
            yearly = _under(model, own, outlooks, self.years_passed)
            found[:, at] = np.repeat(yearly, 12, axis=2)[:, :, :months]
        return found


def _under(model: Linked, own: Floats, outlooks: Sequence[Outlook], passed: int) -> Floats:
    """``[outlook, loan, year]``, for a model that follows Z alone, on today's features."""
    found = np.repeat(model.expected(own, 0, 1)[None], len(outlooks), axis=0)
    for values, (path, reversion, *_) in zip(found, outlooks, strict=True):
        for number, year in enumerate(path.years(passed + own.shape[1], reversion)[passed:]):
            if year.strength:
                values[:, number] = model.expected(own[:, number], year.mean, year.variance)
    return found
