"""Satellite models as the lines of ``creditcycle.yaml`` that would put them to use."""

from collections.abc import Mapping

import numpy as np
import yaml

from creditcycle.models.scenarios.challengers import Challenger
from creditcycle.models.scenarios.forms import MEMBERS
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.settings.satellite import SatelliteSettings


def adoption(challenger: Challenger) -> str:
    """The line of ``creditcycle.yaml`` that makes it the champion."""
    settings = challenger.settings
    own = {"model", *(MEMBERS[1:] if settings.model == "ensemble" else [settings.model])}
    keys = settings.model_dump(mode="json", include=own)
    changed = settings.model_dump(mode="json", exclude_defaults=True, exclude=own)
    return _line({"model": keys.pop("model")} | changed | keys)


def approval(champion: Satellite, settings: SatelliteSettings) -> str | None:
    """The line that fixes a fitted champion as it stands, if it is a plain linear one."""
    if champion.sample is None or not champion.coefficients or settings.interactions:
        return None
    fixed = {
        "coefficients": champion.coefficients,
        "residual_variance": min(champion.residual_variance, 1.0),
    }
    return _line(fixed | ({"signs": settings.signs} if settings.signs else {}))


def _line(keys: Mapping[str, object]) -> str:
    text = yaml.safe_dump(dict(keys), default_flow_style=True, sort_keys=False, width=np.inf)
    return f"satellite: {text.strip()}"
