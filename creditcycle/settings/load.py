"""YAML text to settings, with every fault traced to its file and line."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from creditcycle.errors import InputError, Problem
from creditcycle.settings.changed_defaults import (
    ChangedDefault,
    changes_relied_on,
    with_defaults_undone,
)
from creditcycle.settings.document import SettingsDocument
from creditcycle.settings.root import Settings


def parse_settings(
    documents: Iterable[tuple[str, str]], known_defaults: int | None = None, to_close: bool = False
) -> Settings:
    """Settings from (file name, text) pairs; a later file replaces top-level keys whole.

    With ``known_defaults``, they are read as the release of that time read them. With
    ``to_close``, the models that they choose must exist on this machine.
    """
    values: dict[str, Any] = {}
    origins: dict[str, SettingsDocument] = {}
    problems: list[Problem] = []
    documents = list(documents)
    for file, text in documents:
        document = SettingsDocument(file, text)
        problems += document.problems
        values |= document.values
        origins |= dict.fromkeys(document.values, document)
    values = _without_empty_keys(values)
    if known_defaults is not None:
        values = with_defaults_undone(values, known_defaults)
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        for detail in error.errors():
            origin = origins.get(str(next(iter(detail["loc"]), ""))) or SettingsDocument(
                documents[-1][0], ""
            )
            problems.append(origin.explain(detail))
    else:
        problems += [
            origins["accounts"].problem(("accounts", "segments", segment, key), expected, name)
            for segment, own in (settings.accounts.segments.items() if to_close else ())
            for key, name, expected in own.unknown_models()
        ]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return settings


def section_alone(file: str, text: str, key: str) -> Settings:
    """One top-level key of a file whose other lines may be at fault, or not even YAML."""
    lines = re.findall(rf"^{key}:.*(?:\n(?:[ \t\r#].*)?$)*", text, flags=re.MULTILINE)
    return parse_settings([(file, "\n".join(lines) or text)])


def _without_empty_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """A top-level key with nothing under it stands for its defaults."""
    return {
        key: value
        for key, value in values.items()
        if value is not None or key not in Settings.model_fields
    }


def changes_that_apply(documents: Iterable[tuple[str, str]], known: int) -> list[ChangedDefault]:
    """The defaults that changed after the first ``known``, and that these settings rely on."""
    own = [SettingsDocument(file, text).values for file, text in documents]
    values = _without_empty_keys({key: value for found in own for key, value in found.items()})
    return list(changes_relied_on(values, known))
