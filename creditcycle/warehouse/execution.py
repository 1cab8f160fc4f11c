"""Write and audit: running one asset, and recording what became of it."""

import logging
from dataclasses import asdict
from typing import Literal

import polars as pl

from creditcycle.errors import (
    CreditcycleError,
    InputError,
    MissingInputError,
    ModelError,
    Problem,
    grouped,
)
from creditcycle.quality.results import CheckResult
from creditcycle.quality.team_results import cannot_run
from creditcycle.schema.audit import PROBLEMS, QUALITY_RESULTS, REJECTIONS
from creditcycle.schema.models import SCENARIO_PATHS
from creditcycle.schema.table import Table
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.step import Step, StepSpec
from creditcycle.warehouse.store import QuarterStore, now
from creditcycle.warehouse.team_checks import TeamChecks

_log = logging.getLogger(__name__)

Status = Literal["passed", "skipped", "failed"]
_PROBLEMS_IN_A_MESSAGE = 20


def standing_receipt(spec: StepSpec, evidence: Evidence) -> Receipt | None:
    """The asset's last result, if nothing that it read has changed since."""
    receipt = evidence.receipt(spec.name)
    if receipt is None or receipt.status == "failed" or evidence.changes(receipt):
        return None
    return receipt if evidence.is_whole(receipt) else None


def execute(spec: StepSpec, evidence: Evidence, run_id: str) -> Receipt:
    """Run the asset. Its tables are handed on only if every blocking check passes."""
    step = Step(spec, evidence)
    status: Status = "passed"
    problems: tuple[Problem, ...] = ()
    message, challenger, transient = "", False, False
    try:
        _require_upstream(spec, evidence)
        challenger = spec.challenger(step.settings)
        spec.compute(step)
        if blocking := [str(check) for check in step.checks if check.blocks]:
            status, message = "failed", "\n".join(blocking)
    except Exception as error:
        message = _explain(error, spec)
        problems = error.problems if isinstance(error, InputError) else ()
        # A full disk says nothing about a model, so it must not be remembered as a skip.
        transient = isinstance(error, OSError | MemoryError)
        challenger = challenger and not (transient or isinstance(error, InputError))
        absent = isinstance(error, MissingInputError) and (spec.skippable or challenger)
        if not absent and isinstance(error, ModelError | InputError) and spec.needless(step):
            absent, problems, step.checks = True, (), []
            if SCENARIO_PATHS in spec.writes and step.settings.scenarios:
                detail = f"`scenarios` is not used, and the close has only a base case: {message}"
                step.warn("every input and setting is used", detail)
            message = "there is no matrix, and the settings give loss rates or PD models"
        status = "skipped" if absent else "failed"
        if status == "failed":
            expectation = "the input is valid" if problems else "the asset completes"
            step.checks.append(CheckResult(expectation, "error", False, message))
    finally:
        step.clear_scratch()

    if status == "failed" and challenger:
        status, step.checks = "skipped", []
        step.warn("the optional model can be fitted", message)
    # Only now, so that no failure of a team's check can pass for a challenger's.
    if status != "failed" and spec.job == "close":
        found, transient = _team_results(step, evidence, message if status == "skipped" else None)
        step.checks += found
        if blocking := [str(check) for check in found if check.blocks]:
            status, message = "failed", "\n".join(blocking)
    receipt = Receipt(
        asset=spec.name,
        run_id=run_id,
        finished_at=now(),
        status=status,
        message=message,
        transient=transient,
        inputs=step.inputs,
        tables=step.tables if status == "passed" else {},
        checks=step.checks,
        notices=step.notices,
        headlines=step.headlines if status == "passed" else [],
        highlights=step.highlights if status == "passed" else {},
        summaries=step.summaries if status == "passed" else {},
        plots=step.plots if status == "passed" else {},
    )
    store_audit_rows(receipt, problems, evidence.store)
    evidence.store.put_receipt(receipt)
    return receipt


def _team_results(
    step: Step, evidence: Evidence, why_skipped: str | None
) -> tuple[list[CheckResult], bool]:
    """And whether they could not be had for a cause outside the inputs."""
    try:
        return TeamChecks(step, evidence, why_skipped).results(), False
    except (OSError, MemoryError) as error:
        return [cannot_run(str(error) or type(error).__name__)], True


def _require_upstream(spec: StepSpec, evidence: Evidence) -> None:
    """In the UI an asset can be run alone, on whatever its upstream assets left."""
    for upstream in spec.after:
        if standing_receipt(upstream, evidence) is None:
            raise CreditcycleError(
                f"{upstream.name} is not up to date for {evidence.quarter}; run it first"
            )


def _explain(error: Exception, spec: StepSpec) -> str:
    if isinstance(error, InputError):
        lines = grouped(error.problems)[:_PROBLEMS_IN_A_MESSAGE]
        if lines != list(map(str, error.problems)):
            lines.append(f"all {len(error.problems):,} are in the view `problems`")
        return "\n".join(lines)
    if isinstance(error, CreditcycleError | OSError):
        return str(error) or type(error).__name__
    _log.error("%s crashed", spec.name, exc_info=error)
    return f"unexpected {type(error).__name__}: {error}"


def store_audit_rows(receipt: Receipt, problems: tuple[Problem, ...], store: QuarterStore) -> None:
    failed = receipt.status == "failed"
    common = {
        "asset": receipt.asset,
        "published": not failed,
        "run_id": receipt.run_id,
        "rejected_at": receipt.finished_at,
    }
    records: dict[Table, list[CheckResult] | tuple[Problem, ...]] = {
        QUALITY_RESULTS: receipt.checks,
        PROBLEMS: problems,
        REJECTIONS: [check for check in receipt.checks if check.blocks],
    }
    for table, rows in records.items():
        if rows:
            frame = pl.DataFrame([asdict(row) | common for row in rows], table.empty().schema)
            receipt.audit[table.name] = store.put_table(table.name, frame)
