"""The hazard of default, or of prepayment, from every interval between two rows of history.

Features are those of each interval's start. So applying it means projecting those that the future
changes: LTV and age. Arrears cannot be projected, and have an effect for each span of time ahead.
"""

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.equity import newly_under_water, under_water
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.design import Design, Term
from creditcycle.models.accounts.learning.driver_effect import driver_column
from creditcycle.models.accounts.learning.economy_link import Subject, fit_economy
from creditcycle.models.accounts.learning.linear import Score, require_overlap
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    numbers,
    numbers_or_nan,
)
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes, fit_penalised

LTV, AGE, ARREARS = "ltv", "age_months", "days_past_due"
_LOG_AGE = "log age"
_BUCKET_ENDS = (0, 30, 60)
_BUCKETS = len(_BUCKET_ENDS) + 1
_SPANS = ("first_step", "rest_of_year_1", "year_2", "later")
# A slump takes LTV beyond all that a boom has shown, so it is not held within the range seen.
_MOST_LTV = 2.0
_DOUBT, _LTV_DOUBT = 2.5, 5.0
# Beforehand, negative equity is expected to move a log hazard by this, give or take as much.
_UNDER_WATER = 1.0
_LEAST_EVENTS_IN_YEAR_2, _LEAST_IN_A_BUCKET = 20, 10


def _log_age(months: Floats) -> Floats:
    return np.log1p(np.maximum(months, 0) / 3)


def _buckets(rows: pl.DataFrame, column: str) -> Integers:
    return np.searchsorted(_BUCKET_ENDS, numbers(rows, column))


class Hazard(Model):
    """ln(hazard a year) = features + LTV + negative equity + ln(1 + age in quarters) + arrears."""

    lasting: Score
    moving: Score
    """Of LTV and age."""
    under_water: float
    arrears: tuple[tuple[float, ...], ...] = ()
    """By span of time ahead, and today's bucket."""
    step_months: int
    newly_under_water: float = 0.0
    price_driver: str | None = None
    """The driver that tells how much of the negative equity is new."""

    def log_hazard(
        self, rows: pl.DataFrame, starts: Integers, ltv: Floats, age: Floats, growth: Floats
    ) -> Floats:
        """``[account, step]``, for steps that start so many months ahead, at that LTV and age, and
        after that growth of prices."""
        total = np.repeat(self.lasting.values(rows)[:, None], len(starts), axis=1)
        for term, slope in zip(self.moving.design.terms, self.moving.coefficients, strict=True):
            values = term.held(ltv if term.feature == LTV else _log_age(age))
            total += slope * values
            if term.feature == LTV and self.under_water:
                total += self.under_water * under_water(values)
            if term.feature == LTV and self.newly_under_water and np.any(growth):
                total += self.newly_under_water * newly_under_water(values, growth)
        if self.arrears:
            span = np.searchsorted([self.step_months, 12, 24], starts, "right")
            total += np.array(self.arrears)[span, _buckets(rows, ARREARS)[:, None]]
        return total

    def predict(self, rows: pl.DataFrame) -> Floats:
        """Over the ``year`` ahead, by default the first, at an LTV that stays as it is."""
        years = numbers(rows, "year") if "year" in rows.columns else np.ones(rows.height)
        found = np.empty(rows.height)
        for year in np.unique(years):
            own = rows.filter(years == year)
            starts = np.arange(0, 12, self.step_months) + 12 * (int(year) - 1)
            moving = (LTV, AGE, driver_column(self.price_driver or ""))
            ltv, age, growth = (numbers_or_nan(own, name)[:, None] for name in moving)
            hazard = np.exp(self.log_hazard(own, starts, ltv, age + starts, growth))
            found[years == year] = -np.expm1(-hazard.mean(axis=1))
        return found

    def parameters(self) -> dict[str, float]:
        moving = {n.replace(" ", "_"): value for n, value in self.moving.parameters().items()}
        days = (0, *(end + 1 for end in _BUCKET_ENDS))
        arrears = {
            f"arrears.{span}.from_day_{day}": effect
            for span, effects in zip(_SPANS, self.arrears, strict=False)
            for day, effect in zip(days, effects, strict=True)
        }
        equity = {"under_water": self.under_water}
        equity |= {"newly_under_water": self.newly_under_water} if self.price_driver else {}
        return moving | self.lasting.parameters() | equity | arrears


