"""Running tasks in this process, or on the workers of a Dask cluster."""

import operator
import pickle
import ssl
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from creditcycle.errors import CreditcycleError
from creditcycle.settings.compute import ComputeSettings
from creditcycle.storage import open_storage
from creditcycle.storage.base import Storage
from creditcycle.warehouse.evidence import code_version

Result = TypeVar("Result")

_POLL_SECONDS = 1
# One task's Python then overlaps the other's native work, which already uses every core.
_LOCAL_THREADS = 2


class ClusterError(CreditcycleError, OSError):
    """The cluster's fault and not the drop's, so the same run may succeed later."""


def run_tasks(
    tasks: Sequence[Callable[[], Result]], settings: ComputeSettings, storage: Storage, scratch: str
) -> list[Result]:
    """In the tasks' order. A task may run twice. Workers must see the ``scratch`` folder."""
    address = settings.dask_scheduler
    if address is None:
        return _run_here(tasks)
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ClusterError(
            "compute.dask_scheduler needs Dask: pip install 'creditcycle[dask]'"
        ) from None
    dask: Any = distributed
    if address.startswith("tls://"):
        _require_certificates(dask, address)
    try:
        client = dask.Client(address, timeout=settings.wait_seconds, set_as_default=False)
    except OSError as error:
        is_of_tls = isinstance(error.__cause__, ssl.SSLError) or "TLS" in str(error)
        raise ClusterError(
            f"the Dask scheduler at {address} (compute.dask_scheduler) did not answer within "
            f"{settings.wait_seconds:g} s" + (f" ({error.__cause__ or error})" if is_of_tls else "")
        ) from None
    with client:
        marker = f"{scratch}/marker"
        storage.write(marker, b"seen")
        given = (code_version(), storage.location, marker)
        futures = [
            client.submit(_on_worker, cloudpickle.dumps(t), *given, pure=False) for t in tasks
        ]
        try:
            _wait(client, futures, settings)
            return [future.result() for future in futures]
        except dask.KilledWorker:
            raise ClusterError(
                f"the Dask workers of {address} keep dying on one shard. Give them more memory "
                "or lower compute.shard_loans, and check that each has creditcycle installed"
            ) from None
        except dask.CancelledError:
            raise ClusterError(f"the Dask scheduler at {address} was lost") from None


def _require_certificates(dask: Any, address: str) -> None:
    try:
        if dask.Security().get_connection_args("client")["ssl_context"]:
            return
        cause = "has none"
    except (OSError, ValueError) as error:
        cause = f"names some that cannot be loaded ({error})"
    raise ClusterError(
        f"{address} (compute.dask_scheduler) needs TLS certificates, but Dask's configuration "
        f"{cause}. Set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"
    )


def _run_here(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    if len(tasks) == 1:
        return [tasks[0]()]
    with ThreadPoolExecutor(_LOCAL_THREADS) as pool:
        # After a failure, `map` cancels the tasks that have not started.
        return list(pool.map(operator.call, tasks))


def _wait(client: Any, futures: Sequence[Any], settings: ComputeSettings) -> None:
    """Until all have ended or one has failed. Dask itself would wait for a worker for ever."""
    last_worker = last_look = time.monotonic()
    while not all(future.done() for future in futures):
        time.sleep(0.02)
        for future in futures:
            if future.status in ("error", "cancelled"):
                future.result()
        if (now := time.monotonic()) - last_look > _POLL_SECONDS:
            last_look = now
            if client.status == "running" and client.nthreads():
                last_worker = now
            elif now - last_worker > settings.wait_seconds:
                raise ClusterError(
                    f"the Dask scheduler at {settings.dask_scheduler} has had no worker for "
                    f"{settings.wait_seconds:g} s"
                )


def _on_worker(task: bytes, version: str, location: str, marker: str) -> Any:
    """The task is unpacked last: a failure while Dask does that would kill the worker."""
    if code_version() != version:
        raise ClusterError(f"a Dask worker has creditcycle {code_version()}, not {version}")
    try:
        storage = open_storage(location)
        is_seen = storage.entry(marker) is not None
    except OSError as error:
        raise ClusterError(f"on a Dask worker, {error}") from None
    if not is_seen:
        remedy = (
            "give it the same AWS_* variables" if storage.is_remote else "mount it at that path"
        )
        raise ClusterError(f"a Dask worker cannot see the workspace {location}; {remedy}")
    with storage.working():
        return pickle.loads(task)()
