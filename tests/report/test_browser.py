"""The pages as Chromium lays them out and prints them."""

import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.pages import SCRIPT, Parsed, refresh, report_file, tape
from tests.report.test_writing import review
from tests.support import Bank, RejectedError

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1100,900",
]
MEASURE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  all("details").forEach(details => details.open = true);
  const outside = text => {
    const own = text.getBoundingClientRect(), chart = text.closest("svg").getBoundingClientRect();
    return own.left < chart.left - 2 || own.right > chart.right + 2
      || own.bottom > chart.bottom + 2;
  };
  document.body.dataset.measured = JSON.stringify({
    title: document.title,
    loaded: performance.getEntriesByType("resource").map(entry => entry.name),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    clipped: all("svg text").filter(outside).map(text => text.textContent),
    broken: all("img").filter(image => !image.naturalWidth).length,
    dead: all("a").filter(link => !document.getElementById(link.hash.slice(1))).length,
  });
})</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    start = [program, *FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}"]

    def run(action, page):
        command = [*start, action, page.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()

    return run


@pytest.fixture(scope="module")
def every_page(reported, tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("pages"))
    shutil.copytree(reported.root, bank.root, dirs_exist_ok=True)
    review(bank)
    bank.drop("loans.csv", tape(("a", SCRIPT * 20, 1.0, 0.5, "", 0)))
    with pytest.raises(RejectedError):
        bank.close()
    refresh(bank)
    return bank


@pytest.mark.parametrize("name", ["report.html", "model-report.html", "rejected.html"])
def test_a_page_fits_and_loads_and_runs_nothing(chromium, every_page, tmp_path, name):
    html = report_file(every_page, name).read_text(encoding="utf-8")
    links = [v for _, given in Parsed(html).tags for k, v in given.items() if k in ("src", "href")]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"url\(|@import", html)

    # Without the policy that forbids scripts, so that escaping alone must keep the title.
    bare, policies = re.subn('<meta http-equiv="Content-Security-Policy".*?>', "", html)
    assert policies == 1
    (tmp_path / name).write_text(bare + MEASURE, encoding="utf-8")
    body = dict(Parsed(chromium("--dump-dom", tmp_path / name)).tags)["body"]
    measured = json.loads(body["data-measured"])
    assert measured.pop("title").endswith(f"2024Q4 · {SCRIPT}")
    assert measured == {"loaded": [], "overflow": 0, "clipped": [], "broken": 0, "dead": 0}


def test_the_report_prints_on_a_few_pages(chromium, reported, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", report_file(reported))
    pages = re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())
    assert 2 <= len(pages) <= 6
