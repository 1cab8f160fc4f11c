"""Our suites and their results, as Great Expectations itself would write them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from creditcycle.quality.columns import column_expectations
from creditcycle.quality.engine import NO_OFFENDERS, Expectation, great_expectations
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import Rule, uniqueness
from creditcycle.quality.suite import enough_rows
from creditcycle.quality.team_files import BY_QUERY, MAY_BE_EMPTY, NativeExpectation
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Table

Json = dict[str, Any]
_SEVERITIES = {"error": "critical", "warning": "warning"}


def suite_name(subject: str) -> str:
    return f"creditcycle_{subject}"


def suite_of(table: Table, scale: RatingScale) -> Json:
    """All that its schema asks of a table. The rules in SQL need DuckDB, and are not in it."""
    least = 0 if table.may_be_empty else 1
    expectations = [
        *column_expectations(table, scale),
        Expectation(enough_rows(least), "ExpectTableRowCountToBeBetween", {"min_value": least}),
    ]
    if len(table.key) == 1:
        key: Json = {"column": table.key[0]}
        expectations.append(Expectation(uniqueness(table), "ExpectColumnValuesToBeUnique", key))
    elif table.key:
        key = {"column_list": list(table.key)}
        expectations.append(Expectation(uniqueness(table), "ExpectCompoundColumnsToBeUnique", key))
    suite = great_expectations().ExpectationSuite(
        suite_name(table.name),
        expectations=list(map(_made, expectations)),
        meta={MAY_BE_EMPTY: table.may_be_empty},
        notes=table.description,
    )
    return dict(suite.to_json_dict())


def _made(expectation: Expectation) -> Any:
    kind = getattr(great_expectations().expectations, expectation.kind)
    return kind(**expectation.arguments, description=expectation.words)


def configurations(checks: Iterable[Rule | NativeExpectation]) -> dict[str, Json]:
    """By their words."""
    return {
        check.expectation: check.configuration
        if isinstance(check, NativeExpectation)
        else {"type": BY_QUERY, "kwargs": {"unexpected_rows_query": check.query.text}}
        for check in checks
    }


def validation_result(
    subject: str,
    checks: Sequence[tuple[str, CheckResult]],
    known: Mapping[str, Json],
    meta: Json,
) -> Json:
    """``checks`` come with their assets. One that is not ``known`` by its words was found by our
    own code, and stands as the expectation that asserts any count of offenders."""
    by_code = _made(NO_OFFENDERS).configuration.to_json_dict()
    results = [
        {
            "success": check.passed,
            "expectation_config": known.get(check.expectation, by_code)
            | {"description": check.expectation, "severity": _SEVERITIES[check.severity]},
            "result": {"details": {"found": check.detail}},
            "meta": {"asset": asset, "table": check.table_name},
            "exception_info": {
                "raised_exception": False,
                "exception_traceback": None,
                "exception_message": None,
            },
        }
        for asset, check in checks
    ]
    passed = sum(check.passed for _, check in checks)
    return {
        "success": passed == len(checks),
        "results": results,
        "suite_name": suite_name(subject),
        "suite_parameters": {},
        "statistics": {
            "evaluated_expectations": len(checks),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(checks) - passed,
            "success_percent": 100 * passed / len(checks),
        },
        "meta": meta | {"great_expectations_version": great_expectations().__version__},
        "id": None,
    }
