"""One model applied to a batch of loans month by month, as their LTV, age and economy move."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.accounts.catalogue import Definition
from creditcycle.models.accounts.contracts import Contracts
from creditcycle.models.accounts.ead.prepayment import CompetingRisks
from creditcycle.models.accounts.learning.cycle_link import Linked, log_odds, normal_nodes
from creditcycle.models.accounts.learning.driver_effect import DriverShift
from creditcycle.models.accounts.learning.hazard import AGE, LTV, Hazard
from creditcycle.models.accounts.learning.model import numbers, numbers_or_nan
from creditcycle.models.accounts.lgd.forced_sale import ForcedSale, Wait
from creditcycle.models.accounts.lgd.workouts import by_time_in_default
from creditcycle.models.accounts.outlook import Outlook
from creditcycle.models.accounts.pd.roll_rates import RollRates

# LGD is measured in the middle of each quarter until this month, and of each year after it.
_QUARTERLY_UNTIL = 36
_ALMOST_CERTAIN = 1 - 1e-12


@dataclass(frozen=True)
class Ahead:
    """Months count from the states' date, which is ``passed`` months before the contracts'."""

    definition: Definition
    states: pl.DataFrame
    contracts: Contracts
    passed: int = 0
    since: Integers | None = None
    """For a view from each loan's past: the months from its state to the contracts' date."""

    @property
    def _rows(self) -> Integers:
        return self.states["row"].to_numpy()

    def _ltv(self, outlook: Outlook, months: Integers) -> Floats:
        ltv, rows = numbers_or_nan(self.states, LTV)[:, None], self._rows
        if LTV not in self.definition.features:
            return ltv
        if self.since is not None:
            return ltv * self.contracts.share_left(rows, months, self.since[:, None])
        months = self.contracts.within_term(rows, months - self.passed)
        owed, then = self.contracts.owed(rows, months), numbers(self.states, "balance")[:, None]
        ltv = ltv * np.divide(owed, then, out=np.ones(owed.shape), where=then > 0)
        if not self.definition.follows_prices:
            return ltv
        return ltv / np.maximum(self.contracts.price(outlook.scenario, rows, months), 1e-6)

    def _by_period(self, periods: int, **columns: Floats | Integers) -> pl.DataFrame:
        """The states, each repeated for so many periods, with these ``[loan, period]`` values."""
        shape = (self.states.height, periods)
        rows = self.states.select(*{*self.definition.features, "row"})
        moved = (
            pl.Series(name, np.broadcast_to(values, shape).ravel(), nan_to_null=True)
            for name, values in columns.items()
        )
        return rows[np.repeat(np.arange(shape[0]), periods)].with_columns(moved)

    def hazards(self, outlooks: Sequence[Outlook], months: int, purpose: str) -> Floats:
        """``[outlook, loan, month − 1]``: the hazard of default or of prepayment, a month."""
        model = self.definition.model
        assert isinstance(model, Linked)
        length = getattr(model.accounts, "step_months", 12)
        month = self.passed + np.arange(months)
        starts = length * np.arange(month[0] // length, month[-1] // length + 1)
        found = np.empty((len(outlooks), self.states.height, len(starts)))
        scores: dict[str | None, Floats] = {}
        for values, outlook in zip(found, outlooks, strict=True):
            if isinstance(chain := model.accounts, RollRates):
                chance = roll_forward(model, chain, outlook, starts[-1] + length)[0]
                own = chance[chain.buckets(self.states)][:, starts // length]
                values[:] = _hazard(own) / length * self._settled_ratio(starts)
                continue
            key = outlook.scenario if LTV in self.definition.features else None
            if key not in scores:
                scores[key] = self._own(model, outlook, starts, purpose)
            mean, deviation = outlook.shifts(model, starts + length - 1)
            if isinstance(model.accounts, Hazard):
                values[:] = scores[key] * np.exp(mean + deviation**2 / 2) / 12
            else:
                values[:] = _hazard(model.averaged(scores[key], mean, deviation)) / 12
        # Indexing would lay the months far apart in memory.
        return np.asarray(found.take(month // length - starts[0] // length, axis=2))

    def _settled_ratio(self, starts: Integers) -> Floats:
        settling = self.definition.settling
        return np.exp(settling.shift * settling.share(starts)) if settling else np.ones(len(starts))

    def _own(self, model: Linked, outlook: Outlook, starts: Integers, purpose: str) -> Floats:
        """Before the economy: a ``Hazard``'s yearly hazard, or any other model's yearly chance."""
        accounts, settling = model.accounts, self.definition.settling
        ltv = self._ltv(outlook, starts)
        age, shape = numbers_or_nan(self.states, AGE)[:, None], (self.states.height, len(starts))
        share = settling.share(starts) if settling else np.zeros(len(starts))
        if isinstance(accounts, Hazard):
            prices = accounts.price_driver if self.definition.follows_prices else None
            growth = outlook.growth(prices, starts + accounts.step_months - 1)
            score = accounts.log_hazard(self.states, starts, ltv, age + starts, growth)
            if settling and share.any():
                usual = np.array(np.nan if settling.age is None else settling.age + 4.5)
                late = accounts.log_hazard(self.states, starts, ltv, usual, growth)
                score += share * (late + settling.shift - score)
            return np.exp(score)
        if purpose == "prepayment":
            rate = accounts.run_off if isinstance(accounts, CompetingRisks) else accounts.predict
            return rate(self._by_period(len(starts), ltv=ltv, age_months=age + starts)).reshape(
                shape
            )
        rows = self._by_period(len(starts), ltv=ltv, year=starts // 12 + 1)
        share, score = np.tile(share, shape[0]), np.zeros(rows.height)
        if (early := share < 1).any():
            score[early] = (1 - share[early]) * log_odds(accounts.predict(rows.filter(early)))
        if settling and (chosen := share > 0).any():
            late = log_odds(accounts.predict(settling.late(rows.filter(chosen), accounts)))
            score[chosen] += share[chosen] * (late + settling.shift)
        return np.asarray(expit(score).reshape(shape))

    def lgd(
        self, outlooks: Sequence[Outlook], months: int, impaired: Flags, drawdown: Floats
    ) -> Floats:
        """``[outlook, loan, month − 1]``. A loan that is impaired has today's LGD throughout."""
        month, model = self.passed + np.arange(months), self.definition.model
        middle = np.where(month < _QUARTERLY_UNTIL, month // 3 * 3 + 1, month // 12 * 12 + 6)
        middles, period = np.unique(middle, return_inverse=True)
        when = np.where(impaired[:, None], self.passed, middles)
        spent = (
            self.states["months_in_default"].fill_null(0).to_numpy()[:, None] * impaired[:, None]
        )
        found = np.empty((len(outlooks), *when.shape))
        for values, outlook in zip(found, outlooks, strict=True):
            if isinstance(model, ForcedSale):
                values[:] = self._sold(model, outlook, when, spent, drawdown)
                continue
            assert isinstance(model, Linked)
            age = numbers_or_nan(self.states, AGE)[:, None] + when - spent
            rows = self._by_period(len(middles), ltv=self._ltv(outlook, when), age_months=age)
            own = model.accounts.predict(rows).reshape(when.shape)
            own = by_time_in_default(own, spent, self.definition.in_default)
            values[:] = model.averaged(own, *outlook.shifts(model, middles))
            values[impaired] = values[impaired, :1]
        return found.take(period, axis=2)

    def _sold(
        self, model: ForcedSale, outlook: Outlook, when: Integers, spent: Integers, drawdown: Floats
    ) -> Floats:
        contracts, rows = self.contracts, self._rows
        months = contracts.within_term(rows, when - self.passed)
        exposure = np.maximum(contracts.owed(rows, months) + drawdown[:, None], 1e-9)
        # A tape may leave the collateral to the history, as it may the features.
        ltv, value = numbers_or_nan(self.states, LTV), contracts.collateral[rows]
        balance = numbers(self.states, "balance")
        in_history = np.divide(balance, ltv, np.zeros(len(rows)), where=ltv > 0)
        value, claims = np.where(np.isnan(value), in_history, value), contracts.claims.of(rows)
        value = claims.clear_value(value) if model.by_claim else claims.net_value(value)
        has_claims = model.by_claim and claims.items.height > 0
        then = np.maximum(contracts.price(outlook.scenario, rows, months), 1e-9)

        def after(wait: Floats, economy: DriverShift | None, moment: Floats | Integers) -> Wait:
            found = Wait(contracts.price(outlook.scenario, rows, months + wait) / then)
            if economy:
                month = np.rint(moment).astype(np.int64)
                shifts = outlook.shifts(economy, np.arange(month.max() + 1))[0]
                found = found._replace(shift=shifts[month])
            if has_claims:
                pledged = claims.pledged(outlook.scenario, months + wait)
                found = found._replace(pledged=pledged / exposure)
            return found

        to_cure, *to_sales = model.waits(spent)
        waits = [after(to_cure, model.cures.economy if model.cures else None, when)]
        waits += [after(wait, model.economy, when + wait) for wait in to_sales]
        liens = claims.liens(exposure).at(then) if has_claims else None
        cover = value[:, None] * then / exposure
        return model.lgd(cover, waits, contracts.eir[rows, None], spent, liens)


def roll_forward(
    model: Linked, chain: RollRates, outlook: Outlook, months: int
) -> tuple[Floats, Floats]:
    """``RollRates.followed``, over the steps that cover so many months of a scenario."""
    mean, deviation = outlook.shifts(model, np.arange(0, months, chain.step_months))
    matrices = sum(w * chain.matrices(mean + deviation * node) for node, w in normal_nodes())
    return chain.followed(np.asarray(matrices))


def _hazard(chance: Floats) -> Floats:
    return np.asarray(-np.log1p(-np.minimum(chance, _ALMOST_CERTAIN)))
