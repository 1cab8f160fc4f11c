"""Keeping ``reports/QUARTER/`` in step with what the warehouse has published."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.report.allowance_tables import AllowanceTables
from creditcycle.report.close_page import close_page
from creditcycle.report.published import Published
from creditcycle.report.rejection_page import rejection_page, standing_rejections
from creditcycle.report.review_page import review_page
from creditcycle.report.workbook import workbook
from creditcycle.settings.report import ReportSettings
from creditcycle.storage.base import Storage
from creditcycle.storage.files import is_scratch_file
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import Warehouse

REPORT = "report.html"
WORKBOOK = "disclosures.xlsx"
MODEL_REPORT = "model-report.html"
REJECTION = "rejected.html"
TITLES = {
    REPORT: "Report",
    WORKBOOK: "Workbook",
    MODEL_REPORT: "Model report",
    REJECTION: "Problems",
}
REPORTS = "reports"
_SOURCES = ".sources.json"


@dataclass
class Reports:
    storage: Storage
    quarter: Quarter
    settings: ReportSettings
    current: list[str] = field(default_factory=list)
    """The files that are there and up to date."""
    written: list[str] = field(default_factory=list)
    """Those of them that had to be written."""
    failures: list[str] = field(default_factory=list)

    def address(self, report: str) -> str:
        return self.storage.address(f"{_folder(self.quarter)}/{report}")


@dataclass(frozen=True)
class _Wanted:
    source: str
    """Changes whenever the file would."""
    make: Callable[[], bytes]


def refresh_reports(
    warehouse: Warehouse, quarter: Quarter, assets: Callable[[], Sequence[StepSpec]]
) -> Reports:
    """Write what is missing, and remove what is out of date. For whoever holds the quarter.

    Reports are derived, so whatever goes wrong here is returned and not raised.
    """
    storage, folder = warehouse.storage, _folder(quarter)
    recorded = _recorded(storage, quarter)
    reports = Reports(storage, quarter, _settings(warehouse, quarter, recorded))
    try:
        wanted = _wanted(warehouse, quarter, reports.settings, assets)
        sources = {name: report.source for name, report in wanted.items()}
        # Removals come first, so that after a crash every file still matches its record.
        stuck = _remove_outdated(reports, recorded, sources)
        record = sources | dict.fromkeys(stuck, "") | {"": reports.settings.model_dump_json()}
        if record != recorded and (wanted or recorded):
            storage.write(f"{folder}/{_SOURCES}", json.dumps(record).encode())
        present = _present(storage, quarter)
    except Exception as error:
        address = storage.address(folder)
        reports.failures.append(f"{address} could not be brought up to date: {error}")
        return reports
    for name in (name for name in wanted if name not in stuck):
        try:
            if name not in present:
                storage.write(f"{folder}/{name}", wanted[name].make())
                reports.written.append(name)
            reports.current.append(name)
        except Exception as error:
            reports.failures.append(f"{reports.address(name)} could not be written: {error}")
    return reports


def reports_behind(warehouse: Warehouse, quarter: Quarter) -> list[str]:
    """Those that are missing or out of date. It writes nothing, and so needs no hold."""
    recorded, present = _recorded(warehouse.storage, quarter), _present(warehouse.storage, quarter)
    wanted = _wanted(warehouse, quarter, _settings(warehouse, quarter, recorded), tuple)
    have = {name: recorded.get(name, "") for name in present}
    want = {name: report.source for name, report in wanted.items()}
    return [name for name in TITLES if have.get(name) != want.get(name)]


def _folder(quarter: Quarter) -> str:
    return f"{REPORTS}/{quarter}"


def _present(storage: Storage, quarter: Quarter) -> list[str]:
    found = storage.children(_folder(quarter))
    return [name for name in TITLES if found.get(name) is False]


def _recorded(storage: Storage, quarter: Quarter) -> dict[str, str]:
    """Each file's source; under the empty name, the settings that they were written with."""
    try:
        return dict(json.loads(storage.read(f"{_folder(quarter)}/{_SOURCES}") or "{}"))
    except (OSError, ValueError, TypeError):
        return {}


def _settings(warehouse: Warehouse, quarter: Quarter, recorded: dict[str, str]) -> ReportSettings:
    try:
        return warehouse.workspace.settings(quarter).report
    except (InputError, OSError):
        # The settings are themselves what was rejected, so the last good ones stand.
        return ReportSettings.model_validate_json(recorded.get("", "{}"))


def _wanted(
    warehouse: Warehouse,
    quarter: Quarter,
    settings: ReportSettings,
    assets: Callable[[], Sequence[StepSpec]],
) -> dict[str, _Wanted]:
    def source(*runs: object) -> str:
        return hashlib.sha256(repr([*runs, settings.model_dump()]).encode()).hexdigest()

    store, wanted = warehouse[quarter], {}
    manifests = store.current_manifests()
    versions = [(m.version, m.run_id, m.published_at) for m in manifests]
    if manifests:
        tables = AllowanceTables(Published(warehouse, store, manifests[:1]), settings.largest)
        close = source(versions[0])
        wanted[REPORT] = _Wanted(close, lambda: close_page(tables, settings).html(settings))
        wanted[WORKBOOK] = _Wanted(close, lambda: workbook(tables, settings))
    if len(manifests) > 1:
        reviewed = Published(warehouse, store, manifests)
        wanted[MODEL_REPORT] = _Wanted(
            source(versions), lambda: review_page(reviewed, assets()).html(settings)
        )
    if rejected := standing_rejections(store):
        wanted[REJECTION] = _Wanted(
            source(rejected), lambda: rejection_page(store, rejected).html(settings)
        )
    return wanted


def _remove_outdated(
    reports: Reports, recorded: dict[str, str], sources: dict[str, str]
) -> list[str]:
    """Gives those that would not go, such as a workbook that is open in Excel."""
    storage, folder, stuck = reports.storage, _folder(reports.quarter), []
    for name in storage.children(folder):
        is_current = name in sources and recorded.get(name) == sources[name]
        if is_scratch_file(name) or (name in TITLES and not is_current):
            try:
                storage.remove([f"{folder}/{name}"])
            except OSError as error:
                stuck.append(name)
                address = reports.address(name)
                reports.failures.append(f"{address} is out of date, and cannot be removed: {error}")
    return stuck
