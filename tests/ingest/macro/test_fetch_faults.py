"""Proxies, redirects and series that are gone. Every server is this test's own."""

import datetime as dt
import os
from email.utils import format_datetime

import httpx
import pytest

from creditcycle.ingest.fetch import client
from creditcycle.ingest.fetch.proxy import proxy_for
from tests.publishers import Reply, world_bank_body

GROWTH = "indicators: [gdp_growth]"
ARCHIVED = b'[{"message": [{"id": "175", "value": "archived"}]}]'


@pytest.fixture
def environment(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return monkeypatch.setenv


@pytest.mark.parametrize(
    ("exceptions", "host", "is_direct"),
    [
        ("fd00::/8,[::1],10.0.0.0/8", "mirror.example", False),
        ("fd00::/8", "[fd00::7]", True),
        ("10.0.0.0/8", "10.1.2.3", True),
        ("a.example, .example", "mirror.example", True),
        ("ror.example,mirror.example:8443", "mirror.example", False),
        ("*", "mirror.example", True),
    ],
)
def test_no_proxy(environment, exceptions, host, is_direct):
    environment("ALL_PROXY", "socks://127.0.0.1:1080")
    environment("NO_PROXY", exceptions)
    proxy = proxy_for(httpx.URL(f"https://{host}/v2"))
    assert proxy is None if is_direct else proxy.url.scheme == "socks5"


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [("http", None), ("socks5", "1 of 1 series failed"), ("socks4", "ALL_PROXY is no")],
)
def test_a_call_goes_through_the_proxy(bank, publishers, environment, scheme, cause):
    """The stand-in is the proxy, and it speaks no SOCKS."""
    environment("ALL_PROXY", publishers.url.replace("http://", f"{scheme}://user:secret@"))
    environment("NO_PROXY", "fd00::/8")
    settings = publishers.settings(world_bank=f"{GROWTH}, attempts: 1, timeout_seconds: 0.5")
    bank.settings(settings.replace(publishers.url, "http://mirror.invalid"))
    result = bank.cli("fetch", "2024Q4")
    assert (result.code, len(publishers.calls)) == ((1, 0) if cause else (0, 1))
    assert (cause or "") in result.err
    assert "secret" not in result.err


def test_retry_after_as_a_date(bank, publishers, monkeypatch):
    monkeypatch.setattr(client.time, "sleep", (waits := []).append)
    later = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=300)
    publishers.script = [Reply(b"", 429, {"Retry-After": format_datetime(later, usegmt=True)})]
    bank.settings(publishers.settings(eurostat=GROWTH))
    assert (bank.cli("fetch", "2024Q4").code, waits) == (0, [pytest.approx(300, abs=60)])


@pytest.mark.parametrize(("status", "calls"), [(302, 4), (301, 1)])
def test_a_redirect_is_called_one(bank, publishers, status, calls):
    publishers.answer = lambda *_: Reply(b"", status, {"Location": "/login"})
    bank.settings(publishers.settings(eurostat=GROWTH))
    assert "a redirect to /login" in bank.cli("fetch", "2024Q4").err
    assert len(publishers.calls) == calls


def test_a_quarterly_series_runs_past_the_last_whole_year(bank, publishers):
    publishers.script = [world_bank_body("DT.DOD", {"1989Q4": 0, "2025Q2": 1, "2025Q3": 2})]
    bank.settings(publishers.settings(world_bank="indicators: [DT.DOD]"))
    result = bank.cli("fetch", "2025Q2")
    assert (result.code, "2025Q2" in result.out) == (0, True)


@pytest.mark.parametrize(
    ("service", "reply"),
    [("world_bank", ARCHIVED), ("eurostat", Reply(b'{"error": [{"status": 404}]}', 404))],
)
def test_an_archived_optional_series_only_warns(bank, publishers, service, reply):
    publishers.script = [reply]
    bank.settings(publishers.settings(**{service: f"{GROWTH}, optional: [gdp_growth]"}))
    result = bank.cli("fetch", "2024Q4")
    assert (result.code, "warning" in result.err) == (0, True)


def test_unemployment_comes_with_its_longest_history(bank, publishers):
    bank.settings(
        publishers.settings(eurostat="indicators: [unemployment_rate], optional: [une_rt_a]")
    )
    assert bank.cli("fetch", "2024Q4").code == 0
    ((path, query),) = publishers.calls
    assert (path, query["sinceTimePeriod"]) == ("/data/une_rt_m", ["1950"])
