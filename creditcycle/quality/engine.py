"""The only module that imports Great Expectations, and runs its expectations."""

import os
import threading
from collections.abc import Hashable, Mapping, Sequence, Set
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle, islice
from typing import Any

import polars as pl

from creditcycle.errors import suggestion

# A session has one active batch, so two threads would judge each other's rows.
_ONE_BATCH = threading.Lock()
_MOST_REMEMBERED = 10_000
_passed: set[tuple[str, Hashable]] = set()


@dataclass(frozen=True)
class Expectation:
    """One of Great Expectations' own expectations, by class name, and what it says in words."""

    words: str
    kind: str
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    passed: bool
    unexpected: int
    examples: tuple[object, ...]
    crash: str | None
    observed: object = None
    """The sum, mean or other figure that an expectation of the whole column judged."""
    empty: int = 0
    selected: int | None = None
    """How many rows meet its ``row_condition``, if it has one."""


NO_OFFENDERS = Expectation(
    "there are no offenders",
    "ExpectColumnValuesToBeBetween",
    {"column": "offenders", "min_value": 0, "max_value": 0},
)


@cache
def _session() -> tuple[Any, Any]:
    # Read at import, which takes seconds and so waits until a table needs checking.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    frames = context.data_sources.add_pandas("warehouse").add_dataframe_asset("table")
    return gx, frames.add_batch_definition_whole_dataframe("batch")


def great_expectations() -> Any:
    """The package, with its analytics off."""
    return _session()[0]


def validate(frame: pl.DataFrame, expectations: Sequence[Expectation]) -> list[Verdict]:
    """One verdict for each expectation, in their order, with counts and examples."""
    with _ONE_BATCH:
        return _judge(frame.cast({pl.Decimal: pl.Float64}).to_pandas(), expectations, "BASIC")


def all_meet(cases: Sequence[tuple[Expectation, Set[Hashable]]]) -> list[bool]:
    """Whether the values pass an expectation that judges each by itself. It is false for all
    the cases that differ only in their column, if it is for one.

    An expectation costs milliseconds however few the rows, so each is put once for all its
    columns, and never again for a value that has passed.
    """
    questions = [repr((e.kind, e.arguments | {"column": None})) for e, _ in cases]
    with _ONE_BATCH:
        if len(_passed) > _MOST_REMEMBERED:
            _passed.clear()
        asked: dict[str, tuple[Expectation, set[Hashable]]] = {}
        for question, (expectation, values) in zip(questions, cases, strict=True):
            if new := {value for value in values if (question, value) not in _passed}:
                asked.setdefault(question, (expectation, set()))[1].update(new)
        failed = set()
        for question, verdict in zip(asked, _judge_values([*asked.values()]), strict=True):
            if verdict.passed:
                _passed.update((question, value) for value in asked[question][1])
            else:
                failed.add(question)
    return [question not in failed for question in questions]


def _judge_values(cases: Sequence[tuple[Expectation, Set[Hashable]]]) -> list[Verdict]:
    if not cases:
        return []
    import pandas as pd

    height = max(len(values) for _, values in cases)
    rows = {str(n): list(islice(cycle(values), height)) for n, (_, values) in enumerate(cases)}
    renamed = [
        replace(expectation, arguments=expectation.arguments | {"column": name})
        for name, (expectation, _) in zip(rows, cases, strict=True)
    ]
    return _judge(pd.DataFrame(rows), renamed, "BOOLEAN_ONLY")


def _judge(rows: Any, expectations: Sequence[Expectation], detail: str) -> list[Verdict]:
    kinds = great_expectations().expectations
    return _run(rows, [getattr(kinds, e.kind)(**e.arguments) for e in expectations], detail)


def _run(
    rows: Any, expectations: Sequence[Any], detail: str, parameters: dict[str, Any] | None = None
) -> list[Verdict]:
    gx, batches = _session()
    for position, expectation in enumerate(expectations):
        expectation.meta = {"position": position}
    outcome = batches.get_batch({"dataframe": rows}).validate(
        gx.ExpectationSuite("suite", expectations=expectations),
        result_format={"result_format": detail, "partial_unexpected_count": 3},
        expectation_parameters=parameters or None,
    )
    # Results come back in another order.
    results = {result.expectation_config.meta["position"]: result for result in outcome.results}
    return [_verdict(results[position]) for position in range(len(expectations))]


