"""Everything that a user's program can name, as lines of text.

python -m tests.releases.surface > tests/data/surface-RELEASE.txt
"""

import inspect

import typer

import creditcycle
import dagster_creditcycle
from creditcycle.schema import all_tables
from creditcycle.settings import Settings
from creditcycle_cli.main import app
from dagster_creditcycle.definitions import defs


def commands():
    root = typer.main.get_command(app)
    for name, command in {"creditcycle": root, **root.commands}.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"command {name} argument {n} {p.metavar}" for n, p in enumerate(arguments, 1))
        options = [p for p in command.params if p not in arguments]
        yield from (f"command {name} {flag}" for option in options for flag in option.opts)


def settings():
    schema = Settings.model_json_schema()

    def visit(node, key):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield from (f"setting {key} = {choice}" for choice in node.get("enum", ()))
        for name, child in node.get("properties", {}).items():
            path = f"{key}.{name}".lstrip(".")
            yield f"setting {path}"
            yield from visit(child, path)
        for option in node.get("anyOf", ()):
            yield from visit(option, key)
        for holder, suffix in (("additionalProperties", ".NAME"), ("items", "[]")):
            if isinstance(node.get(holder), dict):
                yield from visit(node[holder], key + suffix)

    return visit(schema, "")


def dagster():
    for node in defs.resolve_asset_graph().asset_nodes:
        key = node.key.to_user_string()
        yield f"asset {key} in {node.group_name}"
        yield from (f"asset {key} check {check.name}" for check in node.check_keys)
    for kind in ("jobs", "sensors", "schedules"):
        yield from (f"{kind[:-1]} {definition.name}" for definition in getattr(defs, kind))
    yield from (f"resource {name}" for name in defs.resources)


def views():
    for name, table in all_tables().items():
        for position, column in enumerate(table.columns, 1):
            yield f"view {name} {position} {column.name} {column.sql_type}"


def python():
    public = {name: getattr(creditcycle, name) for name in creditcycle.__all__} | {
        f"dagster_creditcycle.{name}": getattr(dagster_creditcycle, name)
        for name in dagster_creditcycle.__all__
    }
    for name, function in public.items():
        yield f"python {name}"
        if inspect.isfunction(function):
            for position, own in enumerate(inspect.signature(function).parameters.values(), 1):
                plain = isinstance(own.default, float | int | str | None)
                yield f"python {name} {position} {own.name}" + (f"={own.default}" if plain else "")


def surface():
    return sorted({*commands(), *settings(), *dagster(), *views(), *python()})


if __name__ == "__main__":
    print("\n".join(surface()))
