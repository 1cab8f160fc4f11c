"""The entry in the making, with the reason for each line."""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from creditcycle.settings.sources import SourceSettings, merged_source

KeyPath = tuple[str, ...]


@dataclass
class Entry:
    kind: str
    files: str
    guesses: dict[KeyPath, tuple[Any, str]] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    """What the file cannot tell."""

    def guess(self, path: KeyPath, value: Any, reason: str) -> None:
        self.guesses[path] = value, reason

    def ignore(self, headers: list[str]) -> None:
        if headers:
            earlier, _ = self.guesses.get(("ignore",), ([], ""))
            self.guess(("ignore",), [*earlier, *headers], "like our columns; map any that is one")

    def source(self) -> SourceSettings:
        return merged_source(self.kind, [self.unmerged()])

    def unmerged(self) -> SourceSettings:
        values = _nested({path: value for path, (value, _) in self.guesses.items()})
        return SourceSettings.model_validate({"kind": self.kind, **values})

    def text(self) -> str:
        lines = ["sources:", f"  - kind: {self.kind}", f"    files: {flow(self.files)}"]
        lines += _lines(_nested(self.guesses), "    ")
        lines += [f"    # to do: {_one_line(question)}" for question in self.questions]
        return "\n".join(lines) + "\n"


def flow(value: Any) -> str:
    """As YAML on one line, whatever the file's text holds."""
    style = '"' if re.search(r"\\", repr(value)) else None
    text: str = yaml.safe_dump(
        [value], default_flow_style=True, default_style=style, allow_unicode=True, width=10**9
    )
    return text.strip()[1:-1]


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _nested(leaves: dict[KeyPath, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for (*parents, last), leaf in leaves.items():
        branch = tree
        for key in parents:
            branch = branch.setdefault(key, {})
        branch[last] = leaf
    return tree


def _lines(tree: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, branch in tree.items():
        if isinstance(branch, dict):
            lines += [f"{indent}{flow(key)}:", *_lines(branch, f"{indent}  ")]
        else:
            value, reason = branch
            lines.append(f"{indent}{flow(key)}: {flow(value)}  # confirm: {_one_line(reason)}")
    return lines
