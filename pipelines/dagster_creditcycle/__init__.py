"""Creditcycle in Dagster.

The names in ``__all__``, and ``dagster_creditcycle.definitions``, are the supported interface.
They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "CreditcycleComponent": "component",
    "CreditcycleResource": "reading",
    "build_definitions": "building",
    "quarter_partitions": "entity",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
