"""The sections that say what was checked, and what produced the figures."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic_core import to_json

from creditcycle.report.display_table import Grid, label
from creditcycle.report.page import Findings, Folded, Section, counted, utc
from creditcycle.report.published import Published
from creditcycle.schema.reading import QUARANTINE
from creditcycle.settings import Settings
from creditcycle.warehouse.records import Receipt

# The first may hold a webhook's secret. Neither changes a figure.
_NOT_SHOWN = ("automation", "report")
_DETAILS_OF_A_WARNING = 10


def close_stamp(published: Published) -> str:
    return f"Version {published.close.version}, published {utc(published.close.published_at)}"


def warnings_of(receipts: Iterable[Receipt]) -> Findings:
    """One item for each expectation of each asset that did not hold."""
    details: dict[str, list[str]] = {}
    for receipt in receipts:
        for check in receipt.checks:
            if not check.passed:
                heading = f"{label(receipt.asset)}, not met: {check.expectation}"
                details.setdefault(heading, []).extend(check.detail.splitlines())
    for lines in details.values():
        if (more := len(lines) - _DETAILS_OF_A_WARNING) > 0:
            lines[_DETAILS_OF_A_WARNING:] = [f"and {more:,} more, in the view quality_results"]
    return Findings("warning", [(heading, "\n".join(lines)) for heading, lines in details.items()])


def quality_section(receipts: Mapping[str, Receipt]) -> Section:
    checks = [(name, check) for name, receipt in receipts.items() for check in receipt.checks]
    warnings = warnings_of(receipts.values())
    passed = sum(check.passed for _, check in checks)
    lead = f"{counted(passed, 'check')} passed, with {counted(len(warnings.items), 'warning')}."
    stored = [receipt.tables.get(QUARANTINE.name) for receipt in receipts.values()]
    if set_aside := sum(table.rows for table in stored if table):
        lead += f" The view quarantine lists {counted(set_aside, 'fault')} in history set aside."
    steps = [
        [
            name,
            "ran" if receipt.status == "passed" else receipt.status,
            sum(table.rows for table in receipt.tables.values()),
            sum(check.passed for check in receipt.checks),
            sum(not check.passed for check in receipt.checks),
            "\n".join(filter(None, [receipt.message, *receipt.notices])),
        ]
        for name, receipt in receipts.items()
    ]
    results = [[name, c.table_name, c.expectation, c.passed, c.detail] for name, c in checks]
    header = ["Step", "Outcome", "Rows", "Passed", "Warned", "Notes"]
    blocks = [
        warnings,
        Folded([Grid("", header, steps)], "Every step, with its notes"),
        Folded([Grid("", ["Step", "Table", "Check", "Passed", "Found"], results)], "Every check"),
    ]
    return Section(blocks, "Data quality", "quality", lead)


def input_files(published: Published) -> Grid:
    files = {name: digest for m in published.manifests for name, digest in m.inputs.items()}
    return Grid("Input files", ["File", "SHA-256"], sorted(files.items()))


def _is_of_an_earlier_drop(file: str, published: Published) -> bool:
    return file.startswith("drops/") and not file.startswith(f"drops/{published.store.quarter}/")


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}", inner)
    elif value not in (None, [], {}):
        yield key, value if isinstance(value, str) else to_json(value).decode().replace(",", ", ")


def _settings(published: Published) -> tuple[Grid, Grid]:
    """Those that differ from the defaults, and the others."""
    defaults = Settings().model_dump(mode="json", exclude=set(_NOT_SHOWN))
    seen = {"scale": published.grades} | published.settings
    if scale := published.settings.get("rating_scale"):
        seen["default_label"] = scale["default"]
    chosen, standard = [], []
    for key in filter(seen.__contains__, defaults):
        # A receipt keeps a mapping as a list of pairs.
        value = dict(seen[key]) if isinstance(defaults[key], dict) else seen[key]
        usual = set(_flattened(key, defaults[key]))
        chosen += [row for row in _flattened(key, value) if row not in usual]
        standard += [row for row in _flattened(key, value) if row in usual]
    header = ["Setting", "Value"]
    changed = Grid("Settings that differ from the defaults", header, chosen)
    return changed, Grid("", header, standard)


def provenance_section(published: Published) -> Section:
    runs = [
        [label(m.job), str(m.version), utc(m.published_at), published.inputs["code"], m.run_id]
        for m in published.manifests
    ]
    chosen, standard = _settings(published)
    files = input_files(published)
    own = [row for row in files.rows if not _is_of_an_earlier_drop(str(row[0]), published)]
    earlier = [row for row in files.rows if row not in own]
    blocks = [
        Grid("Version", ["Job", "Version", "Published", "Creditcycle", "Dagster run"], runs),
        replace(files, rows=own),
        Folded([Grid("", files.header, earlier)], "Files of earlier drops"),
        chosen,
        Folded([standard], "Settings left at their defaults"),
    ]
    lead = f"To recompute the close from these files: creditcycle verify {published.store.quarter}"
    return Section(blocks, "Inputs and settings", "inputs", lead)
