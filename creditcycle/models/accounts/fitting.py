"""Fitting one of a segment's models, ready to store."""

from collections.abc import Iterator
from itertools import compress

import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.accounts.catalogue import Definition, Profile, fit_of
from creditcycle.models.accounts.history import MONTH, REVOLVES
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.driver_effect import driver_column, without_drivers
from creditcycle.models.accounts.learning.hazard import LTV
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.lgd.forced_sale import ForcedSale
from creditcycle.models.accounts.pd import merton
from creditcycle.models.accounts.pd.roll_rates import RollRates
from creditcycle.models.accounts.pd.settling import Settling
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.ecl import EclSettings

APPLIES = {"pd": pl.lit(True), "lgd": pl.lit(True), "ead": REVOLVES, "prepayment": ~REVOLVES}
"""The accounts that each kind of model is for."""
_MOST_ROWS_TRIED = 5000


def options_for(history: SegmentHistory, ecl: EclSettings, default_days: int = 90) -> Options:
    settings, choice = history.settings, history.choice
    collateral = ecl.collateral.get(history.segment) or ecl.collateral.get(PORTFOLIO)
    growths = {f"{index}_growth" for index in history.collateral_indices.values() if index}
    prices = [driver.name for driver in history.drivers if driver.name in growths]
    return Options(
        seed=settings.seed,
        trees=settings.trees,
        min_events=settings.min_defaults,
        shift=choice.shift,
        z_slope=choice.z_slope,
        lookup_by=choice.lookup_by,
        risk_free_rate=settings.risk_free_rate,
        months_to_sale=collateral.months_to_sale if collateral else 0,
        projected=history.projected,
        structural=settings.is_structural,
        price_driver=prices[0] if settings.is_structural and len(prices) == 1 else None,
        own_cycle=settings.cycle == "own" or history.index_is_own,
        horizon_years=settings.horizon_years,
        long_run_hazard=choice.long_run_hazard,
        default_days=default_days,
        discount_rate=settings.discount_rate,
    )


def fit_definition(
    history: SegmentHistory, purpose: str, name: str, options: Options
) -> Definition:
    rows, sample = history.rows, history.sample(purpose, name)
    model = fit_of(purpose, name)(sample, options)
    if purpose == "pd" and isinstance(model, Linked) and model.slope > 0:
        raise ModelError(
            f"defaults were higher in good years (a slope of {model.slope:.3f} on Z), so a worse "
            "economy would lower the loss. Set accounts.cycle to own, or fix the segment's z_slope"
        )
    own = {"merton": merton.FEATURES, "kaplan_meier": ("age_months",), "haircut": ()}
    own |= {"lookup": options.lookup_by, "roll_rate": ("days_past_due",)}
    features = own.get(name, sample.features)
    earlier = rows.filter(APPLIES[purpose], MONTH.lt(history.now))
    definition = Definition(
        model=model,
        features={feature: Profile.of(earlier[feature]) for feature in features},
        in_default=history.workouts.in_default if purpose == "lgd" else {},
    )
    if not options.projected:
        return definition
    added: dict[str, object] = {"projected": True, "counts": _counts(sample, purpose)}
    added["structural"] = options.structural
    if isinstance(model, Linked):
        added["follows_prices"] = LTV not in features or _ltv_hurts(model, sample, purpose)
        added["settling"] = Settling.fit(model, sample, options) if purpose == "pd" else None
    return definition.model_copy(update=added)


def _counts(sample: Sample, purpose: str) -> dict[str, int]:
    rows = sample.rows.filter(year=1) if purpose == "pd" else sample.rows
    events = rows["target"].sum() if purpose in ("pd", "prepayment") else rows.height
    what = "prepayments" if purpose == "prepayment" else "defaults"
    return {"accounts": rows["loan_id"].n_unique(), what: int(events)}


def _ltv_hurts(model: Linked, sample: Sample, purpose: str) -> bool:
    """Whether, over the history's accounts, a higher LTV raises the loss or lowers prepayment."""
    rows = without_drivers(sample.rows.gather_every(-(-sample.rows.height // _MOST_ROWS_TRIED)))
    lower, higher = (
        model.accounts.predict(rows.with_columns(pl.col(LTV) * factor)).mean()
        for factor in (0.8, 1.25)
    )
    return bool(higher <= lower if purpose == "prepayment" else higher >= lower)


def reservations(history: SegmentHistory, purpose: str, definition: Definition) -> Iterator[str]:
    """What a user should know of how a model came out."""
    for name in _without_effect(history, definition):
        yield f"{name} is given no effect: it moves it the wrong way, or its history is too short"
    if not isinstance(model := definition.model, Linked):
        return
    if not definition.follows_prices:
        yield "a higher ltv would lower the loss, so collateral prices do not move its ltv"
    if isinstance(chain := model.accounts, RollRates):
        thin = compress(zip(chain.first_days, chain.moves, strict=True), chain.borrowed)
        for day, moves in thin:
            yield f"only {moves} move(s) start in the bucket from day {day}; it borrows the next's"
    if model.drivers:
        rows = history.sample(purpose).rows
        for name in model.drivers.names:
            if lacking := rows[driver_column(name)].null_count():
                yield f"{lacking:,} of {rows.height:,} cases lack {name}, and count at its mean"
    elif purpose == "lgd" or (purpose == "pd" and history.choice.z_slope is None):
        yield from _following_z(history, purpose, definition, model.slope)


def _without_effect(history: SegmentHistory, definition: Definition) -> list[str]:
    model = definition.model
    held = model.held if isinstance(model, Linked) else ()
    if isinstance(model, ForcedSale) and model.by_claim:
        # Prices move it in any case, so only a driver that was named is missed.
        held = history.choice.drivers or ()
    return [name for name in held if name not in definition.drivers]


def _following_z(
    history: SegmentHistory, purpose: str, definition: Definition, slope: float
) -> Iterator[str]:
    if not slope:
        moves = definition.projected and definition.follows_prices and LTV in definition.features
        yield (
            f"it is the same in every scenario{', but for its ltv' * moves}: history has too few "
            "years or defaults, or shows no higher losses in bad years"
        )
        return
    rows = history.sample(purpose).rows
    # The oldest defaults often come before the first year that has a Z.
    spared = 0.1 * rows.height * (purpose == "lgd" or history.index_is_own)
    if (lacking := rows["z"].null_count()) > spared:
        yield f"{lacking:,} of {rows.height:,} cases are in years that have no Z"
