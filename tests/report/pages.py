"""A small book whose allowance needs no model, and reading a page back."""

import json
from html.parser import HTMLParser

import polars as pl

from creditcycle.periods import Quarter
from creditcycle_assets.reports import restore_reports
from tests.support import LOAN_HEADER

SCRIPT = "<script>document.title='run'</script>"
FORMULA = "=SUM(A1:A9)"
SQL = "x'); drop table ecl; --"
MARKDOWN = "![a](b) **c** {{ 7*7 }}"
RICH_TEXT = "<r>&</r>"

SETTINGS = f"""\
cycle: {{matrix: approved.csv, rho: 0.08}}
scenarios:
  {json.dumps(SCRIPT)}: {{weight: 0.6, z: [0.3, 0.1]}}
  {json.dumps(FORMULA)}: {{weight: 0.3, z: [-2, -1]}}
  {json.dumps(MARKDOWN)}: {{weight: 0.1, z: [-3]}}
automation: {{webhook: "http://127.0.0.1/secret-token"}}
report: {{title: {json.dumps(SCRIPT)}, note: A simulated bank, currency: EUR}}
"""


def tape(*loans):
    """Interest-free bullets with an LGD of a half: in default, half the balance is lost."""
    rows = [
        (name, rating, balance, 0, "2027-12-31", "bullet", lgd, segment, days)
        for name, rating, balance, lgd, segment, days in loans
    ]
    return pl.DataFrame(rows, [*LOAN_HEADER.split(","), "segment", "days_past_due"], orient="row")


# Performing loans have no loss given default. So the allowance is 500 + 300 = 800.
FIRST = tape(
    (SCRIPT, "D", 1000.0, 0.5, FORMULA, 0),
    (FORMULA, "BB", 4000.0, 0.0, SCRIPT, 0),
    (SQL, "D", 600.0, 0.5, SQL, 0),
    ("007", "A", 2000.0, 0.0, MARKDOWN, 0),
)
# One is paid down, one defaults, one leaves and one is new: 400.25 + 2,000 + 50 = 2,450.25.
SECOND = tape(
    (SCRIPT, "D", 800.5, 0.5, FORMULA, 0),
    (FORMULA, "D", 4000.0, 0.5, SCRIPT, 0),
    ("007", "A", 2000.0, 0.0, MARKDOWN, 45),
    (RICH_TEXT, "D", 100.0, 0.5, SQL, 0),
)


def refresh(bank, quarter="2024Q4"):
    return restore_reports(bank.warehouse, Quarter.parse(quarter))


def report_file(bank, name="report.html", quarter="2024Q4"):
    return bank.root / "reports" / quarter / name


class Parsed(HTMLParser):
    """A page's tags, its text, its sections, and its tables by caption."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sections, self.tables = [], "", [], {}
        self._start, self._rows = 0, []
        self.feed(html if isinstance(html, str) else html.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("td", "th", "figcaption", "h2"):
            self._start = len(self.text)
        elif tag == "figure":
            self._rows = []
        elif tag == "tr":
            self._rows.append([])

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._rows[-1].append(self.text[self._start :])
        elif tag == "figcaption":
            self.tables[self.text[self._start :]] = self._rows
        elif tag == "h2":
            self.sections.append(self.text[self._start :])

    def handle_data(self, data):
        self.text += data
