"""Every account-level model by purpose and name, and a fitted one as it is stored."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Self, get_args

import polars as pl
from pydantic import Field, ValidationError

from creditcycle.errors import ModelError
from creditcycle.models.accounts.ead.prepayment import CompetingRisks
from creditcycle.models.accounts.ead.utilisation import Measure, Utilisation
from creditcycle.models.accounts.learning.cycle_link import LEAST_YEARS, Linked, years_with_cycle
from creditcycle.models.accounts.learning.economy_link import link_to_economy
from creditcycle.models.accounts.learning.hazard import Hazard, fit_hazard
from creditcycle.models.accounts.learning.linear import Glm
from creditcycle.models.accounts.learning.model import (
    AnyModel,
    Fit,
    Model,
    Options,
    Sample,
    Stored,
    require_enough,
)
from creditcycle.models.accounts.learning.trees import Ensemble, fit_boosting, fit_forest, fit_tree
from creditcycle.models.accounts.lgd.forced_sale import ForcedSale
from creditcycle.models.accounts.lgd.haircuts import Haircut
from creditcycle.models.accounts.lgd.lookup import Lookup
from creditcycle.models.accounts.lgd.regressions import (
    Beta,
    CureSeverity,
    Mixture,
    fit_fractional_logit,
    fit_tobit,
)
from creditcycle.models.accounts.pd.cox import fit_landmark_cox, fit_projected_cox
from creditcycle.models.accounts.pd.failure_time import Aft
from creditcycle.models.accounts.pd.lifetime import Fading, linked, on_hazards
from creditcycle.models.accounts.pd.merton import Merton
from creditcycle.models.accounts.pd.panel import fit_panel_glm
from creditcycle.models.accounts.pd.roll_rates import fit_roll_rates
from creditcycle.models.accounts.pd.scorecard import Scorecard
from creditcycle.models.accounts.pd.settling import Settling
from creditcycle.models.accounts.pd.survival import KaplanMeier
from creditcycle.models.accounts.pd.survival_forest import fit_survival_forest
from creditcycle.models.accounts.plugged import Plugged


def _one_year(learner: Fit) -> Fit:
    return linked(partial(Fading.fit, learner))


def _by_method(projected: Fit, snapshots: Fit) -> Fit:
    return lambda sample, options: (projected if options.projected else snapshots)(sample, options)


def _with_macro_link(learner: Fit) -> Fit:
    """Without enough years or defaults, or if good years lost more, LGD ignores the cycle."""

    def fit(sample: Sample, options: Options) -> Linked:
        enough = sample.rows.height >= options.min_events
        if learner != Lookup.fit:
            require_enough(sample.rows.height, options.min_events)
        model = learner(sample, options)
        if options.projected:
            alone = replace(sample, rows=sample.rows.drop("z", strict=False), drivers={})
            return link_to_economy(model, sample if enough else alone, options, "lgd")
        if enough and years_with_cycle(sample) >= LEAST_YEARS:
            link = Linked.fit(model, sample, replace(options, shift="logit", z_slope=None))
            if link.slope < 0:
                return link
        return Linked(accounts=model)

    return fit


def _prepayment(learner: Callable[[Sample, Options], Model]) -> Fit:
    def fit(sample: Sample, options: Options) -> Model:
        sample.require_events(options.min_events, "prepayments")
        model = learner(sample, options)
        return link_to_economy(model, sample, options, "prepayment") if options.projected else model

    return fit


MODELS: dict[str, dict[str, Fit]] = {
    "pd": {
        "scorecard": _one_year(Scorecard.fit),
        "tree": _one_year(fit_tree),
        "forest": _one_year(fit_forest),
        "boosting": _one_year(fit_boosting),
        "merton": _one_year(Merton.fit),
        "panel_glm": _by_method(partial(fit_hazard, subject="pd"), fit_panel_glm),
        "kaplan_meier": linked(KaplanMeier.fit),
        "cox": _by_method(fit_projected_cox, fit_landmark_cox),
        "aft": linked(Aft.fit),
        "hazard_forest": linked(on_hazards(fit_forest)),
        "hazard_boosting": linked(on_hazards(fit_boosting)),
        "survival_forest": linked(fit_survival_forest),
        "roll_rate": fit_roll_rates,
    },
    "lgd": {
        "lookup": _with_macro_link(Lookup.fit),
        "fractional_logit": _with_macro_link(fit_fractional_logit),
        "tobit": _with_macro_link(fit_tobit),
        "beta": _with_macro_link(Beta.fit),
        "mixture": _with_macro_link(Mixture.fit),
        "cure_severity": _with_macro_link(CureSeverity.fit),
        "forest": _with_macro_link(fit_forest),
        "boosting": _with_macro_link(fit_boosting),
        "haircut": _by_method(ForcedSale.fit, Haircut.fit),
    },
    "ead": {
        **{measure: partial(Utilisation.fit, measure) for measure in get_args(Measure)},
        "forest": partial(Utilisation.by_trees, fit_forest),
        "boosting": partial(Utilisation.by_trees, fit_boosting),
    },
    "prepayment": {
        "glm": _by_method(
            partial(fit_hazard, subject="prepayment"),
            _prepayment(lambda sample, _: Glm.fit(sample)),
        ),
        "forest": _prepayment(fit_forest),
        "boosting": _prepayment(fit_boosting),
        "competing_risks": _prepayment(CompetingRisks.fit),
    },
}


def fit_of(purpose: str, name: str) -> Fit:
    """A name that is not ours is a plug-in's, which is linked to the economy as ours are."""
    if name in MODELS[purpose]:
        return MODELS[purpose][name]
    return (_one_year if purpose == "pd" else _with_macro_link)(partial(Plugged.fit, purpose, name))


