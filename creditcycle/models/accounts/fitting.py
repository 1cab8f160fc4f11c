"""Fitting one of a segment's models, ready to store."""

from collections.abc import Iterator

import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.accounts.catalogue import MODELS, Definition, Profile
from creditcycle.models.accounts.history import MONTH, REVOLVES
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.model import Options
from creditcycle.models.accounts.pd import merton
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.ecl import EclSettings

APPLIES = {"pd": pl.lit(True), "lgd": pl.lit(True), "ead": REVOLVES, "prepayment": ~REVOLVES}
"""The accounts that each kind of model is for."""


def options_for(history: SegmentHistory, ecl: EclSettings) -> Options:
    settings, choice = history.settings, history.choice
    collateral = ecl.collateral.get(history.segment) or ecl.collateral.get(PORTFOLIO)
    return Options(
        seed=settings.seed,
        trees=settings.trees,
        min_events=settings.min_defaults,
        shift=choice.shift,
        z_slope=choice.z_slope,
        lookup_by=choice.lookup_by,
        risk_free_rate=settings.risk_free_rate,
        months_to_sale=collateral.months_to_sale if collateral else 0,
    )


def fit_definition(
    history: SegmentHistory, purpose: str, name: str, options: Options
) -> Definition:
    rows, sample = history.rows, history.sample(purpose)
    model = MODELS[purpose][name](sample, options)
    if purpose == "pd" and isinstance(model, Linked) and model.slope > 0:
        raise ModelError(
            f"defaults were higher in good years (a slope of {model.slope:.3f} on Z), so a worse "
            "economy would lower the loss. Set accounts.cycle to own, or fix the segment's z_slope"
        )
    own = {"merton": merton.FEATURES, "kaplan_meier": ("age_months",), "haircut": ()}
    features = (own | {"lookup": options.lookup_by}).get(name, sample.features)
    earlier = rows.filter(APPLIES[purpose], MONTH.lt(history.now))
    return Definition(
        model=model,
        features={feature: Profile.of(earlier[feature]) for feature in features},
        in_default=history.workouts.in_default if purpose == "lgd" else {},
    )


def reservations(history: SegmentHistory, purpose: str, definition: Definition) -> Iterator[str]:
    """What a user should know of how a model came out."""
    if not isinstance(model := definition.model, Linked):
        return
    if purpose == "lgd" and not model.slope:
        yield (
            "it is the same in every scenario: history has too few years or defaults, or shows no "
            "higher losses in bad years"
        )
    elif purpose == "lgd" or history.choice.z_slope is None:
        rows = history.sample(purpose).rows
        # The oldest defaults often come before the first year that has a Z.
        if (lacking := rows["z"].null_count()) > 0.1 * rows.height * (purpose == "lgd"):
            yield f"{lacking:,} of {rows.height:,} cases are in years that have no Z"
