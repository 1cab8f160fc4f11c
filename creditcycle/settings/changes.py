"""Published settings with some keys changed, and with shocks on every scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import yaml

from creditcycle.errors import InputError, ModelError, Problem
from creditcycle.indicators import catalogue_name
from creditcycle.settings.document import SettingsDocument
from creditcycle.settings.load import parse_settings
from creditcycle.settings.root import Settings
from creditcycle.settings.scenarios import GENERATED_SCENARIOS, ScenarioSettings

Shock = float | tuple[float, ...]
"""One number throughout, or one a year."""
Z = "z"
_NAME = "the changed settings"


@dataclass(frozen=True)
class ChangedSettings:
    values: Mapping[str, Any]
    """As the files spell them: every scalar is text."""
    places: Mapping[str, tuple[str, int | None]] = field(default_factory=dict)
    """By dotted key: the file or option that changed it, and the line."""

    @classmethod
    def of(cls, documents: Iterable[tuple[str, str]]) -> Self:
        values: dict[str, Any] = {}
        for name, text in documents:
            values |= _read(name, text).values
        return cls(_with_scenarios(values))

    def merged(self, name: str, text: str) -> Self:
        """With a file's keys, at any depth. An empty value removes its key."""
        document = _read(name, text)
        places = {".".join(map(str, key)): (name, n) for key, n in document.lines.items() if key}
        return type(self)(_merged(self.values, document.values), {**self.places, **places})

    def assigned(self, key: str, text: str) -> Self:
        """With the whole value of one dotted key replaced, or removed if the text is empty."""
        option, path = f"--set {key}", key.split(".")
        try:
            value = _read(option, "value: " + text.replace("\n", "\n ")).values["value"]
        except InputError as error:
            raise InputError(replace(p, line=None) for p in error.problems) from None
        values = _assigned(self.values, path, value, option)
        return type(self)(values, {**self.places, key: (option, None)})

    def shocked(self, shocks: Mapping[str, Shock], propagate: bool) -> tuple[Self, list[str]]:
        """Added to those that each scenario already has. Also says which are left alone."""
        values, notes = _with_scenarios(self.values), []
        scenarios = self.settings().scenarios or GENERATED_SCENARIOS
        for indicator in shocks:
            kind = "path of Z" if indicator == Z else "macro path"
            alone = [name for name, s in scenarios.items() if not _takes(s, indicator)]
            if not any(s.weight for name, s in scenarios.items() if name not in alone):
                raise ModelError(f"no scenario with weight has a {kind} to shock {indicator} in")
            notes += [
                f"{name} has no {kind}, so {indicator} is not shocked there" for name in alone
            ]
        for name, scenario in scenarios.items():
            own = {key: size for key, size in shocks.items() if _takes(scenario, key)}
            for key, value in _shock_keys(name, scenario, own, propagate).items():
                values = _assigned(values, ["scenarios", name, key], value, "--shock")
        return replace(self, values=values), notes

    def document(self) -> tuple[str, str]:
        """A name and YAML that replace every top-level key of the published settings."""
        values = dict(self.values)
        if values.get("scenarios") == _with_scenarios({})["scenarios"]:
            # Nobody asked for them, so a bank that can build none is not warned of it.
            values["scenarios"] = None
        return _NAME, yaml.safe_dump(values, sort_keys=False)

    def settings(self) -> Settings:
        try:
            return parse_settings([self.document()], to_close=True)
        except InputError as error:
            raise InputError(map(self._placed, error.problems)) from None

    def _placed(self, problem: Problem) -> Problem:
        """At the change nearest to its key, as the merged text is not one that the user has."""
        parts = (problem.column or "").split(".")
        keys = [".".join(parts[:length]) for length in range(len(parts), 0, -1)]
        keys += [key for key in self.places if key.startswith(f"{problem.column}.")]
        file, line = next((self.places[key] for key in keys if key in self.places), (_NAME, None))
        return replace(problem, file=file, line=line)


def _with_scenarios(values: Mapping[str, Any]) -> dict[str, Any]:
    """Generated scenarios are spelt out, so that they can be changed like any others."""
    generated = {n: s.model_dump(exclude_unset=True) for n, s in GENERATED_SCENARIOS.items()}
    return {**values, "scenarios": values.get("scenarios") or generated}


def _read(name: str, text: str) -> SettingsDocument:
    document = SettingsDocument(name, text)
    if document.problems:
        raise InputError(document.problems)
    return document


def _merged(values: Any, changes: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    merged = dict(values) if isinstance(values, Mapping) else {}
    for key, value in changes.items():
        if isinstance(value, dict) and value:
            merged[key] = _merged(merged.get(key), value, depth + 1)
        # An empty top-level key stands for its defaults. One that was never there is kept, so
        # that a misspelling is reported.
        elif value is None and depth and key in merged:
            del merged[key]
        else:
            merged[key] = value
    return merged


def _assigned(values: Any, path: Sequence[str], value: Any, source: str) -> dict[str, Any]:
    def nested(leaf: Any) -> dict[str, Any]:
        for key in reversed(path):
            leaf = {key: leaf}
        return dict(leaf)

    inner = values
    for depth, key in enumerate(path[:-1], start=1):
        inner = (inner or {}).get(key)
        if not isinstance(inner, Mapping | None):
            whole = ".".join(path[:depth])
            raise InputError([Problem(source, f"a new value for the whole of {whole}")])
    emptied = _merged(values, nested({})) if isinstance(value, dict) else values
    return _merged(emptied, nested(value))


def _takes(scenario: ScenarioSettings, indicator: str) -> bool:
    return not scenario.matrices if indicator == Z else scenario.is_macro


def _shock_keys(
    name: str, scenario: ScenarioSettings, added: Mapping[str, Shock], propagate: bool
) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if Z in added:
        keys["z_shock"] = _sum(scenario.z_shock, added[Z], name)
    if macro := {key: size for key, size in added.items() if key != Z}:
        if propagate and scenario.shocks and not scenario.propagate:
            raise ModelError(f"--propagate would also spread the shocks that {name} already has")
        shocks = {catalogue_name(spelling): size for spelling, size in scenario.shocks.items()}
        for spelling, size in macro.items():
            indicator = catalogue_name(spelling)
            shocks[indicator] = _sum(shocks.get(indicator), size, name)
        keys |= {"shocks": shocks, "propagate": propagate or scenario.propagate}
    return keys


def _sum(own: Shock | None, added: Shock, scenario: str) -> Shock:
    if own is None:
        return added
    if isinstance(own, tuple) and isinstance(added, tuple):
        return tuple(map(sum, zip_longest(own, added, fillvalue=0.0)))
    if isinstance(own, tuple) or isinstance(added, tuple):
        form = "a list by year" if isinstance(own, tuple) else "one number"
        raise ModelError(f"{scenario} already has this shock as {form}; give the new one alike")
    return own + added
