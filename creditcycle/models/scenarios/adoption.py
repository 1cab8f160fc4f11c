"""Satellite models as the lines of ``creditcycle.yaml`` that would put them to use."""

from collections.abc import Mapping

import numpy as np
import yaml

from creditcycle.models.scenarios.challengers import Challenger
from creditcycle.models.scenarios.forms import MEMBERS
from creditcycle.models.scenarios.ridge import Ridge
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.settings.satellite import INTERCEPT, SatelliteSettings


def adoption(challenger: Challenger, **further: str) -> str:
    """The line of ``creditcycle.yaml`` that makes it the champion."""
    settings = challenger.settings
    own = {"model", *(MEMBERS[1:] if settings.model == "ensemble" else [settings.model])}
    keys = settings.model_dump(mode="json", include=own, exclude_none=True)
    changed = settings.model_dump(mode="json", exclude_defaults=True, exclude=own)
    return _line({"model": keys.pop("model")} | changed | keys | further)


def approval(champion: Satellite, settings: SatelliteSettings) -> str | None:
    """The line that fixes a fitted champion as it stands, if it is a ridge or plainly linear."""
    fixed: dict[str, object] = {"coefficients": champion.coefficients}
    if isinstance(form := champion.predict, Ridge):
        slopes = dict(zip(champion.names, form.slopes.tolist(), strict=True))
        shape = {"centres": form.centre.tolist(), "scales": form.scale.tolist()}
        memory = {"persistence": form.persistence, "usual_z": form.usual}
        memory["migration_loading"] = champion.migration_loading
        fixed = {"coefficients": {INTERCEPT: form.intercept} | slopes, "ridge": shape | memory}
    # A fixed linear model moves migrations by all of its Z.
    elif champion.migration_loading < 1:
        return None
    if champion.sample is None or not fixed["coefficients"] or settings.interactions:
        return None
    fixed["residual_variance"] = min(champion.residual_variance, 1.0)
    kept = settings.model_dump(include={"signs", "index", "gaps"}, exclude_defaults=True)
    return _line(fixed | kept)


def _line(keys: Mapping[str, object]) -> str:
    text = yaml.safe_dump(dict(keys), default_flow_style=True, sort_keys=False, width=np.inf)
    return f"satellite: {text.strip()}"
