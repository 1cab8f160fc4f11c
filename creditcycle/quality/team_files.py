"""Reading a team's own checks: SQL rules, and suites in Great Expectations' format."""

import json
import re
from dataclasses import dataclass
from typing import Any

from creditcycle.errors import InputError, Problem
from creditcycle.quality.engine import native_expectation
from creditcycle.quality.results import Severity
from creditcycle.quality.rules import Rule
from creditcycle.queries import Query, quoted_name
from creditcycle.workspace import settings_text

SUFFIXES = (".sql", ".json")
MAY_BE_EMPTY = "may_be_empty"
BY_QUERY = "unexpected_rows_expectation"
_LONGEST_WORDS = 200


@dataclass(frozen=True)
class NativeExpectation:
    expectation: str
    severity: Severity
    configuration: dict[str, Any]
    """As a suite's JSON has it."""


@dataclass(frozen=True)
class CheckFile:
    name: str
    checks: list[Rule | NativeExpectation]
    may_be_empty: bool
    """Whether a table without rows is acceptable to it."""
    suite_parameters: dict[str, Any] | None = None

    def without_rows(self, fact: str) -> str:
        """That fact, and how to accept it."""
        is_sql = self.name.lower().endswith(".sql")
        leave = "the line `-- may be empty`" if is_sql else f'"{MAY_BE_EMPTY}": true to its meta'
        return f"{fact}. If that is in order, add {leave}"


def read_check(name: str, table: str, content: bytes | None) -> CheckFile:
    if content is None:
        raise InputError([Problem(name, "a file that can be read")])
    text = re.sub(r"\r\n?", "\n", settings_text(content, name))
    return _rule(name, text) if name.lower().endswith(".sql") else _suite(name, table, text)


def _rule(name: str, text: str) -> CheckFile:
    title = re.match(r"\s*--[ \t]*(error|warning)[ \t]*:[ \t]*(\S.*)", text, re.IGNORECASE)
    if title is None:
        expected = "a first line `-- error: what must hold` or `-- warning: what should hold`"
        raise InputError([Problem(name, expected, 1, value=text.partition("\n")[0][:80])])
    severity: Severity = "error" if title[1].lower() == "error" else "warning"
    allows_none = re.search(r"^--[ \t]*may be empty[ \t]*$", text, re.IGNORECASE | re.MULTILINE)
    return CheckFile(name, [Rule(title[2].strip(), severity, Query(text))], bool(allows_none))


def _suite(name: str, table: str, text: str) -> CheckFile:
    try:
        suite = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError([Problem(name, f"valid JSON ({error.msg})", error.lineno)]) from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not (listed and isinstance(listed, list)):
        expected = "a Great Expectations suite with at least one entry in `expectations`"
        raise InputError([Problem(name, expected)])
    checks, problems = [], []
    for number, given in enumerate(listed, 1):
        try:
            checks.append(_expectation(table, given))
        except ValueError as error:
            problems.append(Problem(name, str(error), column=f"expectation {number}"))
    if problems:
        raise InputError(problems)
    meta = suite.get("meta")
    allows_none = isinstance(meta, dict) and meta.get(MAY_BE_EMPTY) is True
    return CheckFile(name, checks, allows_none, suite.get("suite_parameters"))


def _expectation(table: str, given: Any) -> Rule | NativeExpectation:
    made = native_expectation(given)
    severity: Severity = "error" if made.severity.value == "critical" else "warning"
    arguments = {k: v for k, v in (given.get("kwargs") or {}).items() if k != "batch_id"}
    listed = ", ".join(f"{key}={value}" for key, value in arguments.items())
    words = made.description or f"{given['type']}({' '.join(listed.split())[:_LONGEST_WORDS]})"
    if given["type"] != BY_QUERY:
        return NativeExpectation(words, severity, given)
    # Great Expectations runs this one only on a database, so it becomes a rule.
    query = str(made.unexpected_rows_query).replace("{batch}", quoted_name(table))
    return Rule(words, severity, Query(query))
