import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import creditcycle
from creditcycle.report.reference import PAGES
from creditcycle.settings.load import parse_settings
from tests.reference import REPOSITORY


@pytest.mark.parametrize("page", PAGES)
def test_reference_pages_match_the_code(page):
    written = (REPOSITORY / "docs/reference" / page).read_text(encoding="utf-8")
    assert written == PAGES[page](), "run `make docs`"


def test_every_link_between_pages_leads_somewhere():
    for page in [REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.evidence
def test_the_quick_start_runs_as_written(tmp_path):
    page = (REPOSITORY / "docs/quickstart.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    # 55% of 310,000 less 150,000 of collateral at a 40% haircut.
    assert "121000.00" in result.stdout
    assert (tmp_path / "bank/reports/2024Q4/report.html").exists()


def test_the_library_example_recovers_its_correlation(capsys):
    runpy.run_path(str(REPOSITORY / "examples/library.py"))
    printed = capsys.readouterr().out
    assert "Fitted correlation: 0.10" in printed
    assert "[0.0083 0.0095 0.0129]" in printed


def test_every_commented_setting_of_the_template_is_valid():
    template = (REPOSITORY / "creditcycle/templates/creditcycle.yaml").read_text(encoding="utf-8")
    examples = re.sub(r"^# (?=[a-z_]+:| )", "", template, flags=re.MULTILINE)
    assert parse_settings([("template", examples)]).cycle.rho == 0.08


def test_every_public_name_loads():
    assert all(callable(getattr(creditcycle, name)) for name in creditcycle.__all__)
