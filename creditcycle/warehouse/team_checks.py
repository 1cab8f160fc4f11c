"""A team's own checks, each run by the first asset that has the whole of its table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError, Problem, some_of, suggestion
from creditcycle.frames import height_of
from creditcycle.quality.results import CheckResult
from creditcycle.quality.team_files import SUFFIXES, read_check
from creditcycle.quality.team_results import cannot_run, results_of
from creditcycle.quality.team_sql import RuleError
from creditcycle.schema import all_tables
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.parquet import scan_table
from creditcycle.warehouse.records import files_of
from creditcycle.warehouse.step import Step, StepSpec


class Sight:
    """Which of the close's tables each of its assets has in full."""

    def __init__(self, specs: Sequence[StepSpec]) -> None:
        """``specs`` are in dependency order."""
        self.makers: dict[str, list[str]] = {}
        self._done: dict[str, set[str]] = {}
        for spec in (spec for spec in specs if spec.job == "close"):
            self._done[spec.name] = {spec.name}.union(*(self._done[s.name] for s in spec.after))
            for table in spec.writes:
                self.makers.setdefault(table.name, []).append(spec.name)

    def sees(self, asset: str, table: str) -> bool:
        return table in self.makers and self._done.get(asset, set()).issuperset(self.makers[table])

    def checker(self, table: str) -> str | None:
        return next((asset for asset in self._done if self.sees(asset, table)), None)


class TeamChecks:
    """For an asset that has done its work, or was skipped."""

    def __init__(self, step: Step, evidence: Evidence, why_skipped: str | None) -> None:
        self._step, self._evidence, self._why_skipped = step, evidence, why_skipped
        self._asset, self._sight = step.spec.name, Sight(step.spec.among("close"))

    def results(self) -> list[CheckResult]:
        found = [] if self._step.spec.after else list(self._folder_results())
        if own := [t for t in self._sight.makers if self._sight.checker(t) == self._asset]:
            self._step.record(f"checks:{','.join(own)}")
        for table in own:
            for name in self._evidence.check_files(table):
                found += self._file_results(name, table)
        # A limit on the booked figures must not keep anyone from asking what a shock would do.
        if self._evidence.workspace.is_supposed:
            return [replace(result, severity="warning") for result in found]
        return found

    def _folder_results(self) -> Iterator[CheckResult]:
        """The first asset refuses whatever no other would run."""
        self._step.record("check_folder")
        if (folder := self._evidence.check_folder()) is None:
            return
        names = self._evidence.check_files()
        if not names and self._evidence.workspace.has_folder(folder):
            yield CheckResult("checks names some checks", "warning", False, f"{folder} is empty")
        elif not names:
            expected = "a folder of checks, as `checks` names it, but there is none"
            yield cannot_run(str(Problem(folder, expected)))
        for name in names:
            if instead := self._misplaced(name.removeprefix(f"{folder}/")):
                yield cannot_run(str(Problem(name, instead)))

    def _misplaced(self, name: str) -> str | None:
        table, *rest = name.split("/")
        if len(rest) != 1 or not name.lower().endswith(SUFFIXES):
            return "only files named <table>/<rule>.sql or <table>/<name>.json among the checks"
        if self._sight.checker(table):
            return None
        reviewing = self._step.spec.among("review")
        if any(table == own.name for spec in reviewing for own in spec.writes):
            return f"a table of the close, but {table} is the review's, which blocks no close"
        hint = suggestion(table.lower(), self._sight.makers)
        return f"a folder named after a table of the close, not {table}{hint}"

    def _file_results(self, name: str, table: str) -> list[CheckResult]:
        try:
            file = read_check(name, table, self._evidence.workspace.read(name))
            if file.may_be_empty or height_of(self._rows(table)):
                return list(results_of(file, table, self._rows, self._step.sql_values()))
        except InputError as error:
            return [cannot_run(str(problem), table) for problem in error.problems]
        except (OSError, MemoryError):
            raise
        except Exception as error:
            return [cannot_run(f"{name}: {type(error).__name__}: {error}", table)]
        cause = f" ({self._why_skipped})" if self._why_skipped else ""
        detail = file.without_rows(f"{name}: {table} has no rows to check{cause}")
        return [cannot_run(detail, table)]

    def _rows(self, table: str) -> pl.LazyFrame:
        if not self._sight.sees(self._asset, table):
            raise RuleError(self._out_of_sight(table))
        files = []
        for maker in self._sight.makers[table]:
            if maker != self._asset:
                self._step.record(f"asset:{maker}")
                files += files_of(table, filter(None, [self._evidence.receipt(maker)]))
            elif self._why_skipped is None and table in self._step.tables:
                files += self._step.tables[table].files
        return scan_table(all_tables()[table], self._step.store.paths(files))

    def _out_of_sight(self, table: str) -> str:
        seen = [name for name in self._sight.makers if self._sight.sees(self._asset, name)]
        if table not in self._sight.makers:
            return f"the close has no table {table}{suggestion(table, seen)}"
        return (
            f"it runs in the asset {self._asset}, which does not come after all of {table}. Move "
            f"it to the folder of a later table, or join only these: {some_of(seen[::-1])}"
        )
