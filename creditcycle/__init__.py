"""Credit-cycle models and expected credit loss.

The names in ``__all__`` are the supported Python interface. They load on first use, so that
``import creditcycle`` stays quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "CreditcycleError": "errors",
    "InputError": "errors",
    "ModelError": "errors",
    "conditional_matrix": "cycle.conditional",
    "convert_matrix": "cycle.point_in_time",
    "convert_pd": "cycle.point_in_time",
    "fit_belkin": "cycle.belkin",
    "fit_carlehed_petrov": "cycle.carlehed_petrov",
    "fit_distributions": "cycle.distributions.calibration",
    "fit_vasicek": "cycle.vasicek",
    "forrest_bound": "transitions.low_default.forrest",
    "inertia_optimism": "cycle.two_parameter",
    "matrix_1932": "cycle.distributions.depression",
    "matrix_for_horizon": "transitions.generator",
    "pluto_tasche": "transitions.low_default.pluto_tasche",
    "qmm_curve": "transitions.qmm",
    "two_parameter_matrix": "cycle.two_parameter",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
