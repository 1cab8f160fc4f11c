"""The plug-in models that the settings choose."""

from creditcycle import plugins
from creditcycle.errors import ModelError
from creditcycle.models.accounts.catalogue import MODELS
from creditcycle.warehouse.step import Step


def require_chosen_models(step: Step) -> None:
    """Each name must mean one model. A plug-in's version and source become inputs."""
    for segment, own in step.settings.accounts.segments.items():
        for purpose, name in own.chosen.items():
            try:
                if purpose in ("pd", "lgd"):
                    _require(purpose, name, step.plugin(name))
            except ModelError as error:
                raise ModelError(f"accounts.segments.{segment}.{purpose}: {error}") from None


def _require(purpose: str, name: str, stamp: str | None) -> None:
    if stamp and any(name in ours for ours in MODELS.values()):
        raise ModelError(f"{name} is a built-in model, and also a plug-in of {stamp}; rename that")
    if name not in MODELS[purpose]:
        plugins.require_current(name, purpose)
