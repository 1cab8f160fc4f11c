"""The evidence page cannot drift from the tests that hold it."""

import ast
from dataclasses import replace

import pytest

from tests import evidence
from tests.evidence import PAGE, TEST_LINK, Row, require_on_page
from tests.reference import REPOSITORY

ROW = Row("PD, %", "A paper", [1.2, 3.7], [1.1432, 3.6588], 0.1)
LINE = "| PD, % | A paper | 1.2, 3.7 | 1.14, 3.66 | 0.1 | link |\n"


def test_every_row_names_a_test_that_checks_it():
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.startswith("|") and not line.startswith("| ---")]
    links = [TEST_LINK.search(row) for row in rows if not row.endswith("| Test |")]
    assert links
    assert all(links), "a row names no test"
    for name, file in {link.groups() for link in links}:
        module = ast.parse((REPOSITORY / file).read_text(encoding="utf-8"))
        tests = [node for node in module.body if getattr(node, "name", "") == f"test_{name}"]
        assert any("evidence(" in ast.unparse(test) for test in tests), f"{file}: test_{name}"


@pytest.mark.parametrize(
    "stale", ["", LINE * 2, LINE.replace("3.66", "3.7"), LINE.replace("| 0.1 |", "| 0.05 |")]
)
def test_a_stale_page_fails_with_the_right_rows(stale, tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "PAGE", tmp_path / "page.md")
    evidence.PAGE.write_text(LINE)
    require_on_page([ROW], "link")
    evidence.PAGE.write_text(stale)
    with pytest.raises(AssertionError) as failure:
        require_on_page([ROW], "link")
    assert LINE.strip() in str(failure.value)


@pytest.mark.parametrize(
    "wrong", [{"within": 0.05}, {"ours": [1.2, float("nan")]}, {"ours": 1.2}, {"differs": "Why"}]
)
def test_a_row_holds_only_as_it_says(wrong):
    ROW.check()
    with pytest.raises(AssertionError):
        replace(ROW, **wrong).check()
