"""What to tell someone whose warehouse was last written by a release with other defaults."""

import json
from collections.abc import Iterable
from typing import Any

import yaml

from creditcycle.periods import Quarter
from creditcycle.settings.changed_defaults import with_defaults_undone
from creditcycle.settings.document import SettingsDocument
from creditcycle.settings.load import changes_that_apply
from creditcycle.warehouse.store import Warehouse


def upgrade_notice(warehouse: Warehouse, quarter: Quarter) -> str:
    """Empty once any quarter has been published under today's defaults."""
    known = [m.known_defaults for store in warehouse.stores() if (m := store.manifest())]
    documents = warehouse.workspace.settings_documents(quarter)
    block = settings_as_before(documents, max(known)) if known else ""
    if not block:
        return ""
    return (
        "defaults have changed since this workspace's last close, and may move the allowance; "
        "docs/upgrading.md explains each. Locked quarters keep their figures. To keep the old "
        f"methods from {quarter} on, put these lines in drops/{quarter}/creditcycle.yaml, in "
        f"place of any keys of the same names, and run again:\n\n{block}"
    )


def settings_as_before(documents: Iterable[tuple[str, str]], known: int) -> str:
    """YAML that undoes the changed defaults after the first ``known``.

    A drop's file replaces a top-level key whole, so each comes with the user's own values.
    """
    documents = list(documents)
    keys = {change.key.partition(".")[0] for change in changes_that_apply(documents, known)}
    own: dict[str, Any] = {}
    for file, text in documents:
        own |= SettingsDocument(file, text).values
    undone = with_defaults_undone({k: v for k, v in own.items() if v is not None}, known)
    sections = {key: value for key, value in undone.items() if key in keys}
    if not sections:
        return ""
    return yaml.dump(
        _as_text(sections),
        Dumper=_TextDumper,
        default_flow_style=None if any(isinstance(v, dict) for v in sections.values()) else False,
        sort_keys=False,
        allow_unicode=True,
        width=96,
    )


class _TextDumper(yaml.SafeDumper):
    """Settings are read as text, so only a word for null needs quotes."""


_TextDumper.yaml_implicit_resolvers = {
    first: [resolver for resolver in resolvers if resolver[0].endswith(":null")]
    for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
}


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_text(inner) for inner in value]
    return value if value is None or isinstance(value, str) else json.dumps(value)
