"""One call at a time, with a time-out, a size limit and a bounded number of attempts."""

import logging
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import httpx

from creditcycle import __version__
from creditcycle.ingest.macro.replies import BusyError, ReplyError, decoded
from creditcycle.settings.macro import ServiceSettings

Parameters = Sequence[tuple[str, str]]

MAX_REPLY_BYTES = 256 * 2**20
_LONGEST_WAIT = 600.0
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_PASSING = {408, 413, 425, 429}

_log = logging.getLogger(__name__)


class Client:
    def __init__(self, base_url: str, settings: ServiceSettings) -> None:
        self._base_url, self._settings = base_url, settings
        self._http = httpx.Client(
            headers={"User-Agent": f"creditcycle/{__version__}"},
            timeout=settings.timeout_seconds,
            # A bank's proxy cannot reach a mirror on this machine.
            trust_env=httpx.URL(base_url).host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, parameters: Parameters) -> tuple[bytes, Any]:
        """The body and its JSON. ``BusyError`` means that the attempts are used up."""
        url = httpx.URL(f"{self._base_url}/{path}", params=tuple(parameters))
        attempt = 1
        while True:
            asked_wait = 0.0
            try:
                response, body = self._call(url)
                retry_after = response.headers.get("Retry-After", "")
                asked_wait = float(retry_after) if retry_after.isdecimal() else 0.0
                return body, _content(response, body)
            except BusyError as error:
                if attempt == self._settings.attempts:
                    raise BusyError(f"{error}, after {attempt} attempt(s)") from None
                backoff = self._settings.retry_seconds * 2 ** (attempt - 1)
                wait = min(max(backoff, asked_wait), _LONGEST_WAIT)
                _log.info("%s: %s; trying again in %g s", path, error, wait)
            time.sleep(wait)
            attempt += 1

    def _call(self, url: httpx.URL) -> tuple[httpx.Response, bytes]:
        seconds = self._settings.timeout_seconds
        deadline, body = time.monotonic() + seconds, bytearray()
        late = BusyError(f"no complete reply within {seconds:g} s")
        try:
            with self._http.stream("GET", url) as response:
                # httpx times each read, so a trickle would never time out.
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise ReplyError(f"a reply of over {MAX_REPLY_BYTES // 2**20} MiB")
                    if time.monotonic() > deadline:
                        raise late
        except httpx.TimeoutException:
            raise late from None
        except httpx.HTTPError as error:
            raise BusyError(f"a failed connection to {url.host} ({error})") from None
        return response, bytes(body)


def _content(response: httpx.Response, body: bytes) -> Any:
    """The body comes first: it may report a failure under HTTP 200, or explain another status."""
    status = response.status_code
    # Eurostat answers an outage with a redirect to a notice, which is never followed.
    passing = status in _PASSING or response.is_server_error or 300 <= status < 400
    failure = BusyError if passing else ReplyError
    try:
        content = decoded(body)
    except BusyError as error:
        if status == HTTPStatus.OK:
            raise
        raise failure(f"HTTP {status} with {error}") from None
    except ReplyError as error:
        if response.is_server_error:
            raise BusyError(f"HTTP {status} with {error}") from None
        raise
    if status != HTTPStatus.OK:
        raise failure(f"HTTP {status}")
    return content
