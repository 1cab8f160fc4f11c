"""The Dagster UI and its daemon, on the loopback address."""

import os
import signal
import socket
import subprocess
import sys

from creditcycle.errors import CreditcycleError
from creditcycle.workspace import Workspace
from pipelines.instance import dagster_home, open_instance
from pipelines.resources import WORKSPACE_VARIABLE

HOST = "127.0.0.1"
_LOCATION = """\
load_from:
  - python_module: {module_name: pipelines.definitions, location_name: creditcycle}
"""


def serve(workspace: Workspace, port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise CreditcycleError(
            f"port {port}: {error.strerror}; choose another with --port"
        ) from None
    # Opening the instance gives each drop its partition.
    with open_instance(workspace):
        home = dagster_home(workspace)
    (home / "workspace.yaml").write_text(_LOCATION)
    environment = {
        "DAGSTER_HOME": str(home),
        WORKSPACE_VARIABLE: str(workspace.root),
        "PYTHONWARNINGS": "ignore",
    }
    arguments = ["dev", "--host", HOST, "--port", str(port), "--log-level", "warning"]
    print(f"The Dagster UI is starting at http://{HOST}:{port}; Ctrl-C stops it.", file=sys.stderr)

    stop_requested = False

    def stop(*_: object) -> None:
        nonlocal stop_requested
        stop_requested = True
        child.send_signal(signal.SIGINT)

    # Dagster stops cleanly only on SIGINT, which a shell's background job inherits as ignored.
    # A handler, unlike "ignore", is reset to the default in the child.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    child = subprocess.Popen(
        [sys.executable, "-m", "dagster", *arguments], cwd=home, env=os.environ | environment
    )
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if child.wait() and not stop_requested:
        raise CreditcycleError(f"Dagster stopped with exit code {child.returncode}")
