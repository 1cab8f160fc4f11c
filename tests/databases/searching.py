"""Looking for the password where it must not be."""

import sqlite3
import zlib
from contextlib import closing, suppress
from zipfile import ZipFile, is_zipfile

import polars as pl

from tests.postgres import MARK


def _contents(file):
    """Its bytes, and what it holds in compressed form."""
    yield (raw := file.read_bytes())
    if raw.startswith(b"PAR1"):
        yield repr(pl.read_parquet(file).select(pl.col(pl.String)).rows()).encode()
    elif raw.startswith(b"SQLite"):
        with closing(sqlite3.connect(file)) as connection:
            for (table,) in connection.execute("select name from sqlite_master where type='table'"):
                for row in connection.execute(f"select * from {table}"):
                    for cell in row:
                        with suppress(zlib.error, TypeError):
                            cell = zlib.decompress(cell)
                        yield repr(cell).encode()
    elif is_zipfile(file):
        with ZipFile(file) as archive:
            yield from map(archive.read, archive.namelist())


def files_with_the_secret(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert files
    mark = MARK.lower().encode()
    return [f for f in files if f.exists() and any(mark in part.lower() for part in _contents(f))]
