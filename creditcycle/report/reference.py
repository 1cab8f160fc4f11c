"""The reference pages, written from the schemas and the settings so that they cannot drift.

``python -m creditcycle.report.reference docs/reference`` rewrites them.
"""

import ast
import inspect
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from creditcycle.quality.rules import rules_for
from creditcycle.schema import all_tables, kinds
from creditcycle.schema.table import Column
from creditcycle.settings import Settings


def _markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _values(column: Column) -> str:
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.minimum is None:
        return column.type
    upper = "or more" if column.maximum is None else f"to {column.maximum:g}"
    return f"{column.type}, {column.minimum:g} {upper}"


def _if_empty(column: Column) -> str:
    if column.default is not None:
        return f"`{json.dumps(column.default)}`"
    return "not given" if column.optional else "an error"


def input_reference() -> str:
    page = "# Input columns\n\nA rate is a fraction (`0.05`) or carries its sign (`5%`).\n"
    for kind in kinds().values():
        rows = [
            (f"`{c.name}`", _values(c), _if_empty(c), c.description, ", ".join(c.aliases))
            for c in kind.file_columns
        ]
        page += f"\n## `{kind.name}`\n\n{kind.description}\n\n"
        page += _markdown_table(("Column", "Values", "If empty", "Meaning", "Also headed"), rows)
    return page


def view_reference() -> str:
    page = "# Warehouse views\n\nEach view also has a `quarter` column, such as `2024Q4`.\n"
    for name, table in sorted(all_tables().items()):
        page += f"\n## `{name}`\n\n{table.description}\n\n"
        if name in kinds():
            page += f"[Its input columns](inputs.md#{name}), `source_file` and `source_line`.\n"
        else:
            rows = [(f"`{c.name}`", _values(c), c.description) for c in table.columns]
            page += _markdown_table(("Column", "Values", "Meaning"), rows)
        if rules := [rule for rule in rules_for(table) if rule.query.text.startswith("--")]:
            page += "\nChecked beyond its columns and key:\n\n"
            page += "".join(f"- {rule.severity}: {rule.expectation}\n" for rule in rules)
    return page


def _sections(annotation: Any, suffix: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    if get_origin(annotation) is None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield suffix, annotation
        return
    suffix += {dict: ".NAME", tuple: "[]"}.get(get_origin(annotation), "")
    for argument in get_args(annotation):
        yield from _sections(argument, suffix)


def _meanings(section: type[BaseModel]) -> dict[str, str]:
    """Each key's docstring. Pydantic could read them, but at the start of every command."""
    found = {}
    for own in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        (declaration,) = ast.parse(inspect.getsource(own)).body
        for pair in pairwise(ast.iter_child_nodes(declaration)):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def _setting_rows(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    schema, meanings = section.model_json_schema()["properties"], _meanings(section)
    for name, field in section.model_fields.items():
        key = prefix + (field.alias or name)
        if name in meanings:
            value = None if field.is_required() else field.get_default(call_default_factory=True)
            shown = "" if isinstance(value, BaseModel) else json.dumps(to_jsonable_python(value))
            default = "" if shown in ("", "null", "[]", "{}") else f"`{shown}`".replace('"', "")
            own = schema[field.alias or name]
            choices = [c for option in own.get("anyOf", [own]) for c in option.get("enum", ())]
            listed = f" One of {', '.join(f'`{c}`' for c in choices)}." if choices else ""
            yield (
                f"`{key}`",
                "required" if field.is_required() else default,
                meanings[name] + listed,
            )
        for suffix, inner in _sections(field.annotation):
            yield from _setting_rows(inner, f"{key}{suffix}.")


def settings_reference() -> str:
    return (
        "# Settings\n\nThe keys of `creditcycle.yaml`. A file of that name in a drop replaces "
        "whole top-level keys, from that quarter on. Unknown keys are errors.\n\n"
    ) + _markdown_table(("Key", "Default", "Meaning"), _setting_rows(Settings))


PAGES = {
    "inputs.md": input_reference,
    "settings.md": settings_reference,
    "views.md": view_reference,
}

if __name__ == "__main__":
    for file, write in PAGES.items():
        (Path(sys.argv[1]) / file).write_text(write(), encoding="utf-8")