def fit_hazard(sample: Sample, options: Options, subject: Subject) -> Linked:
    steps = sample.intervals()
    steps.require_events(options.min_events, "defaults" if subject == "pd" else "prepayments")
    log_age = pl.Series(_LOG_AGE, _log_age(numbers_or_nan(steps.rows, AGE)), nan_to_null=True)
    rows = steps.rows.with_columns(log_age)
    design = _design(rows, steps.features)
    matrix, years = design.matrix(rows), numbers(rows, "months") / 12
    require_overlap(matrix, design.names, steps.target)
    is_ltv = np.array([name == LTV for name in design.names], dtype=np.bool_)
    centre, crude = matrix.mean(axis=0), float(np.log(steps.target.sum() / years.sum()))
    worse = 1 if subject == "pd" else -1
    doubt = np.where(is_ltv, _LTV_DOUBT, _DOUBT / np.maximum(matrix.std(axis=0), 1e-12))
    own = Columns.of(matrix - centre, doubt, worse * is_ltv)
    equity = [under_water(matrix[:, is_ltv]).sum(axis=1)]
    if prices := options.price_driver if subject == "pd" and is_ltv.any() else None:
        growth = numbers(rows, driver_column(prices))
        equity.append(newly_under_water(matrix[:, is_ltv.argmax()], growth))
    sunk = np.column_stack(equity)
    own = own.beside(Columns.of(sunk, _UNDER_WATER, worse, worse * _UNDER_WATER))
    step_months = 12 if np.median(years) > 0.5 else 3
    cells = np.zeros(rows.height, dtype=np.int64)
    if has_arrears := ARREARS in steps.features and rows[ARREARS].n_unique() > 1:
        is_later = numbers(rows, "months since start") >= step_months
        cells = _buckets(rows, "days at start") + _BUCKETS * is_later
        own = own.beside(_marks(cells, 2 * _BUCKETS))

    outcomes = Outcomes(steps.target, np.ones(rows.height), crude + np.log(years), "hazard")
    fit = fit_economy(steps, own, outcomes, options, subject)
    ends = np.cumsum([len(design.terms), len(equity)])
    slopes, sinking, first_year = np.split(fit.coefficients, ends)
    moves = np.array([t.low is not None and t.feature in (LTV, _LOG_AGE) for t in design.terms])

    def score(chosen: Integers, intercept: float) -> Score:
        terms = Design(terms=tuple(design.terms[number] for number in chosen))
        return Score.of(terms, np.r_[intercept, slopes[chosen]])

    model = Hazard(
        lasting=score(np.flatnonzero(moves == 0), crude - slopes @ centre),
        moving=score(np.flatnonzero(moves), 0),
        under_water=sinking[0],
        step_months=step_months,
        newly_under_water=sinking[1:].sum(),
        price_driver=prices if sinking[1:].any() else None,
    )
    if has_arrears:
        known = outcomes.moved(
            (matrix - centre) @ slopes + sunk @ sinking + fit.around(model).shift_of(rows)
        )
        spans = (*_completed(first_year, cells), *_later_years(rows, known))
        model = model.model_copy(update={"arrears": spans})
    return fit.around(model, "hazard")


def _design(rows: pl.DataFrame, features: tuple[str, ...]) -> Design:
    def widened(term: Term) -> Term:
        if term.feature == _LOG_AGE and term.low is None:
            return Term(feature=AGE)
        return term.model_copy(update={"low": 0.0, "high": _MOST_LTV}) if term.name == LTV else term

    names = [_LOG_AGE if name == AGE else name for name in features if name != ARREARS]
    return Design(terms=tuple(map(widened, Design.learn(rows, names).terms)))


def _marks(cells: Integers, count: int) -> Columns:
    return Columns.of(np.eye(count)[cells], _DOUBT)


def _completed(effects: Floats, cells: Integers) -> list[tuple[float, ...]]:
    """By span. A bucket that was hardly seen is at least as risky as the one before it."""
    by_span = effects.reshape(-1, _BUCKETS).copy()
    counts = np.bincount(cells, minlength=len(effects)).reshape(by_span.shape)
    for span, bucket in np.argwhere(counts[:, 1:] < _LEAST_IN_A_BUCKET):
        before, own = by_span[span, bucket : bucket + 2]
        by_span[span, bucket + 1] = max(before, own) if counts[span, bucket + 1] else before
    return [tuple(span) for span in by_span.tolist()]


def _later_years(rows: pl.DataFrame, known: Outcomes) -> list[tuple[float, ...]]:
    """Year 2, by the arrears of a year earlier; then one level, as arrears say no more."""
    later = (fit_penalised(Columns.none(rows.height), known)[0],) * _BUCKETS
    seen = rows["days a year before"].is_not_null().to_numpy()
    if known.target[seen].sum() < _LEAST_EVENTS_IN_YEAR_2:
        return [later, later]
    cells = _buckets(rows, "days a year before")[seen]
    second = Outcomes(known.target[seen], known.weight[seen], known.offset[seen], known.link)
    level, effects = fit_penalised(_marks(cells, _BUCKETS), second)
    return [*_completed(level + effects, cells), later]
