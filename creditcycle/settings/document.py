"""One YAML file of settings: its values as text, and the line of each key."""

import re
from functools import lru_cache
from typing import Any

import yaml
from pydantic_core import ErrorDetails

from creditcycle.errors import InputError, Problem, suggestion
from creditcycle.settings.root import Settings
from creditcycle.settings.secrets import NO_PASSWORD, has_password, without_passwords

KeyPath = tuple[str | int, ...]
_NULL = "tag:yaml.org,2002:null"
_MAX_DEPTH = 12
_MAY_HOLD_A_SECRET = {"database", "webhook", "base_url"}
_QUOTE_IT = "within brackets, put a value that has a comma in quotes"


@lru_cache(maxsize=256)
def _composed(text: str) -> yaml.Node | None:
    """Each asset reads the settings anew."""
    root: yaml.Node | None = yaml.compose(text, Loader=yaml.SafeLoader)
    return root


class SettingsDocument:
    """One file. Scalars stay text until validation: YAML would make `NO` false and `010` 8."""

    def __init__(self, file: str, text: str) -> None:
        self.file, self._text = file, text
        self.problems: list[Problem] = []
        self.lines: dict[KeyPath, int] = {}
        self.values: dict[str, Any] = {}
        try:
            root = _composed(text)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            cause = getattr(error, "problem", error)
            if mark and text[: mark.index + 1].endswith("${"):
                cause = "within brackets, put a value with ${VAR} in quotes"
            elif mark and re.search(r"://[^\s'\"]*,[^\s'\"]*\Z", text[: mark.index]):
                # YAML's own words may quote the rest of the URL.
                cause = _QUOTE_IT
            self.problems.append(Problem(file, f"valid YAML ({cause})", mark and mark.line + 1))
            return
        if isinstance(root, yaml.MappingNode):
            self.values = self._plain(root, ())
        elif root is not None and root.tag != _NULL:
            self.problems.append(Problem(file, "lines of the form `key: value`", 1))

    def _plain(self, node: yaml.Node, path: KeyPath) -> Any:
        self.lines.setdefault(path, node.start_mark.line + 1)
        if len(path) > _MAX_DEPTH:
            raise InputError([self.problem(path, "no anchor that contains itself")])
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*path, index)) for index, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            # Here too, since a key that a later file replaces is archived but not validated.
            if path[-1] == "database" and has_password(node.value):
                self.problems.append(self.problem(path, NO_PASSWORD))
            return None if node.tag == _NULL else node.value
        mapping: dict[str, Any] = {}
        for key_node, value_node in self._entries(node, path):
            key = str(key_node.value)
            self.lines[(*path, key)] = key_node.start_mark.line + 1
            if key in mapping:
                self.problems.append(self.problem((*path, key), "this key only once"))
            mapping[key] = self._plain(value_node, (*path, key))
        return mapping

    def _entries(self, node: yaml.MappingNode, path: KeyPath) -> list[tuple[yaml.Node, yaml.Node]]:
        """Without the pieces that commas cut off a URL. As unknown keys they would be quoted."""
        entries: list[tuple[yaml.Node, yaml.Node]] = []
        url_end = None
        for key, value in node.value:
            if url_end == key.start_mark.index - 1 and self._has_no_colon(key):
                url_path = (*path, str(entries[-1][0].value))
                self.lines[url_path] = key.start_mark.line + 1
                expected = f"a known key after its comma; {_QUOTE_IT}"
                self.problems.append(self.problem(url_path, expected))
                url_end = key.end_mark.index
                continue
            entries.append((key, value))
            bare = value.value if isinstance(value, yaml.ScalarNode) and not value.style else ""
            is_url = str(key.value) in _MAY_HOLD_A_SECRET or "://" in bare
            url_end = value.end_mark.index if node.flow_style and bare and is_url else None
        return entries

    def _has_no_colon(self, key: yaml.Node) -> bool:
        return not self._text[key.end_mark.index :].lstrip().startswith(":")

    def explain(self, detail: ErrorDetails) -> Problem:
        # Pydantic's path also names the members of unions, which the user never wrote.
        path: KeyPath = ()
        for part in detail["loc"]:
            if (*path, part) in self.lines:
                path = (*path, part)
        last = str(detail["loc"][-1]) if detail["loc"] else ""
        if detail["type"] == "extra_forbidden":
            return self.problem(path, f"a known key{_hint(last)}")
        if detail["type"] == "missing":
            return self.problem(path, f"the key {last}")
        expected = detail["msg"].removeprefix("Value error, ").removeprefix("Input should be ")
        expected = expected.replace("a valid tuple", "a list")
        value = detail["input"] if isinstance(detail["input"], str) else None
        return self.problem(path, expected, value)

    def problem(self, path: KeyPath, expected: str, value: str | None = None) -> Problem:
        # A URL may stand under the wrong key, or a comma in its password may have made a key.
        if value and (_MAY_HOLD_A_SECRET & set(path) or "://" in value or has_password(value)):
            value = None
        is_split = path[:1] in (("fetch",), ("export",))
        key = ".".join("***" if is_split and "@" in str(p) else str(p) for p in path) or None
        key, expected = key and without_passwords(key), without_passwords(expected)
        return Problem(self.file, expected, self.lines.get(path) if path else None, key, value)


@lru_cache
def _hint(key: str) -> str:
    """Where a key belongs, or else the one that it may be a misspelling of."""
    schema = Settings.model_json_schema()
    homes: dict[str, list[str]] = {}

    def visit(node: Any, path: tuple[str, ...]) -> None:
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for name, child in node.get("properties", {}).items():
            homes.setdefault(name, []).append(".".join((*path, name)))
            visit(child, (*path, name))
        for option in node.get("anyOf", ()):
            visit(option, path)
        for holder, part in (("additionalProperties", "NAME"), ("items", "N")):
            if isinstance(node.get(holder), dict):
                visit(node[holder], (*path, part))

    visit(schema, ())
    if key in homes:
        return f" (did you mean {' or '.join(dict.fromkeys(homes[key]))}?)"
    return suggestion(key, homes)
