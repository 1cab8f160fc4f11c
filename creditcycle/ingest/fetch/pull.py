"""Pulling the configured queries into a drop. It changes only once all have answered."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from creditcycle.errors import CreditcycleError, some_of
from creditcycle.periods import Quarter
from creditcycle.settings.databases import QuerySettings
from creditcycle.storage.files import is_scratch_file
from creditcycle.workspace import DROPS, Workspace, pulled_name

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pulled:
    kind: str
    status: Literal["pulled", "kept"]
    rows: int
    pulled_at: str
    file: str
    database: str
    query: str
    warning: str = ""


def pull_into_drop(
    workspace: Workspace,
    quarter: Quarter,
    refresh: bool = False,
    while_writing: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> list[Pulled]:
    """The error names every query that failed."""
    queries, storage = workspace.settings(quarter).fetch.queries, workspace.storage
    if not queries:
        return []
    outcomes, faults = [], []
    with TemporaryDirectory(prefix="creditcycle-") as folder, storage.working():
        for kind, query in queries.items():
            try:
                outcomes.append(_pull(workspace, quarter, kind, query, refresh, Path(folder, kind)))
            except CreditcycleError as error:
                faults.append(str(error))
        if faults:
            raise CreditcycleError("\n".join([*faults, "No query's result was saved."]))
        new = [outcome for outcome in outcomes if outcome.status == "pulled"]
        with while_writing():
            storage.remove(filter(is_scratch_file, storage.listing(f"{DROPS}/{quarter}")))
            # The loans last: without them, nothing closes what a kill left of a new drop.
            for outcome in sorted(new, key=lambda outcome: outcome.kind == "loans"):
                storage.write(outcome.file, Path(folder, outcome.kind))
    return outcomes


def _pull(
    workspace: Workspace,
    quarter: Quarter,
    kind: str,
    query: QuerySettings,
    refresh: bool,
    scratch: Path,
) -> Pulled:
    from creditcycle.ingest.fetch.query import described, save_result, statement_for

    name, setting = pulled_name(quarter, kind), f"fetch.queries.{kind}"
    present = [delivery for delivery in workspace.deliveries(quarter) if delivery.kind == kind]
    if delivered := [delivery.name for delivery in present if delivery.is_sent]:
        raise CreditcycleError(
            f"{setting} clashes with {some_of(delivered)}: a close would read both. "
            "Remove the file, or the query"
        )
    is_kept = any(delivery.is_pulled for delivery in present) and not refresh
    if not is_kept:
        _log.debug("pulling %s", kind)
        save_result(query, setting, quarter, scratch)
    found = described(workspace.path_of(name) if is_kept else scratch)
    if found is None:
        raise CreditcycleError(f"{name} is damaged, or no query's result; refresh to replace it")
    origin, rows = found
    is_same = (origin.database, origin.query) == (query.database, statement_for(query.sql, quarter))
    warning = "" if is_same else f"{setting} has changed since {name} was pulled; refresh to use it"
    status: Literal["pulled", "kept"] = "kept" if is_kept else "pulled"
    return Pulled(
        kind, status, rows, origin.pulled_at, name, origin.database, origin.query, warning
    )
