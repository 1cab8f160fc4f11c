"""Settings that name a secret as ``${VAR}``. They keep that text, and never the value."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated
from urllib.parse import quote, quote_plus, unquote

from pydantic import AfterValidator

from creditcycle.errors import CreditcycleError
from creditcycle.settings.base import Name

REFERENCE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
NO_PASSWORD = (
    "no password, since the settings are archived: write '${VAR}' for it or for the whole URL, "
    "and set VAR in the environment"
)
POSTGRES = ("postgresql://", "postgres://")

# Up to the last @, so that a password which is not encoded is found whole.
_AFTER_USER = re.compile(r"://[^:/]*:(.+)@", re.DOTALL)
_AS_PARAMETER = re.compile(r"password\s*=\s*([^&]+)", re.IGNORECASE)
_SHORTEST_PATH = 8


def _passwords(url: str) -> list[re.Match[str]]:
    return [*_AFTER_USER.finditer(url), *_AS_PARAMETER.finditer(url)]


def has_password(text: str) -> bool:
    """Other than by reference."""
    found = (*_passwords(text), *_AS_PARAMETER.finditer(unquote(text)))
    return any(REFERENCE.sub("", password[1]) for password in found)


def without_passwords(text: str) -> str:
    """For a message that may quote a URL which stands in the wrong place."""
    return re.sub(r"(://[^:/\s]*:)\S+@|(password\s*=\s*)\S+", r"\1\2***", text, flags=re.IGNORECASE)


def _database_url(text: str) -> str:
    if has_password(text):
        raise ValueError(NO_PASSWORD)
    if "${" in REFERENCE.sub("", text):
        raise ValueError("each variable as ${NAME}, of letters, digits and underscores")
    if not (text.startswith(POSTGRES) or REFERENCE.fullmatch(text)):
        raise ValueError("postgresql://user@host/database, or a ${VAR} that holds such a URL")
    return text


DatabaseUrl = Annotated[Name, AfterValidator(_database_url)]


class Secret:
    """A URL with its variables filled in. Make it at the moment of use, and use it ``guarded``."""

    def __init__(self, written: str, setting: str) -> None:
        self.setting = setting
        if missing := [name for name in REFERENCE.findall(written) if not os.environ.get(name)]:
            raise CreditcycleError(
                f"{setting} needs the environment variable {missing[0]}, which is not set, or empty"
            )
        places = [range(*password.span(1)) for password in _passwords(written)]

        def filled(reference: re.Match[str]) -> str:
            value = os.environ[reference[1]]
            is_password = any(reference.start() in place for place in places)
            # A file of secrets often ends in a new line.
            return quote(value, safe="") if is_password else value.strip()

        self.url = REFERENCE.sub(filled, written)
        values = [os.environ[name].strip() for name in REFERENCE.findall(written)]
        hidden = {*values, *(password[1] for password in _passwords(self.url))}
        if any(re.match("https?://", value) for value in values):
            # A webhook's token is its path, which a server may quote alone.
            path = self.url.partition("://")[2].partition("/")[2]
            hidden |= {path} if len(path) >= _SHORTEST_PATH else set()
        hidden |= set(map(unquote, hidden))
        spellings = {
            spelling
            for text in hidden
            for spelling in (text, quote(text), quote(text, ""), quote_plus(text), repr(text)[1:-1])
        }
        self._spellings = sorted(filter(None, spellings), key=len, reverse=True)

    def scrubbed(self, text: str) -> str:
        pattern = "|".join(map(re.escape, self._spellings))
        return re.sub(pattern, "***", text, flags=re.IGNORECASE) if pattern else text

    @contextmanager
    def guarded(self, *own: type[Exception]) -> Iterator[None]:
        """No error leaves with the secret. All but ours, and ``own``, get the setting's name."""

        def drop(_: logging.LogRecord) -> bool:
            return False

        # It logs the URL of each request.
        logging.getLogger("httpx").addFilter(drop)
        try:
            yield
        except Exception as error:
            clean = error
            if isinstance(error, (CreditcycleError, *own)):
                error.args = tuple(self.scrubbed(a) if type(a) is str else a for a in error.args)
            else:
                cause = " ".join(self.scrubbed(str(error)).split()) or type(error).__name__
                clean = CreditcycleError(f"{self.setting}: {cause}")
            try:
                raise clean from None
            finally:
                # Dagster stores and shows even a context that is suppressed.
                clean.__context__ = None
        finally:
            logging.getLogger("httpx").removeFilter(drop)
