"""Declaring an asset, and finding all that are declared."""

import pkgutil
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module

from creditcycle.schema.ratings import MIGRATIONS, RATINGS
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.step import Step, StepSpec

_LEAD_TO_CURVES = ("transitions", "cycle", "scenarios", "curves")


def _does_without(group: str, step: Step) -> bool:
    """A bank that has PD models or gives loss rates, and has nothing to make a matrix of. `stages`
    refuses a loan that needs a grade's PD all the same."""
    settings = step.settings
    if settings.cycle.matrix or step.history_files(RATINGS) or step.history_files(MIGRATIONS):
        return False
    if any(own.pd for own in settings.accounts.segments.values()):
        return group != "scenarios"
    rates = {"ifrs9": settings.ecl.loss_rates, "cecl": settings.cecl.pools}
    return all(rates[basis] or settings.ecl.provision_matrix for basis in settings.standards)


def asset(
    group: str,
    *,
    writes: Sequence[Table],
    after: Sequence[StepSpec] = (),
    job: Job = "close",
    skippable: bool = False,
    challenger: Callable[[Settings], bool] | None = None,
) -> Callable[[Callable[[Step], None]], StepSpec]:
    """The function's name is the asset's key, and its docstring the description in the UI.

    Every asset of the review is a challenger unless it says otherwise.
    """

    def declare(compute: Callable[[Step], None]) -> StepSpec:
        return StepSpec(
            name=compute.__name__,
            compute=compute,
            group=group,
            job=job,
            after=tuple(dict.fromkeys(after)),
            writes=tuple(writes),
            skippable=skippable,
            challenger=challenger or (lambda _: job == "review"),
            needless=lambda step: group in _LEAD_TO_CURVES and _does_without(group, step),
            among=assets_of,
        )

    return declare


@cache
def assets_of(job: Job) -> list[StepSpec]:
    """Those in the job's package, each after those that it depends on. No other is loaded."""
    ordered: dict[str, StepSpec] = {}

    def add(spec: StepSpec) -> None:
        if spec.job == job and spec.name not in ordered:
            for upstream in spec.after:
                add(upstream)
            ordered[spec.name] = spec

    package = import_module(f"creditcycle_assets.{job}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for value in vars(import_module(module.name)).values():
            if isinstance(value, StepSpec):
                add(value)
    return list(ordered.values())


def all_assets() -> list[StepSpec]:
    return [*assets_of("close"), *assets_of("review")]
