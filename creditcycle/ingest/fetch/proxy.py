"""The proxy that the environment names for an address."""

import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.request import getproxies

import httpx

from creditcycle.ingest.macro.replies import ReplyError

# A bank's proxy cannot reach a mirror on this machine.
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    """httpx would fail on entries that have nothing to do with this address."""
    proxies = getproxies()
    exceptions = proxies.get("no", "").replace(",", " ").split()
    scheme = next((scheme for scheme in (url.scheme, "all") if proxies.get(scheme)), None)
    if not scheme or url.host in _LOOPBACK or any(_covers(entry, url) for entry in exceptions):
        return None
    address = proxies[scheme].strip().replace("socks://", "socks5://")
    try:
        proxy = httpx.Proxy(address if "://" in address else f"http://{address}")
    except (ValueError, httpx.InvalidURL):
        proxy = None
    if proxy is None or not proxy.url.host:
        # Without the address, which may hold a password.
        raise ReplyError(
            f"not tried, as {scheme.upper()}_PROXY is no http, https, socks5 or socks5h address"
        )
    return proxy


def _covers(entry: str, url: httpx.URL) -> bool:
    """`*`, a host or a domain with or without its port, or a range of addresses."""
    with suppress(ValueError):
        network = ipaddress.ip_network(entry.replace("[", "").replace("]", ""), strict=False)
        return ipaddress.ip_address(url.host) in network
    port = url.port or (443 if url.scheme == "https" else 80)
    name = entry.lower().rpartition("://")[2].removesuffix(f":{port}").lstrip("*.").strip("[]/")
    return entry == "*" or url.host == name or url.host.endswith(f".{name}")


@contextmanager
def greeting_within(seconds: float) -> Iterator[Callable[[str, dict[str, Any]], None]]:
    """A trace for httpx, which would wait for ever on a SOCKS proxy that does not greet back."""
    timers: list[threading.Timer] = []

    def hang_up(connection: socket.socket) -> None:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    def trace(event: str, details: dict[str, Any]) -> None:
        if event == "socks.connect_tcp.complete":
            connection = details["return_value"].get_extra_info("socket")
            timers.append(threading.Timer(seconds, hang_up, [connection]))
            timers[-1].start()

    try:
        yield trace
    finally:
        for timer in timers:
            timer.cancel()
