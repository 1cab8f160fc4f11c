import asyncio

import httpx
import pytest
from starlette.applications import Starlette

from dagster_creditcycle.webserver import reports_route


@pytest.fixture
def ask(bank):
    bank.write("reports/2024Q4/report.html", "<p>allowance")
    bank.write("reports/2024Q4/.sources.json", "private")
    bank.write("reports/2024Q4/edited.xlsx", "private")
    outside = bank.write("warehouse/report.html", "private")
    (bank.root / "reports/2024Q4/rejected.html").symlink_to(outside)
    (bank.root / "reports/2025Q1").symlink_to(outside.parent)
    transport = httpx.ASGITransport(Starlette(routes=[reports_route(bank.root)]))
    client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")
    return lambda path, method="GET": asyncio.run(client.request(method, path))


def test_a_report_is_served_read_only_and_may_run_no_script(ask):
    reply = ask("/reports/2024Q4/report.html")
    assert reply.text == "<p>allowance"
    assert reply.headers["content-type"].startswith("text/html")
    assert reply.headers["content-security-policy"].startswith("default-src 'none'")
    assert ask("/reports/2024Q4/report.html", "PUT").status_code == 405


@pytest.mark.parametrize(
    "name",
    [
        "",
        "2024Q4/",
        "2024Q4/.sources.json",
        "2024Q4/edited.xlsx",
        "2024Q4/model-report.html",
        "2024Q4/rejected.html",
        "2025Q1/report.html",
        "%2e%2e/warehouse/report.html",
        "2024Q4/%00",
    ],
)
def test_nothing_else_is_served(ask, name):
    assert ask(f"/reports/{name}").status_code == 404
