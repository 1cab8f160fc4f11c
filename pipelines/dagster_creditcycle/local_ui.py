"""The Dagster UI and its daemon, on the loopback address."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import click
import dagster as dg
from dagster._cli.proxy_server_manager import ProxyServerManager
from dagster._core.workspace.load_target import WorkspaceFileTarget

from creditcycle.errors import CreditcycleError
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle import webserver
from dagster_creditcycle.entity import WORKSPACE_VARIABLE
from dagster_creditcycle.instance import dagster_home, open_instance

HOST = "127.0.0.1"
_LOCATION = """\
load_from:
  - python_module: {module_name: dagster_creditcycle.definitions, location_name: creditcycle}
"""
_SECONDS_TO_STOP = 60


def serve(warehouse: Warehouse, port: int) -> None:
    """What ``dagster dev`` does, but with the web server that also serves the reports."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise CreditcycleError(
            f"port {port}: {error.strerror}; choose another with --port"
        ) from None
    instance_home = dagster_home(warehouse)
    home = instance_home.folder
    os.environ.update(
        {
            "DAGSTER_HOME": str(home),
            WORKSPACE_VARIABLE: warehouse.storage.location,
            "PYTHONWARNINGS": "ignore",
        }
    )
    warnings.simplefilter("ignore")
    # Dagster's processes import from their folder, where a user's module could hide one of ours.
    os.chdir(home)
    location, servers = home / "workspace.yaml", home / "servers.yaml"
    location.write_text(_LOCATION)
    print(f"The Dagster UI is starting at http://{HOST}:{port}; Ctrl-C stops it.", file=sys.stderr)

    # Dagster stops cleanly only on SIGINT, which a shell's background job inherits as ignored.
    # A handler, unlike "ignore", is reset to the default in a child.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt, click.Abort),
        open_instance(warehouse) as instance,
        ProxyServerManager(instance, WorkspaceFileTarget([str(location)]), "WARNING") as code,
    ):
        servers.write_text(json.dumps({"load_from": code.get_code_server_specs()}))
        reference = dg.serialize_value(instance_home.reference())
        shared = ["--workspace", str(servers), "--log-level", "warning"]
        shared += ["--instance-ref", reference]
        with _daemon(shared):
            own = ["--host", HOST, "--port", str(port), "--dagster-log-level", "warning"]
            webserver.main([*shared, *own])


@contextmanager
def _daemon(arguments: Sequence[str]) -> Iterator[None]:
    """If it ends by itself, so does the UI: nobody should believe that drops are being watched."""
    daemon = subprocess.Popen([sys.executable, "-m", "dagster._daemon", "run", *arguments])
    stopping = threading.Event()

    def watch() -> None:
        daemon.wait()
        if not stopping.is_set():
            signal.raise_signal(signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        stopping.set()
        if (failure := daemon.poll()) not in (None, 0, -signal.SIGINT):
            raise CreditcycleError(f"Dagster's daemon stopped with exit code {failure}")
        daemon.send_signal(signal.SIGINT)
        try:
            daemon.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            daemon.kill()
