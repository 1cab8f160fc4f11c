"""One call at a time, with a time-out, a size limit and a bounded number of attempts."""

import datetime as dt
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from email.utils import parsedate_to_datetime
from functools import cached_property
from http import HTTPStatus
from typing import Any

import httpx
import socksio

from creditcycle import __version__
from creditcycle.errors import CreditcycleError
from creditcycle.ingest.fetch.proxy import greeting_within, proxy_for
from creditcycle.ingest.macro.replies import BusyError, ReplyError, decoded
from creditcycle.settings.fetch import ServiceSettings, web_address
from creditcycle.settings.secrets import Secret

Parameters = Sequence[tuple[str, str]]

MAX_REPLY_BYTES = 256 * 2**20
_LONGEST_WAIT = 600.0
_MOVED = {301, 308}
_PASSING = {408, 413, 425, 429}

_log = logging.getLogger(__name__)


class Client:
    def __init__(self, base_url: str, settings: ServiceSettings, key: str = "base_url") -> None:
        self._written, self._settings, self._key = base_url, settings, key
        self._open = ExitStack()

    @cached_property
    def _secret(self) -> Secret:
        return Secret(self._written, self._key)

    @cached_property
    def _base_url(self) -> str:
        with suppress(ValueError):
            return web_address(self._secret.url)
        raise CreditcycleError(f"{self._key} does not give an http or https address")

    @cached_property
    def _http(self) -> httpx.Client:
        """Made for the first call, so that a rerun which needs none needs no proxy either."""
        client = httpx.Client(
            headers={"User-Agent": f"creditcycle/{__version__}"},
            timeout=self._settings.timeout_seconds,
            transport=httpx.HTTPTransport(proxy=proxy_for(httpx.URL(self._base_url))),
        )
        return self._open.enter_context(client)

    def close(self) -> None:
        self._open.close()

    def get(self, path: str, parameters: Parameters) -> tuple[bytes, Any]:
        """The body and its JSON. ``BusyError`` means that the attempts are used up."""
        with self._secret.guarded(ReplyError):
            return self._get(path, parameters)

    def _get(self, path: str, parameters: Parameters) -> tuple[bytes, Any]:
        url = httpx.URL(f"{self._base_url}/{path}", params=tuple(parameters))
        attempt = 1
        while True:
            asked_wait = 0.0
            try:
                response, body = self._call(url)
                asked_wait = _asked_wait(response.headers)
                return body, _content(response, body, self._secret.scrubbed)
            except BusyError as error:
                if attempt == self._settings.attempts:
                    raise BusyError(f"{error}, after {attempt} attempt(s)") from None
                backoff = self._settings.retry_seconds * 2 ** (attempt - 1)
                wait = min(max(backoff, asked_wait), _LONGEST_WAIT)
                cause = self._secret.scrubbed(str(error))
                _log.info("%s: %s; trying again in %g s", path, cause, wait)
            time.sleep(wait)
            attempt += 1

    def _call(self, url: httpx.URL) -> tuple[httpx.Response, bytes]:
        seconds = self._settings.timeout_seconds
        deadline, body = time.monotonic() + seconds, bytearray()
        late = BusyError(f"no complete reply within {seconds:g} s")
        try:
            with (
                greeting_within(seconds) as trace,
                self._http.stream("GET", url, extensions={"trace": trace}) as response,
            ):
                # httpx times each read, so a trickle would never time out.
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise ReplyError(f"a reply of over {MAX_REPLY_BYTES // 2**20} MiB")
                    if time.monotonic() > deadline:
                        raise late
        except httpx.TimeoutException:
            raise late from None
        except socksio.SOCKSError as error:
            raise BusyError(f"no SOCKS5 greeting from the proxy ({error})") from None
        except httpx.HTTPError as error:
            raise BusyError(f"a failed connection to {url.host} ({error})") from None
        return response, bytes(body)


def _asked_wait(headers: httpx.Headers) -> float:
    """``Retry-After`` is in seconds, or a time by the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    until, now = _time(asked), _time(headers.get("Date", "")) or dt.datetime.now(dt.UTC)
    return (until - now).total_seconds() if until else 0.0


def _time(text: str) -> dt.datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)


def _content(response: httpx.Response, body: bytes, scrubbed: Callable[[str], str]) -> Any:
    """The body comes first: it may report a failure under HTTP 200, or explain another status."""
    status = response.status_code
    if response.is_redirect:
        # Eurostat answers an outage with a redirect to a notice.
        target = response.headers.get("Location", "no address")
        target = scrubbed(target)[:200]
        raise (ReplyError if status in _MOVED else BusyError)(
            f"HTTP {status}, a redirect to {target}, which is never followed: the service is "
            "down, a proxy wants a login, or base_url has moved"
        )
    failure = BusyError if status in _PASSING or response.is_server_error else ReplyError
    try:
        content = decoded(body)
    except BusyError as error:
        if status == HTTPStatus.OK:
            raise
        raise failure(f"HTTP {status}" + (f" with {error}" if b"<" in body[:20] else "")) from None
    except ReplyError as error:
        if response.is_server_error:
            raise BusyError(f"HTTP {status} with {error}") from None
        raise
    if status != HTTPStatus.OK:
        raise failure(f"HTTP {status}")
    return content
