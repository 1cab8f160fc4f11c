"""The only module that talks to Great Expectations."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl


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


def validate(frame: pl.DataFrame, expectations: Sequence[Expectation]) -> list[Verdict]:
    """One verdict for each expectation, in their order."""
    gx, batches = _session()
    suite = gx.ExpectationSuite(
        "suite",
        expectations=[
            getattr(gx.expectations, e.kind)(**e.arguments, meta={"position": position})
            for position, e in enumerate(expectations)
        ],
    )
    batch = batches.get_batch({"dataframe": frame.to_pandas()})
    outcome = batch.validate(
        suite, result_format={"result_format": "BASIC", "partial_unexpected_count": 3}
    )
    # Results come back in another order.
    results = {result.expectation_config.meta["position"]: result for result in outcome.results}
    return [_verdict(results[position]) for position in range(len(expectations))]


@cache
def assert_none(offenders: int) -> Verdict:
    """The verdict on a count that must be zero. It depends on nothing else, so it is kept."""
    bounds = {"column": "offenders", "min_value": 0, "max_value": 0}
    none = Expectation("there are no offenders", "ExpectColumnValuesToBeBetween", bounds)
    return validate(pl.DataFrame({"offenders": [offenders]}), [none])[0]


def _verdict(result: Any) -> Verdict:
    # A crash is filed either directly or under the metric that crashed.
    info = result.exception_info or {}
    reports = [info] if "raised_exception" in info else info.values()
    crashes = [report["exception_message"] for report in reports if report["raised_exception"]]
    return Verdict(
        passed=bool(result.success) and not crashes,
        unexpected=int(result.result.get("unexpected_count", 0)),
        examples=tuple(result.result.get("partial_unexpected_list", ())),
        crash=str(crashes[0]) if crashes else None,
    )
