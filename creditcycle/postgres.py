"""One transaction on Postgres, through ADBC, whose errors hold no secret."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from creditcycle.errors import CreditcycleError
from creditcycle.settings.secrets import Secret

_CONNECT_SECONDS = 30
# libpq would take part of a password that is not encoded for the host, look it up, and quote it.
_URL = re.compile(r"(?!.*%(?![0-9A-Fa-f]{2}))postgres(ql)?://([^@/?]*@)?[^@]*", re.DOTALL)
_DRIVERS_WORDS = re.compile(r"^[A-Z_]+: (\[libpq\] )?|\s*Query was:.*", re.DOTALL)
# What follows an & that is not encoded is quoted as a parameter.
_PARAMETER = re.compile(r'(?<=URI query parameter: ").*(?=")')


@contextmanager
def transaction(database: str, setting: str, mode: str) -> Iterator[Any]:
    """A cursor. Its work is committed if the block ends without an error."""
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise CreditcycleError(
            f"{setting} needs a driver: pip install 'creditcycle[postgres]'"
        ) from None
    secret = Secret(database, f"{setting}.database")
    url = secret.url
    if not _URL.fullmatch(url):
        raise CreditcycleError(
            f"{secret.setting} does not give a URL such as postgresql://user:password@host/database"
            "; within one, percent-encode any @, /, ? or % of the user or the password"
        )
    if "connect_timeout=" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_CONNECT_SECONDS}"
    with secret.guarded():
        try:
            with closing(dbapi.connect(url)) as connection:
                with closing(connection.cursor()) as cursor:
                    cursor.execute(f"set transaction {mode}")
                    yield cursor
                connection.commit()
        except dbapi.Error as error:
            cause = _DRIVERS_WORDS.sub("", secret.scrubbed(str(error)))
            cause = _PARAMETER.sub("***", cause) if "password=" in url else cause
            raise CreditcycleError(f"{setting}: {' '.join(cause.split())}") from None
