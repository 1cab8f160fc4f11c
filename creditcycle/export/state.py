"""What a quarter has to export, and whether it has. Answering needs no database and no secret."""

import hashlib
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError

from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.settings.databases import ExportSettings
from creditcycle.warehouse.formats import WAREHOUSE
from creditcycle.warehouse.records import Manifest
from creditcycle.warehouse.store import Warehouse


@dataclass(frozen=True)
class Consignment:
    settings: ExportSettings
    manifests: list[Manifest]
    """The published close, and its review if there is one."""

    def files(self, view: str) -> list[str]:
        return [file for manifest in self.manifests for file in manifest.files(view)]

    @property
    def fingerprint(self) -> str:
        close, files = self.manifests[0], list(map(self.files, self.settings.views))
        facts = (self.settings.model_dump_json(), close.version, close.run_id, files)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


class Record(BaseModel):
    exported: str = ""
    """The fingerprint of the last consignment that was committed."""
    failure: str = ""
    """Why the latest try was not."""


@dataclass(frozen=True)
class Exports:
    """Apart from the quarter's own folder and lock, which a close in the same run may hold."""

    warehouse: Warehouse
    quarter: Quarter

    @property
    def _folder(self) -> str:
        return f"{WAREHOUSE}/exports/{self.quarter}"

    def hold(self) -> AbstractContextManager[object]:
        return self.warehouse.storage.hold(self._folder)

    def is_running(self) -> bool:
        return self.warehouse.storage.is_held(self._folder)

    def record(self) -> Record:
        """A damaged one is as good as none: the quarter is exported again."""
        with suppress(ValidationError):
            content = self.warehouse.storage.read(f"{self._folder}/last.json")
            return Record.model_validate_json(content or b"{}")
        return Record()

    def put_record(self, record: Record) -> None:
        self.warehouse.storage.write(f"{self._folder}/last.json", record.model_dump_json().encode())

    def consignment(self) -> Consignment | None:
        """None if no export is configured, or nothing is published."""
        settings = self.warehouse.workspace.settings(self.quarter).export
        manifests = self.warehouse[self.quarter].current_manifests() if settings else []
        return Consignment(settings, manifests) if settings and manifests else None

    def why_behind(self) -> str | None:
        """None if the database is owed nothing."""
        return (
            (self.record().failure or f"{self.quarter} is not yet exported")
            if self.owed()
            else None
        )

    def owed(self) -> Consignment | None:
        """What the database has yet to get. Invalid settings are reported as such, elsewhere."""
        with suppress(InputError):
            found = self.consignment()
            return found if found and found.fingerprint != self.record().exported else None
        return None
