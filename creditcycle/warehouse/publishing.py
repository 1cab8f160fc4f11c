"""Publish: making one run's audited tables the quarter's results, all at once."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from filelock import Timeout

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings.changed_defaults import CHANGED_DEFAULTS
from creditcycle.warehouse.archive import archive_inputs
from creditcycle.warehouse.catalogue import refresh_or_warn
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.files import remove_scratch_files
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt
from creditcycle.warehouse.status import changes_since_publication
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import Warehouse, now

_log = logging.getLogger(__name__)


@contextmanager
def attempting(warehouse: Warehouse, quarter: Quarter, job: Job, run_id: str) -> Iterator[None]:
    """Hold the quarter for one run. However it ends, the views then show its checks."""
    store = warehouse[quarter]
    lock = store.lock()
    try:
        lock.acquire(blocking=False)
    except Timeout:
        _log.warning("waiting for another run of %s to finish", quarter)
        lock.acquire()
    try:
        # A review may examine a locked close, as long as that needs no recomputing.
        if store.is_locked():
            if job == "close":
                raise locked_error(quarter)
            if changes := changes_since_publication(warehouse, quarter):
                stale = f"its close cannot be reviewed after a change in {', '.join(changes)}"
                raise CreditcycleError(f"{locked_error(quarter)}. As it is, {stale}")
        remove_scratch_files(store.folder)
        store.put_attempt(job, Attempt(run_id=run_id, started_at=now()))
        try:
            yield
        finally:
            refresh_or_warn(warehouse)
    finally:
        lock.release()


def locked_error(quarter: Quarter) -> CreditcycleError:
    return CreditcycleError(
        f"{quarter} is locked; to restate it: creditcycle unlock {quarter} --reason TEXT"
    )


def publish(evidence: Evidence, job: Job, specs: Sequence[StepSpec], run_id: str) -> Manifest:
    """A new version, unless the published one already holds exactly these results."""
    receipts: dict[str, Receipt] = {}
    for spec in specs:
        receipt = standing_receipt(spec, evidence)
        if receipt is None:
            raise CreditcycleError(
                f"{evidence.quarter} is not published: the inputs of {spec.name} changed during "
                "the run, or it has not run. Run the quarter again"
            )
        receipts[spec.name] = receipt

    store = evidence.store
    manifest, close = store.manifest(job), store.manifest("close")
    version = manifest.version + 1 if manifest else 1
    close_version = close.version if close and job == "review" else version
    follows_close = manifest and (job == "close" or manifest.close_version == close_version)
    if not (manifest and follows_close and _content(manifest.receipts) == _content(receipts)):
        if job == "close" and store.is_locked():
            raise locked_error(evidence.quarter)
        manifest = Manifest(
            job=job,
            version=version,
            close_version=close_version,
            run_id=run_id,
            published_at=now(),
            receipts=receipts,
            inputs=archive_inputs(evidence.warehouse, evidence.quarter, receipts.values()),
            known_defaults=len(CHANGED_DEFAULTS),
        )
        store.put_manifest(manifest)
    attempt = store.attempt(job)
    started_at = attempt.started_at if attempt and attempt.run_id == run_id else now()
    store.put_attempt(job, Attempt(run_id=run_id, started_at=started_at, published=True))
    return manifest


def _content(receipts: dict[str, Receipt]) -> dict[str, object]:
    return {name: r.model_dump(exclude={"run_id", "finished_at"}) for name, r in receipts.items()}
