"""What each of our Dagster assets has in common: its names, its checks and its resource."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.warehouse.evidence import Evidence, code_version
from dagster_creditcycle.entity import KIND, Entity
from dagster_creditcycle.metadata import EXPECTATIONS
from dagster_creditcycle.resources import WorkspaceResource
from dagster_creditcycle.session import Session


def asset_of(
    entity: Entity,
    name: str,
    group: str,
    kinds: set[str],
    checks: Mapping[str, str],
    by_quarter: bool = True,
    **arguments: Any,
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """``dagster.asset``, with ``checks`` as descriptions by name."""
    # Without partitions, one quarter's pass would hide another's failure.
    partitions = entity.partitions if by_quarter else None
    specs = [
        dg.AssetCheckSpec(
            check,
            asset=entity.key(name),
            description=description,
            blocking=check == EXPECTATIONS,
            partitions_def=partitions,
        )
        for check, description in checks.items()
    ]
    declare: Callable[[Callable[..., Any]], dg.AssetsDefinition] = dg.asset(
        key=entity.key(name),
        group_name=entity.name(group),
        owners=list(entity.owners) or None,
        kinds={KIND, *kinds},
        code_version=code_version(),
        partitions_def=partitions,
        check_specs=specs,
        **arguments,
    )
    return declare


@cache
def with_session(entity: Entity) -> dict[str, Any]:
    """The arguments of an asset that calls ``enter``. Among a host's, it brings its resource."""
    if entity.is_alone:
        return {"required_resource_keys": {entity.session_key}}
    resource = WorkspaceResource(folder=entity.location).get_resource_definition()
    return {"resource_defs": {entity.session_key: resource}}


def enter(context: dg.AssetExecutionContext, entity: Entity) -> tuple[Session, Evidence]:
    """Holds the quarter for the rest of this process's run."""
    session: Session = getattr(context.resources, entity.session_key).session
    with as_failure():
        return session, session.look(context, entity)


@contextmanager
def as_failure() -> Iterator[None]:
    """An error of ours is shown as its message, without a stack."""
    try:
        yield
    except CreditcycleError as error:
        raise dg.Failure(str(error)) from None
