"""What a Dagster run knows of its workspace."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import dagster as dg
from pydantic import PrivateAttr

from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace
from dagster_creditcycle.entity import location_from_environment
from dagster_creditcycle.session import Session


class DropsResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The workspace's folder or URL, for work that is no attempt at a close."""

    folder: str

    @classmethod
    def from_environment(cls) -> Self:
        return cls(folder=location_from_environment())

    def workspace(self) -> Workspace:
        return Workspace.open(self.folder)

    def warehouse(self) -> Warehouse:
        return Warehouse(self.workspace())


class WorkspaceResource(DropsResource):
    """The same, for a run. It holds its quarter from our first step to its process's last."""

    _session: Session = PrivateAttr()

    @property
    def session(self) -> Session:
        return self._session

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        with Session(self.folder) as self._session:
            yield self
