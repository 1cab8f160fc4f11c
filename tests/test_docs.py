import re
import runpy
import shutil

import pytest

import creditcycle
from creditcycle.report import reference
from creditcycle.settings.changed_defaults import CHANGED_DEFAULTS
from creditcycle.settings.load import changes_that_apply, parse_settings
from creditcycle.warehouse.upgrade import settings_as_before
from tests.manual import DOCS, PAGES, anchors, blocks, follow, section
from tests.reference import REPOSITORY

EXAMPLES = [name for name, text in PAGES.items() if "```text" in section(text, "Example")]
AS_IN_0_2 = parse_settings([], known_defaults=0)


@pytest.fixture(scope="module")
def quick_start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    follow(PAGES["quickstart.md"], folder)
    return folder / "bank"


def test_the_quick_start_runs_as_written(quick_start):
    assert (quick_start / "reports/2024Q4/report.html").exists()


@pytest.mark.parametrize("page", EXAMPLES)
def test_a_page_s_example_prints_what_it_shows(page, quick_start, tmp_path):
    follow(section(PAGES[page], "Example"), shutil.copytree(quick_start, tmp_path / "bank"))


def test_an_example_that_shows_something_else_fails(tmp_path):
    with pytest.raises(AssertionError, match=r"shows '1\.2'"):
        follow("```sh\necho 1.25\n```\n```text\n1.2\n```\n", tmp_path)


@pytest.mark.parametrize("page", reference.PAGES)
def test_reference_pages_match_the_code(page):
    assert PAGES[f"reference/{page}"] == reference.PAGES[page](), "run `make docs`"


def test_every_link_leads_to_a_file_and_a_heading():
    others = ["README.md", "examples/host/README.md", "forwarding/README.md"]
    for page in [*(REPOSITORY / name for name in others), *(DOCS / name for name in PAGES)]:
        text = page.read_text(encoding="utf-8")
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            is_there = not anchor or anchor in anchors(target.read_text(encoding="utf-8"))
            assert is_there, f"{page.name} links to {path}#{anchor}"


def test_the_index_leads_to_every_page():
    assert [name for name in PAGES if f"]({name})" not in PAGES["README.md"]] == ["README.md"]


def test_the_settings_that_the_pages_show_are_valid():
    # A Dagster component and a return's layout are YAML too.
    other_files = ("type: dagster_creditcycle", "# returns/")
    for page, text in PAGES.items():
        for language, content in blocks(text):
            if language == "yaml" and not content.startswith(other_files):
                parse_settings([(page, content)])


def test_the_upgrade_page_s_block_undoes_every_changed_default():
    changed = section(PAGES["upgrading.md"], "Changed defaults")
    ((_, block),) = blocks(changed)
    assert parse_settings([("block", block)]) == AS_IN_0_2
    assert changes_that_apply([("block", block)], 0) == []
    explained = " ".join(changed.lower().split())
    assert [own.key for own in CHANGED_DEFAULTS if own.now.lower() not in explained] == []


@pytest.mark.parametrize(
    "documents",
    [
        [""],
        ["term_structure: {fit_years: 10}\nsatellite: {model: svr}\nreversion_years: 1"],
        ["cycle: {matrix: 'null', rho: 0.08}\nledger: {accounts: {cash: 010}}"],
        ["cycle: {rho: 0.08}\nloans: {lgd: 0.4}", "cycle:\nloans: {ccf: 0.5}"],
    ],
)
def test_the_notice_s_block_keeps_the_user_s_own_settings(documents):
    own = [(f"file {number}", text) for number, text in enumerate(documents)]
    pasted = [*own, ("next drop", settings_as_before(own, 0))]
    assert parse_settings(pasted) == parse_settings(own, known_defaults=0)
    assert settings_as_before(pasted, 0) == ""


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
