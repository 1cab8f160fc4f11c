"""The folder follows the warehouse: nothing missing, nothing stale, and no harm if it cannot."""

import dagster as dg
import polars as pl
import pytest

from creditcycle.errors import MissingInputError
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.report.writing import refresh_reports
from creditcycle.schema.comparisons import MODEL_RISK
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute
from creditcycle.warehouse.publishing import holding, publish
from creditcycle.warehouse.signoff import lock_quarter, unlock_quarter
from creditcycle_assets.declare import asset
from dagster_creditcycle import metadata
from dagster_creditcycle.instance import open_instance
from tests.report.pages import FORMULA, SCRIPT, SECOND, SETTINGS, Parsed, refresh, report_file, tape
from tests.support import RejectedError

QUARTER = Quarter(2024, 4)
CLOSE_FILES = {"report.html", "disclosures.xlsx"}


def files(bank):
    return {path.name: path.read_bytes() for path in report_file(bank).parent.glob("[a-z]*")}


@asset("crystal_ball", writes=[VALIDATION_RESULTS, MODEL_RISK], job="review")
def future_model(step):
    """A model that the report has never heard of."""
    common = {"segment": SCRIPT, "sample": "s", "grade": None, "lower": None, "upper": None}
    results = [
        common | {"model": "m", "metric": metric, "value": 0.5, "observations": 9, "light": light}
        for metric, light in (("auc", "green"), ("psi", "red"), ("ks", "green"), ("n", None))
    ]
    step.write(VALIDATION_RESULTS, pl.DataFrame(results))
    rows = [("champion", 1, 3, 0, 70.0, 0.0), ("champion", 2, 1, 0, 30.0, 0.0)]
    rows += [("vasicek", 1, 4, 1, 80.0, 0.0), ("belkin", 2, 4, 1, 125.0, 0.0)]
    step.write(MODEL_RISK, pl.DataFrame(rows, MODEL_RISK.names, orient="row"), loans=SECOND)
    step.highlight(models=2)


@asset("crystal_ball", writes=[], job="review")
def future_chart(step):
    """A chart that it has never heard of."""
    step.highlight(segment=SCRIPT)
    step.summarise(SCRIPT, pl.DataFrame({SCRIPT: [FORMULA], "year": [2031], "mean_pd": [0.25]}))
    step.plot(f'">{SCRIPT}', by_year_chart({SCRIPT: [1, 2]}, "Z"))


@asset("crystal_ball", writes=[], job="review")
def idle_model(step):
    raise MissingInputError("there is no history")


def review(bank):
    specs, warehouse = [future_model, future_chart, idle_model], bank.warehouse
    with holding(warehouse, QUARTER):
        for spec in specs:
            execute(spec, Evidence(warehouse, QUARTER), "reviewing")
        publish(Evidence(warehouse, QUARTER), "review", specs, "reviewing")
        return refresh_reports(warehouse, QUARTER, lambda: specs)


def test_a_rerun_restores_what_was_deleted_even_when_locked(copy):
    before = files(copy)
    assert set(before) == CLOSE_FILES
    assert refresh(copy).written == []
    lock_quarter(copy.warehouse, QUARTER)
    for name in before:
        report_file(copy, name).unlink()
    assert f"Report: {report_file(copy)}" in copy.run().out
    assert files(copy) == before


def test_the_model_report_shows_any_asset(copy):
    assert review(copy).failures == []
    page = Parsed(report_file(copy, "model-report.html"))
    assert page.sections[:3] == ["Verdict", "Model-risk range", "Traffic lights"]
    assert {"Crystal ball", "Not run"} <= set(page.sections)
    for words in ("45from 80 to 125", "1 red0 amber, 2 green", "there is no history"):
        assert words in page.text
    assert "A chart that it has never heard of." in page.text
    assert page.tables["Red and amber lights"][1:] == [["red", "m", SCRIPT, "s", "psi", "0.5", "9"]]
    assert page.tables[SCRIPT] == [[SCRIPT, "Year", "Mean PD"], [FORMULA, "2031", "0.25"]]
    assert "script" not in {tag for tag, _ in page.tags}
    assert f'">{SCRIPT}' in [attributes["alt"] for tag, attributes in page.tags if tag == "img"]


