"""Whole-table rules. Each is a query for the rows that break it."""

import re
from dataclasses import dataclass

from creditcycle.quality.results import Severity
from creditcycle.queries import SQL_FOLDER, Query, quoted_name
from creditcycle.schema.table import Table, Type

FINITE = "every number is finite"


@dataclass(frozen=True)
class Rule:
    expectation: str
    severity: Severity
    query: Query


def uniqueness(table: Table) -> str:
    return f"{', '.join(table.key)} is unique"


def rules_for(table: Table) -> list[Rule]:
    """The rules that follow from the schema, then each file in ``sql/checks/<table>/``.

    Such a file begins ``-- error: what must hold`` or ``-- warning: what should hold``.
    """
    rules = []
    if table.key:
        key = ", ".join(map(quoted_name, table.key))
        repeats = f"select {key} from {table.name} group by all having count(*) > 1"
        rules.append(Rule(uniqueness(table), "error", Query(repeats)))
    if floats := [c.name for c in table.columns if c.type in (Type.NUMBER, Type.RATE)]:
        broken = " or ".join(f"not isfinite({quoted_name(name)})" for name in floats)
        query = Query(f"select * from {table.name} where {broken}")
        rules.append(Rule(FINITE, "error", query))
    for file in sorted((SQL_FOLDER / "checks" / table.name).glob("*.sql")):
        text = file.read_text(encoding="utf-8")
        title = re.match(r"-- (error|warning): (.+)", text)
        if title is None:
            raise ValueError(f"{file.name} must begin with '-- error: ' or '-- warning: '")
        rules.append(Rule(title[2], "error" if title[1] == "error" else "warning", Query(text)))
    return rules
