"""S3 on the loopback address, and a workspace in it."""

import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx
import polars as pl

from creditcycle.storage import open_storage
from tests.support import Bank


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def serving_s3():
    """With the variables that lead a client, in this process or a child, there and nowhere else."""
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    variables = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_METADATA_ENDPOINT": endpoint,
    }
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with (
        TemporaryDirectory() as state,
        patch.dict(os.environ, variables | {"XDG_STATE_HOME": state}),
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server,
    ):
        try:
            while server.poll() is None:
                with suppress(httpx.TransportError):
                    httpx.get(endpoint, timeout=60)
                    break
                time.sleep(0.1)
            yield endpoint
        finally:
            server.terminate()


class BucketBank(Bank):
    def __init__(self, like=None, folder="ecl"):
        """In a bucket of its own, with a copy of the local workspace ``like``."""
        bucket = f"bank-{uuid.uuid4().hex[:12]}"
        httpx.put(f"{os.environ['AWS_ENDPOINT_URL']}/{bucket}", timeout=60).raise_for_status()
        self.root = f"s3://{bucket}/{folder}"
        for file in like.root.rglob("*") if like else ():
            name = file.relative_to(like.root).as_posix()
            if file.is_file() and not name.startswith(".dagster/"):
                self.write(name, file)

    def write(self, name, content):
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        is_ready = isinstance(content, bytes | Path)
        open_storage(self.root).write(name, content if is_ready else content.encode())
