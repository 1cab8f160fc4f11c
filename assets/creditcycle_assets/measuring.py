"""``creditcycle.measure_loans``: the close's own assets, run on a frame and a dict."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from creditcycle.errors import CreditcycleError, CreditcycleWarning, InputError, Problem
from creditcycle.ingest.given_frames import matrices_apart, matrix_csv, settings_yaml, tape_parquet
from creditcycle.process import collecting_rarely
from creditcycle.schema.allowance import ECL
from creditcycle.schema.audit import PROBLEMS
from creditcycle.settings.compute import ComputeSettings
from creditcycle.storage.folder import Folder
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.replay import Replay, needed_for
from creditcycle.warehouse.results import quarter_named
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import DROPS, SETTINGS_FILE, Workspace
from creditcycle_assets.close.ecl import allowance
from creditcycle_assets.declare import assets_of


class _PrivateEvidence(Evidence):
    is_on_record = False

    def compute(self) -> ComputeSettings:
        """No cluster could see this folder."""
        return super().compute().model_copy(update={"dask_scheduler": None})


def measure_loans(loans: Any, settings: Mapping[str, Any], quarter: str) -> pl.DataFrame:
    """The rows of ``ecl`` that a first close of these inputs would publish.

    ``loans`` is a tape, as a polars or pandas frame. ``settings`` has the keys of
    ``creditcycle.yaml``, with ``cycle.matrix`` as an array. Rejected input raises ``InputError``,
    and each warning of the close is a ``CreditcycleWarning``. It needs no workspace, and leaves
    no file: its working files are in a private temporary folder, which it removes.
    """
    at = quarter_named(quarter)
    tape = f"{DROPS}/{at}/loans.parquet"
    values, matrices = matrices_apart(settings)
    names = {tape: "loans", SETTINGS_FILE: "settings"} | {f"{key}.csv": key for key in matrices}
    with TemporaryDirectory(prefix="creditcycle-") as folder, collecting_rarely():
        workspace = Workspace(Folder(Path(folder)))
        workspace.storage.write(SETTINGS_FILE, settings_yaml(values))
        workspace.storage.write(tape, tape_parquet(loans))
        try:
            scale = workspace.settings(at).rating_scale
        except InputError as error:
            raise InputError(_as_given(problem, names) for problem in error.problems) from None
        for key, matrix in matrices.items():
            workspace.storage.write(f"{key}.csv", matrix_csv(key, matrix, scale))

        warehouse, receipts = Warehouse(workspace), dict[str, Receipt]()
        for spec in needed_for([allowance.name], assets_of("close")):
            receipt = receipts[spec.name] = execute(spec, _PrivateEvidence(warehouse, at), "frame")
            if receipt.status == "failed":
                raise _rejection(receipt, warehouse[at], names)
            for text in _warnings(receipt):
                warnings.warn(_renamed(text, names), CreditcycleWarning, stacklevel=2)
        rows = Replay(warehouse[at], receipts).table(ECL.name)
    rows = rows.with_columns(source_file=pl.lit(names[tape]))
    return rows.select(pl.lit(str(at)).alias("quarter"), pl.all())


def _warnings(receipt: Receipt) -> Iterator[str]:
    yield from receipt.headlines
    yield from (str(c) if c.table_name else c.detail for c in receipt.checks if not c.passed)


def _rejection(receipt: Receipt, store: QuarterStore, names: dict[str, str]) -> Exception:
    rows = Replay(store, {receipt.asset: receipt}).table(PROBLEMS.name).drop("asset")
    if rows.height:
        return InputError(_as_given(Problem(**row), names) for row in rows.iter_rows(named=True))
    return CreditcycleError(_renamed(receipt.message, names))


def _as_given(problem: Problem, names: dict[str, str]) -> Problem:
    """In the caller's terms. The line of a tape or a matrix is its row, from 1."""
    file, line = names.get(problem.file, problem.file), problem.line
    if problem.file == SETTINGS_FILE:
        line = None
    elif line and problem.file.endswith(".csv") and problem.file in names:
        line -= 1
    return replace(
        problem, file=file, line=line or None, expected=_renamed(problem.expected, names)
    )


def _renamed(text: str, names: dict[str, str]) -> str:
    for file, argument in names.items():
        text = text.replace(file, argument)
    return text