def is_for(purpose: str, model: Model) -> bool:
    """Whether a stored model can serve a purpose."""
    forms = {
        "pd": (Linked,),
        "lgd": (Linked, Haircut, ForcedSale),
        "ead": (Utilisation,),
        "prepayment": (Linked, Glm, Ensemble, CompetingRisks),
    }
    return isinstance(model, forms[purpose])


def published_name(purpose: str, name: str) -> str:
    return f"ead_ccf_from_{name}" if purpose == "ead" and name != "ccf" else f"{purpose}_{name}"


class Profile(Stored):
    """What a feature looked like in history, to judge later values by."""

    missing_share: float
    categories: tuple[str, ...] | None
    """None for a number."""

    @classmethod
    def of(cls, values: pl.Series) -> Self:
        texts = tuple(values.drop_nulls().unique().sort()) if values.dtype == pl.String else None
        return cls(missing_share=values.null_count() / max(len(values), 1), categories=texts)


class Definition(Stored):
    model: AnyModel
    features: dict[str, Profile]
    in_default: dict[int, float]
    """For an LGD model: the mean loss on what is still owed, by months in default."""
    projected: bool = False
    """Whether it is applied with LTV and age as they move, or with today's for life."""
    follows_prices: bool = True
    """False if a higher LTV would lower the loss, so that falling prices must not raise it."""
    settling: Settling | None = None
    counts: dict[str, int] = Field(default_factory=dict)
    """The accounts, and the defaults or prepayments, that it was fitted on."""
    structural: bool = False
    """Whether `accounts.method: structural` fitted it."""

    @property
    def drivers(self) -> list[str]:
        """Those that have an effect on it."""
        if not isinstance(model := self.model, Linked):
            return model.drivers if isinstance(model, ForcedSale) else []
        prices = model.accounts.price_driver if isinstance(model.accounts, Hazard) else None
        names = model.drivers.names if model.drivers else []
        return list(dict.fromkeys([*names, *filter(None, [prices])]))

    def parameters(self) -> dict[str, float]:
        by_month = {f"in_default.month_{n}": loss for n, loss in self.in_default.items()}
        settling = self.settling.parameters() if self.settling else {}
        return self.model.parameters() | by_month | settling | self.counts


@lru_cache(maxsize=64)
def read_definition(text: str) -> Definition:
    try:
        return Definition.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its JSON"
        raise ModelError(f"a stored model cannot be read, at {place}: {first['msg']}") from None
