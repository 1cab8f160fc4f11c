"""A real Postgres on the loopback address, and databases in it."""

import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pytest
from adbc_driver_postgresql import dbapi

from tests.buckets import free_port

# With characters that a URL must encode. MARK is in every spelling of it.
MARK = "Tr0ub4dor"
PASSWORD = f"{MARK}@/ %:#{MARK}"


def programs():
    """Debian keeps the server's programs off the PATH."""
    versions = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = shutil.which("initdb") or (versions and versions[-1])
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Postgres is not installed")
    return Path(found).resolve().parent


@contextmanager
def serving_postgres():
    """Gives its port."""
    home, port = programs(), free_port()
    # It refuses to run as root.
    account = {"user": "postgres"} if os.geteuid() == 0 else {}
    with TemporaryDirectory(dir="/tmp") as folder:
        Path(folder, "password").write_text(PASSWORD)
        if account:
            shutil.chown(folder, **account)

        def run(program, *arguments):
            command = [home / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL, **account)

        run(
            "initdb", "-Ubank", "-Ascram-sha-256", "--pwfile=password", "-N", "-EUTF8", "--locale=C"
        )
        options = f"-p {port} -h 127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "--wait", "--log=log", "-o", options)
        try:
            yield port
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


class Database:
    def __init__(self, port):
        """A new, empty one."""
        self.server = f"postgresql://bank:{quote(PASSWORD, safe='')}@127.0.0.1:{port}"
        self.port, self.name = port, f"test_{uuid.uuid4().hex[:12]}"
        self.url = f"{self.server}/postgres"
        self.run(f"create database {self.name}")
        self.url = f"{self.server}/{self.name}"

    def run(self, *statements):
        with dbapi.connect(self.url, autocommit=True) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()

    def rows(self, query):
        """A NUMERIC comes as its text."""
        with dbapi.connect(self.url) as connection, connection.cursor() as cursor:
            cursor.execute(query)
            return cursor.fetchall()
