"""Publish: making one run's audited tables the quarter's results, all at once."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings.changed_defaults import CHANGED_DEFAULTS
from creditcycle.storage.files import is_scratch_file
from creditcycle.warehouse.archive import archive_inputs, unarchived
from creditcycle.warehouse.catalogue import refresh_catalogue, refresh_or_warn
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt
from creditcycle.warehouse.status import changes_since_publication
from creditcycle.warehouse.step import SCRATCH, StepSpec
from creditcycle.warehouse.store import QuarterStore, Warehouse, now

_log = logging.getLogger(__name__)


@contextmanager
def holding(warehouse: Warehouse, quarter: Quarter) -> Iterator[None]:
    """Have the quarter to oneself. However that ends, the views then show its checks."""
    store, storage = warehouse[quarter], warehouse.storage

    def waiting() -> None:
        _log.warning("waiting for another run of %s to finish", quarter)

    with store.hold(waiting), storage.working():
        # What a killed run left.
        scratch = store.name_of(f"{SCRATCH}/")
        storage.remove(n for n in store.listing() if is_scratch_file(n) or n.startswith(scratch))
        try:
            yield
        finally:
            refresh_or_warn(warehouse)


def require_unlocked(warehouse: Warehouse, quarter: Quarter, job: Job) -> None:
    """A review may examine a locked close, as long as that needs no recomputing."""
    if not warehouse[quarter].is_locked():
        return
    if job == "close":
        raise locked_error(quarter)
    if changes := changes_since_publication(warehouse, quarter):
        stale = f"its close cannot be reviewed after a change in {', '.join(changes)}"
        raise CreditcycleError(f"{locked_error(quarter)}. As it is, {stale}")


def record_attempt(
    store: QuarterStore, job: Job, run_id: str, published: bool = False, stopped_by: str = ""
) -> None:
    last = store.attempt(job)
    started_at = last.started_at if last and last.run_id == run_id else now()
    attempt = Attempt(
        run_id=run_id, started_at=started_at, published=published, stopped_by=stopped_by
    )
    if attempt != last:
        store.put_attempt(job, attempt)


def locked_error(quarter: Quarter) -> CreditcycleError:
    return CreditcycleError(
        f"{quarter} is locked; to restate it: creditcycle unlock {quarter} --reason TEXT"
    )


def publish(
    evidence: Evidence,
    job: Job,
    specs: Sequence[StepSpec],
    run_id: str,
    write_reports: Callable[[], object] = lambda: None,
) -> Manifest:
    """A new version, unless the published one already holds exactly these results.

    The attempt counts as done only once the views and reports follow, so a run that is killed
    before then is run again.
    """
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
    store.mend_manifests()
    # So that `prune` cannot take an archived file between our finding it and our naming it.
    with evidence.warehouse.hold():
        manifest = _put_version(evidence, job, receipts, run_id)
    try:
        refresh_catalogue(evidence.warehouse)
    except (OSError, CreditcycleError) as error:
        cause = f"{evidence.quarter} is published, but its views are not: {error}"
        record_attempt(store, job, run_id, stopped_by=cause)
        raise CreditcycleError(cause) from None
    write_reports()
    record_attempt(store, job, run_id, published=True)
    return manifest


def _put_version(
    evidence: Evidence, job: Job, receipts: dict[str, Receipt], run_id: str
) -> Manifest:
    store = evidence.store
    manifest, close = store.manifest(job), store.manifest("close")
    version = manifest.version + 1 if manifest else 1
    close_version = close.version if close and job == "review" else version
    follows_close = manifest and (job == "close" or manifest.close_version == close_version)
    if (
        manifest
        and follows_close
        and _content(manifest.receipts) == _content(receipts)
        # A version whose archive is beyond repair gives way to one that can be verified.
        and (not unarchived(evidence.workspace, manifest.inputs) or store.is_locked())
    ):
        return manifest
    if job == "close" and store.is_locked():
        raise locked_error(evidence.quarter)
    manifest = Manifest(
        job=job,
        version=version,
        close_version=close_version,
        run_id=run_id,
        published_at=now(),
        receipts=receipts,
        inputs=archive_inputs(evidence.workspace, evidence.quarter, receipts.values()),
        known_defaults=len(CHANGED_DEFAULTS),
    )
    store.put_manifest(manifest)
    return manifest


def _content(receipts: dict[str, Receipt]) -> dict[str, object]:
    return {name: r.model_dump(exclude={"run_id", "finished_at"}) for name, r in receipts.items()}
