"""The close's page and workbook, against a book that is worked out by hand."""

import dagster as dg
import openpyxl
import pytest

from dagster_creditcycle.instance import open_instance
from tests.report.pages import (
    FIRST,
    FORMULA,
    MARKDOWN,
    RICH_TEXT,
    SCRIPT,
    SETTINGS,
    SQL,
    Parsed,
    refresh,
    report_file,
)


@pytest.fixture(scope="module")
def page(reported):
    return Parsed(report_file(reported))


@pytest.fixture(scope="module")
def book(reported):
    return openpyxl.load_workbook(report_file(reported, "disclosures.xlsx"))


def test_it_opens_with_allowance_coverage_and_change(page):
    opening = page.text[: page.text.index("The IFRS 9 allowance on")]
    # 2,450.25 over 6,900.50, and 800 over 7,600.
    for words in ("2,450.25", "35.51%", "since 2024Q3+1,650", "10.53%", "A simulated bank"):
        assert words in opening
    assert "on 4 loans rose by 1,650, or 206.3%" in page.text


def test_sections_without_data_are_left_out(page, reported):
    assert page.sections == [
        *("Movement", "Stages", "The ledger", "Scenarios", "Transition matrices"),
        *("Probability of default", "Largest loans", "Data quality", "Inputs and settings"),
    ]
    first = Parsed(report_file(reported, quarter="2024Q3"))
    assert first.sections == page.sections[1:]
    assert "first close" in first.text
    assert "The tape is unreconciled" in first.text
    assert "Largest changes in the IFRS 9 allowance" not in first.tables


def test_the_movement_runs_from_close_to_close(page):
    totals = {row[0]: row[-1] for row in page.tables["IFRS 9 allowance: movement by stage"]}
    expected = {"Opening": "800", "New loans": "50", "Derecognition": "−300", "Closing": "2,450"}
    assert expected.items() <= totals.items()


def test_stage_flows_count_new_loans_and_those_that_left(page):
    assert page.tables["Their exposure"][1:] == [
        ["Stage 1", "–", "2,000", "4,000", "–"],
        ["Stage 2", "–", "–", "–", "–"],
        ["Stage 3", "–", "–", "801", "600"],
        ["New", "–", "–", "100", "–"],
    ]


def test_movers_are_ranked_by_size_either_way(page):
    assert page.tables["Largest changes in the IFRS 9 allowance"][1:] == [
        [FORMULA, SCRIPT, "BB → D", "1 → 3", "0", "2,000", "2,000"],
        [SQL, SQL, "D", "3 → left", "300", "0", "−300"],
        [SCRIPT, FORMULA, "D", "3", "500", "400", "−100"],
        [RICH_TEXT, SQL, "D", "new → 3", "0", "50", "50"],
    ]


def test_pd_curves_are_weighted_over_the_scenarios(page, reported):
    pds = dict(reported.sql(
        "select scenario, cumulative_pd from pd_curves "
        "where quarter = '2024Q4' and rating = 'B' and year = 10"
    ).rows())  # fmt: skip
    expected = 0.6 * pds[SCRIPT] + 0.3 * pds[FORMULA] + 0.1 * pds[MARKDOWN]
    rows = {row[0]: row for row in page.tables["Cumulative PD, weighted over the scenarios"]}
    assert rows["B"][-1] == f"{expected:.2%}"


def test_settings_are_shown_but_not_the_webhook(page):
    chosen = page.tables["Settings that differ from the defaults"]
    assert ["cycle.rho", "0.08"] in chosen
    assert [f"scenarios.{SCRIPT}.weight", "0.6"] in chosen
    assert not any(name.startswith("staging") for name, _ in chosen)
    assert "secret-token" not in page.text


def test_movers_start_from_the_close_that_the_movement_did(copy):
    before = report_file(copy).read_bytes()
    copy.drop("loans.csv", FIRST.head(1), "2024Q3")
    copy.close("2024Q3")
    report_file(copy).unlink()
    assert refresh(copy).written == ["report.html"]
    assert report_file(copy).read_bytes() == before


