"""Publish: making one run's audited tables the quarter's results, all at once."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from filelock import Timeout

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse.catalogue import refresh_catalogue
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt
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
        store.put_attempt(job, Attempt(run_id=run_id, started_at=now()))
        yield
    finally:
        lock.release()
        refresh_catalogue(warehouse)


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
        manifest = Manifest(
            job=job,
            version=version,
            close_version=close_version,
            run_id=run_id,
            published_at=now(),
            receipts=receipts,
        )
        store.put_manifest(manifest)
    attempt = store.attempt(job)
    started_at = attempt.started_at if attempt and attempt.run_id == run_id else now()
    store.put_attempt(job, Attempt(run_id=run_id, started_at=started_at, published=True))
    return manifest


def _content(receipts: dict[str, Receipt]) -> dict[str, object]:
    return {name: r.model_dump(exclude={"run_id", "finished_at"}) for name, r in receipts.items()}