@cache
def assert_none(offenders: int) -> Verdict:
    """The verdict on a count that must be zero. It depends on nothing else, so it is kept."""
    return validate(pl.DataFrame({"offenders": [offenders]}), [NO_OFFENDERS])[0]


def native_expectation(configuration: Any) -> Any:
    """From an entry of a suite's JSON. A ``ValueError`` says what was expected instead."""
    gx = great_expectations()
    if not (isinstance(configuration, dict) and isinstance(kind := configuration.get("type"), str)):
        raise ValueError("an object with a `type` and `kwargs`, as Great Expectations 1 writes it")
    known = gx.expectations.registry.list_registered_expectation_implementations()
    if kind not in known:
        raise ValueError(f"a known type of expectation, not {kind}{suggestion(kind, known)}")
    # These tie it to the context that it was saved from.
    own = {k: v for k, v in configuration.items() if k not in ("id", "rendered_content")}
    try:
        schema = gx.expectations.expectation_configuration.ExpectationConfigurationSchema()
        return schema.load({"kwargs": {}} | deepcopy(own)).to_domain_obj()
    except Exception as error:
        raise ValueError(f"a valid {kind} ({' '.join(str(error).split())})") from None


def validate_whole(
    frame: pl.DataFrame,
    configurations: Sequence[Mapping[str, Any]],
    parameters: dict[str, Any] | None = None,
) -> list[Verdict]:
    """Any expectations, on all the rows as one batch, since they may judge a sum or a share."""
    frame, verdicts = frame.cast({pl.Decimal: pl.Float64}), dict[int, Verdict]()
    bounded = [_bounded_date(frame, own.get("kwargs") or {}) for own in configurations]
    for kept in dict.fromkeys(bounded):
        # JSON has a date as text, which equals no date. Only a bound is parsed.
        texts = [name for name, kind in frame.schema.items() if kind == pl.Date and name != kept]
        rows = frame.cast(dict.fromkeys(texts, pl.String)).to_pandas(date_as_object=True)
        asked = {
            n: native_expectation(c) for n, c in enumerate(configurations) if bounded[n] == kept
        }
        counts = {n: _counting(e) for n, e in asked.items() if getattr(e, "row_condition", None)}
        with _ONE_BATCH:
            found = _run(rows, [*asked.values(), *counts.values()], "BASIC", parameters)
        verdicts |= zip(asked, found, strict=False)
        for n, count in zip(counts, found[len(asked) :], strict=True):
            selected = count.observed if isinstance(count.observed, int) else None
            verdicts[n] = replace(verdicts[n], selected=selected)
    return [verdicts[n] for n in range(len(configurations))]


def _bounded_date(frame: pl.DataFrame, arguments: Mapping[str, Any]) -> str | None:
    name = str(arguments.get("column"))
    has_bounds = any(arguments.get(key) is not None for key in ("min_value", "max_value"))
    return name if has_bounds and frame.schema.get(name) == pl.Date else None


def _counting(expectation: Any) -> Any:
    """Its observed value is the number of rows that meet the other's condition."""
    keys = ("row_condition", "condition_parser")
    condition = {k: v for k, v in expectation.configuration.kwargs.items() if k in keys}
    return great_expectations().expectations.ExpectTableRowCountToBeBetween(
        min_value=0, **condition
    )


def _verdict(result: Any) -> Verdict:
    # A crash is filed either directly or under the metric that crashed.
    info = result.exception_info or {}
    reports = [info] if "raised_exception" in info else info.values()
    crashes = [report["exception_message"] for report in reports if report["raised_exception"]]
    return Verdict(
        passed=bool(result.success) and not crashes,
        unexpected=int(result.result.get("unexpected_count") or 0),
        examples=tuple(result.result.get("partial_unexpected_list", ())),
        crash=str(crashes[0]) if crashes else None,
        observed=result.result.get("observed_value"),
        empty=int(result.result.get("missing_count") or 0),
    )