def test_loans_can_be_kept_off_the_lists(copy):
    copy.settings(SETTINGS.replace("currency: EUR", "largest: 0"))
    refresh(copy)
    assert "Largest loans" not in Parsed(report_file(copy)).sections
    sheets = openpyxl.load_workbook(report_file(copy, "disclosures.xlsx")).sheetnames
    assert not [name for name in sheets if "Largest" in name]


def test_the_workbook_holds_numbers_to_the_cent(book):
    total = next(row for row in book["Allowance"].iter_rows() if row[0].value == "Total")
    assert [(cell.value, cell.number_format) for cell in (total[1], total[4])] == [
        (4, "#,##0"),
        (2450.25, "#,##0.00;-#,##0.00"),
    ]
    assert (total[5].value, total[5].number_format) == (pytest.approx(2450.25 / 6900.5), "0.00%")
    journal = [row for row in book["Journal"].values if row[0] == "Total"]
    assert journal[0][2:] == (1650.25, 1650.25)
    assert all(sheet["A3"].value == "A simulated bank" for sheet in book)


def test_text_stays_text_in_html(page):
    assert not {"script", "r"} & {tag for tag, _ in page.tags}
    loans = [row[0] for row in page.tables["Largest allowances"]]
    assert loans == ["Loan", FORMULA, SCRIPT, RICH_TEXT, "007", "Total"]
    assert {row[0] for row in page.tables["By segment"]} >= {SCRIPT, FORMULA, SQL, MARKDOWN}
    scenarios = page.tables["Allowance if each scenario were certain"]
    assert {row[0] for row in scenarios[1:]} == {SCRIPT, FORMULA, MARKDOWN}


def test_text_stays_text_in_excel(book):
    assert not [c for sheet in book for row in sheet.iter_rows() for c in row if c.data_type == "f"]
    for sheet, texts in {
        "Largest allowances": {SCRIPT, FORMULA, RICH_TEXT, "007"},
        "Credit quality": {SCRIPT, FORMULA, SQL, MARKDOWN},
        "Scenarios": {SCRIPT, FORMULA, MARKDOWN},
    }.items():
        cells = [cell for row in book[sheet].iter_rows() for cell in row if cell.value in texts]
        assert {cell.value for cell in cells} == texts
        assert all(cell.quotePrefix for cell in cells)


def test_text_stays_text_in_sql(reported):
    loans = reported.sql("select loan_id, segment from ecl where quarter = '2024Q3'")
    assert loans.rows() == FIRST.select("loan_id", "segment").rows()
    scenarios = reported.sql("select distinct scenario from ecl_by_scenario")["scenario"]
    assert set(scenarios) == {SCRIPT, FORMULA, MARKDOWN}


@pytest.fixture(scope="module")
def shown(reported):
    """All the metadata of the run, by asset, and by asset and check."""
    found = {}
    with open_instance(reported.warehouse) as instance:
        for entry in instance.all_logs(instance.get_runs()[0].run_id):
            data = entry.dagster_event and entry.dagster_event.event_specific_data
            if made := getattr(data, "materialization", None):
                found[made.asset_key.to_user_string()] = made.metadata
            elif isinstance(data, dg.AssetCheckEvaluation):
                found[data.asset_key.to_user_string(), data.check_name] = data.metadata
    return found


def test_text_stays_text_in_dagster(shown):
    values = [value for metadata in shown.values() for value in metadata.values()]
    assert any("<script>" in repr(value) for value in values)
    markdown = [value.value for value in values if isinstance(value, dg.MarkdownMetadataValue)]
    assert markdown
    for text in markdown:
        picture = text.removeprefix("![](data:image/png;base64,").removesuffix(")")
        assert picture.rstrip("=").replace("+", "").replace("/", "").isalnum()


def test_dagster_and_the_command_say_where_the_reports_are(reported, shown):
    for title, name in (("Report", "report.html"), ("Workbook", "disclosures.xlsx")):
        path = report_file(reported, name)
        assert shown["published_close"][title].value == f"/reports/{path.parent.name}/{name}"
        assert shown["published_close"][f"{title} file"].value == str(path)
        assert f"{title}: {path}" in reported.printed
