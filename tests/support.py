"""A workspace for tests to fill, run and query."""

import io
import shutil
import sys
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import polars as pl

from creditcycle.periods import Quarter
from creditcycle.warehouse import publishing
from creditcycle.warehouse.catalogue import query
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.parquet import read_parquet
from creditcycle.warehouse.publishing import holding, publish, record_attempt, require_unlocked
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace
from creditcycle_assets.declare import all_assets, assets_of
from creditcycle_cli.main import main
from tests.reference import GRADES, REPOSITORY, SP_PERCENT
from tests.sharing import shared

WORKED_LOANS = REPOSITORY / "tests/data/worked_example.csv"
WORKED_SETTINGS = """\
cycle: {matrix: approved.csv, rho: 0.08}
scenarios:
  base: {weight: 0.6, z: [0.3, 0.1]}
  adverse: {weight: 0.4, z: [-2, -1.2, -0.4]}
"""
LOAN_HEADER = "loan_id,rating,balance,interest_rate,maturity_date,repayment,lgd"


@dataclass
class Result:
    code: int
    out: str
    err: str

    def frame(self):
        assert self.code == 0, self.err
        return pl.read_csv(self.out.encode(), infer_schema=False)


def cli(*arguments):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    argv = ["creditcycle", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
    return Result(0, out.getvalue(), err.getvalue())


def matrix_csv(cells=SP_PERCENT):
    rows = [",".join([g, *map(str, row)]) for g, row in zip(GRADES, cells, strict=True)]
    return "\n".join([f"from_rating,{','.join(GRADES)},D", *rows, ""])


def _with_upstream(spec, found):
    """By name, each after those that it depends on."""
    if spec.name not in found:
        for upstream in spec.after:
            _with_upstream(upstream, found)
        found[spec.name] = spec
    return found


def _catalogue_left_for_later():
    """`Bank.sql` does without warehouse.duckdb, and any command makes it. A test that shares no
    results gets it at once."""
    skipped = dict.fromkeys(("refresh_catalogue", "refresh_or_warn"), lambda _: None)
    return patch.multiple(publishing, **skipped) if shared.is_on else nullcontext()


class RejectedError(Exception):
    pass


class Bank:
    def __init__(self, root, settings=""):
        self.root = root
        self.settings(settings)

    def write(self, name, content):
        """Text, bytes, a frame as CSV, or a copy of a file."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            shutil.copyfile(content, path)
        elif isinstance(content, pl.DataFrame):
            content.write_csv(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def settings(self, text):
        self.write("creditcycle.yaml", text)

    def drop(self, name, content, quarter="2024Q4"):
        return self.write(f"drops/{quarter}/{name}", content)

    def copied_to(self, folder):
        bank = Bank(folder)
        shutil.copytree(self.root, folder, dirs_exist_ok=True)
        return bank

    def with_case(self, name):
        shutil.copytree(REPOSITORY / "tests/data/cases" / name, self.root, dirs_exist_ok=True)
        return self

    def add_settings(self, text):
        self.settings((self.root / "creditcycle.yaml").read_text() + text + "\n")

    def with_worked_example(self):
        self.settings(WORKED_SETTINGS)
        self.write("approved.csv", matrix_csv())
        self.drop("loans.csv", WORKED_LOANS)
        return self

    @property
    def warehouse(self):
        return Warehouse(Workspace.open(self.root))

    def cli(self, *arguments):
        return cli(*arguments, "-w", self.root)

    def run(self, *arguments):
        """A close through Dagster, which must succeed."""
        result = self.cli("run", *arguments)
        assert result.code == 0, result.err
        return result

    def sql(self, statement):
        return query(self.warehouse, statement).cast({pl.Decimal: pl.Float64})

    def compute(self, asset, quarter="2024Q4"):
        """Run one asset and those before it, without Dagster or publishing; give its receipt."""
        (spec,) = (spec for spec in all_assets() if spec.name == asset)
        return self._bring_up_to_date(_with_upstream(spec, {}).values(), quarter)

    def close(self, quarter="2024Q4", before_publishing=lambda: None):
        """A published close without Dagster, which is quicker."""
        warehouse, closing, specs = self.warehouse, Quarter.parse(quarter), assets_of("close")
        with _catalogue_left_for_later(), holding(warehouse, closing):
            require_unlocked(warehouse, closing, "close")
            record_attempt(warehouse[closing], "close", "test")
            self._bring_up_to_date(specs, quarter)
            before_publishing()
            publish(Evidence(warehouse, closing), "close", specs, "test")

    def _bring_up_to_date(self, specs, quarter):
        """Gives the last one's receipt. One look at the workspace serves until an asset writes."""
        warehouse, evidence = self.warehouse, None
        for spec in specs:
            evidence = evidence or Evidence(warehouse, Quarter.parse(quarter))
            if not (receipt := standing_receipt(spec, evidence)):
                receipt = shared.execute(spec, evidence, "test", upstream_stands=True)
                evidence = None
            if receipt.status == "failed":
                raise RejectedError(f"{spec.name}: {receipt.message}")
        return receipt

    def table(self, asset, table=None, quarter="2024Q4"):
        files = self.compute(asset, quarter).tables[table or asset].files
        rows = read_parquet(self.warehouse[Quarter.parse(quarter)].paths(files))
        return rows.cast({pl.Decimal: pl.Float64})

    def warnings(self, asset, quarter="2024Q4"):
        checks = self.compute(asset, quarter).checks
        return "\n".join(str(check) for check in checks if not check.passed)
