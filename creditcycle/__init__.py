"""Credit-cycle models and expected credit loss.

``open`` and the names in ``__all__`` are the supported Python interface. They load on first use,
so that ``import creditcycle`` stays quick.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

__version__ = "0.3.0"

# Finds the module paths of earlier releases, in `forwarding/`.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "CreditcycleError": "errors",
    "CreditcycleWarning": "errors",
    "InputError": "errors",
    "LgdModel": "plugins",
    "ModelError": "errors",
    "PdModel": "plugins",
    "conditional_matrix": "models.cycle.conditional",
    "convert_matrix": "models.cycle.point_in_time",
    "convert_pd": "models.cycle.point_in_time",
    "fit_belkin": "models.cycle.belkin",
    "fit_carlehed_petrov": "models.cycle.carlehed_petrov",
    "fit_distributions": "models.cycle.distributions.calibration",
    "fit_vasicek": "models.cycle.vasicek",
    "forrest_bound": "models.transitions.low_default.forrest",
    "inertia_optimism": "models.cycle.inertia_optimism",
    "matrix_1932": "models.cycle.distributions.depression",
    "matrix_for_horizon": "models.transitions.generator",
    "open": "warehouse.results",
    "pluto_tasche": "models.transitions.low_default.pluto_tasche",
    "qmm_curve": "models.transitions.qmm",
    "two_parameter_matrix": "models.cycle.inertia_optimism",
}
_MODULES = {name: f"{__name__}.{home}" for name, home in _HOMES.items()} | {
    # It runs the close's own assets, so it lives with them, above the library.
    "measure_loans": "creditcycle_assets.measuring",
}

# `from creditcycle import *` must not hide Python's own `open`.
__all__ = sorted(set(_MODULES) - {"open"})


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*_MODULES, "__version__"]
