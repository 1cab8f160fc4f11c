"""What Great Expectations itself makes of the export."""

import json

import polars as pl
import pytest

import creditcycle
from creditcycle.quality.engine import great_expectations
from tests.support import RejectedError


@pytest.fixture(scope="module")
def exported(closed_once, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    result = closed_once.cli("expectations", "2024Q4", "-o", folder)
    assert result.code == 0, result.err
    return folder


def parsed(file):
    schema = great_expectations().core.expectation_validation_result
    return schema.expectationSuiteValidationResultSchema.loads(file.read_text())


def test_its_suites_pass_on_our_tables_and_fail_on_a_corrupted_one(closed_once, exported):
    gx = great_expectations()
    frames = gx.get_context(mode="ephemeral").data_sources.add_pandas("own")
    batches = frames.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    files = {file.parent.name: file for file in exported.glob("suites/*/*.json")}
    suites = {name: gx.ExpectationSuite(**json.loads(f.read_text())) for name, f in files.items()}
    assert {"loans", "ecl", "journal_lines"} <= set(suites)

    def unmet(name, rows):
        frame = rows.cast({pl.Decimal: pl.Float64}).to_pandas()
        results = batches.get_batch({"dataframe": frame}).validate(suites[name]).results
        return {result.expectation_config.description for result in results if not result.success}

    results = creditcycle.open(closed_once.root)
    for name in ("ecl", "roll_forward"):
        assert unmet(name, results.table(name, "2024Q4")) == set()
    corrupted = results.table("ecl", "2024Q4").with_columns(loan_id=pl.lit("A"), stage=4)
    assert unmet("ecl", corrupted) == {"loan_id is unique", "stage is between 1 and 3"}


def test_it_parses_every_recorded_result(closed_once, exported):
    results = {file.stem: parsed(file) for file in exported.glob("results/*.json")}
    found = [
        (own.meta["asset"], own.expectation_config.description, own.success)
        for result in results.values()
        for own in result.results
    ]
    recorded = closed_once.sql("select asset, expectation, passed from quality_results")
    assert sorted(found) == sorted(recorded.rows())
    kinds = {
        own.expectation_config.to_domain_obj().expectation_type for own in results["ecl"].results
    }
    assert {"expect_column_values_to_be_unique", "unexpected_rows_expectation"} <= kinds
    assert results["ecl"].success


def test_the_suites_work_as_a_team_s_checks(closed, exported, tmp_path):
    for file in exported.glob("suites/*/*.json"):
        closed.write(f"ours/{file.parent.name}/{file.name}", file)
    closed.add_settings("checks: ours")
    closed.close()
    rows = closed.sql("from quality_results where detail like 'ours/%'")
    assert rows["passed"].all()
    assert set(rows["table_name"]) == {path.name for path in exported.glob("suites/*")}

    closed.write("ours/allowance/none.sql", "-- error: nothing is booked\nfrom allowance")
    with pytest.raises(RejectedError):
        closed.close()
    assert closed.cli("expectations", "2024Q4", "-o", tmp_path / "out").code == 0
    rejected = parsed(tmp_path / "out/rejected/results/allowance.json")
    (unmet,) = (own.expectation_config for own in rejected.results if not own.success)
    assert unmet.kwargs["unexpected_rows_query"].endswith("from allowance")


def test_an_unpublished_quarter_or_a_url_is_refused(closed_once, tmp_path):
    assert "not published" in closed_once.cli("expectations", "2025Q1", "-o", tmp_path).err
    assert closed_once.cli("expectations", "2024Q4", "-o", "s3://bank/gx").code == 2