def test_a_rejected_drop_gets_a_page_until_it_is_mended(copy):
    before = files(copy)
    common = [(f"loan {n}", "A", 1.0, 1.5, "", 0) for n in range(150)]
    valid = [(name, "A", 1.0, 0.5, "", 0) for name in ("twice", "again")]
    copy.drop("loans.csv", tape(*common, *valid, *valid, ("last", SCRIPT, 1.0, 0.5, "", 0)))
    result, path = copy.cli("run"), report_file(copy, "rejected.html")
    assert (result.code, f"Problems: {path}" in result.err) == (1, True)
    assert before.items() < files(copy).items()

    page = Parsed(path)
    listed = page.tables["drops/2024Q4/loans.csv"]
    assert (listed[1][:3], listed[-1][:3]) == (["2", "lgd", "1.5"], ["156", "rating", SCRIPT])
    assert "103 of the 153 problems are listed" in page.text
    assert "Kinds of problem3" in page.text
    assert "script" not in {tag for tag, _ in page.tags}
    # It leaves the bank, so it names neither the allowance nor this machine's folders.
    assert "2,450" not in page.text
    assert str(copy.root) not in page.text
    with open_instance(copy.warehouse) as instance:
        (entry,) = instance.all_logs(
            instance.get_runs()[0].run_id, dg.DagsterEventType.STEP_FAILURE
        )
    assert (
        entry.dagster_event.step_failure_data.user_failure_data.metadata["Problems"].value
        == "/reports/2024Q4/rejected.html"
    )

    copy.drop("loans.csv", SECOND)
    copy.close()
    refresh(copy)
    assert files(copy) == before


def test_rejected_settings_keep_the_note_and_the_published_reports(copy):
    before = files(copy)
    copy.settings(SETTINGS + "colour: red")
    with pytest.raises(RejectedError):
        copy.close()
    assert refresh(copy).written == ["rejected.html"]
    assert before.items() < files(copy).items()
    text = Parsed(report_file(copy, "rejected.html")).text
    assert "colour" in text
    assert "Run stopped" in text
    assert "A simulated bank" in text


def test_a_restatement_leaves_no_older_report_even_if_a_new_one_fails(copy, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    review(copy)
    lock_quarter(copy.warehouse, QUARTER)
    unlock_quarter(copy.warehouse, QUARTER, "a late default")
    monkeypatch.setattr("creditcycle.report.writing.workbook", full_disk)
    copy.drop("loans.csv", SECOND.head(2))
    assert "disclosures.xlsx could not be written: No space left" in copy.run().err
    assert copy.sql("select sum(ifrs9_ecl) from ecl where quarter = '2024Q4'").item() == 2400.25
    assert set(files(copy)) == {"report.html"}
    text = Parsed(report_file(copy)).text
    for words in ("2,400.25", "signed off with an IFRS 9 allowance of 2,450.25", "a late default"):
        assert words in text
    with open_instance(copy.warehouse) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("published_close"), "reports")
        assert instance.get_latest_asset_check_evaluation_record(key).status.name == "FAILED"
    monkeypatch.undo()
    assert refresh(copy).written == ["disclosures.xlsx"]


def test_a_file_that_cannot_be_replaced_is_never_taken_for_current(copy):
    workbook = report_file(copy, "disclosures.xlsx")
    workbook.unlink()
    workbook.mkdir()
    copy.settings(SETTINGS.replace("EUR", "GBP"))
    for _ in range(2):
        reports = refresh(copy)
        assert reports.current == ["report.html"]
        assert "disclosures.xlsx is out of date" in reports.failures[0]


def test_links_go_to_the_web_server_of_the_settings(copy):
    copy.settings(SETTINGS.replace("currency: EUR", "url: 'http://127.0.0.1:8000/risk/'"))
    links = metadata.report_links(refresh(copy), ["report.html", "model-report.html"], True)
    assert set(links) == {"Report", "Report file"}
    assert links["Report"].value == "http://127.0.0.1:8000/risk/2024Q4/report.html"
