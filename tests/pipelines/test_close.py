import re
import shutil
import subprocess
import sys

import dagster as dg
import duckdb
import pytest

from dagster_creditcycle.definitions import defs
from dagster_creditcycle.instance import open_instance
from tests.support import LOAN_HEADER, WORKED_LOANS, WORKED_SETTINGS, Bank, RejectedError, cli

TOTAL = "select sum(ifrs9_ecl) from ecl"


@pytest.fixture(scope="module")
def closed_once(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("closed")).with_worked_example()
    return bank, bank.run()


@pytest.fixture
def closed(closed_once, tmp_path):
    bank = Bank(tmp_path / "a moved [bank]'s q=1 folder")
    shutil.copytree(closed_once[0].root, bank.root, dirs_exist_ok=True)
    return bank


def test_a_run_prints_allowance_and_coverage_and_notes_what_it_skipped(closed_once):
    _, result = closed_once
    total = next(line.split() for line in result.out.splitlines() if "Total" in line)
    assert total == ["Total", "4", "1,770,000.00", "79,116.16", "4.47%", "84,554.96"]
    assert "skipped: the drops hold neither ratings nor migrations" in result.err


def test_the_catalogue_follows_a_moved_workspace(closed):
    assert "published" in closed.cli("status").out
    with duckdb.connect(str(closed.root / "warehouse.duckdb"), read_only=True) as analyst:
        assert str(analyst.execute(TOTAL).fetchone()[0]) == "79116.16"
        (view,) = analyst.execute(
            "select sql from duckdb_views() where view_name = 'ecl'"
        ).fetchone()
    assert "a moved" in view


def test_nothing_is_recomputed_until_something_changes(closed):
    assert "up to date" in closed.run().err
    closed.settings(WORKED_SETTINGS + "staging: {relative_threshold: 50}")
    assert "changed: the setting staging" in closed.cli("status").out

    lines = closed.run().err.splitlines()
    recomputed = {line.split()[1] for line in lines if line.endswith("checks")}
    assert {"stages", "ecl"} <= recomputed
    assert not {"loans", "belkin", "survival_curves"} & recomputed
    assert closed.sql(TOTAL).item() == pytest.approx(79116.16 - 17154.60 + 8133.66)


def test_bad_input_is_listed_whole_and_loses_nothing(closed):
    closed.drop("loans.csv", f"{LOAN_HEADER}\na,BBB,5x,0.05,2030-01-31,bullet,1.4\n")
    closed.drop("macro.csv", "period,gdp_growth\nsoon,1\n")
    result = closed.cli("run")
    assert (result.code, result.out) == (1, "")
    assert "Traceback" not in result.err
    for problem in (
        "loans.csv, line 2, balance",
        "loans.csv, line 2, lgd",
        "macro.csv, line 2, period",
    ):
        assert problem in result.err

    assert closed.sql(TOTAL).item() == 79116.16
    assert closed.sql("from problems").height == 3
    failed = closed.sql("from quality_results where not passed and severity = 'error'")
    assert "lgd is between 0 and 1" in failed.filter(asset="loans", published=False)["expectation"]
    assert "failed" in closed.cli("status").out
    with open_instance(closed.warehouse) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("loans"), "expectations")
        assert instance.get_latest_asset_check_evaluation_record(key).status.name == "FAILED"

    closed.drop("loans.csv", WORKED_LOANS)
    (closed.root / "drops/2024Q4/macro.csv").unlink()
    closed.run()
    assert closed.sql("from quality_results where not passed and severity = 'error'").is_empty()
    assert set(closed.sql("from rejections")["asset"]) == {"loans", "macro"}


def test_publishing_alone_never_mixes_two_sets_of_inputs(closed):
    closed.settings(WORKED_SETTINGS.replace("0.08", "0.2"))
    closed.compute("survival_curves")
    config = {"resources": {"workspace": {"config": {"folder": str(closed.root)}}}}
    with open_instance(closed.warehouse) as instance:
        result = defs.resolve_job_def("close").execute_in_process(
            config, instance, "2024Q4", False, asset_selection=[dg.AssetKey("published_close")]
        )
    assert not result.success
    assert closed.sql("select value from model_parameters").item() == 0.08


def test_assets_show_rows_schemas_parameters_and_plots(closed):
    with open_instance(closed.warehouse) as instance:
        shown = {
            name: instance.get_latest_materialization_event(
                dg.AssetKey(name)
            ).asset_materialization.metadata
            for name in ("ecl", "belkin", "pd_curves")
        }
    assert shown["ecl"]["dagster/row_count"].value == 4
    assert shown["belkin"]["rho"].value == 0.08
    assert any("image/png" in str(value.value) for value in shown["pd_curves"].values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda bank: (bank.root / "drops/2024Q4/loans.csv").unlink(), "the quarter's loans"),
        (lambda bank: (bank.root / "approved.csv").unlink(), "approved.csv"),
        (lambda bank: bank.settings(WORKED_SETTINGS.replace(", rho: 0.08", "")), "cycle.rho"),
        (
            lambda bank: bank.settings(WORKED_SETTINGS.replace("z: [0.3, 0.1]", "source: X")),
            "no macro",
        ),
    ],
)
def test_what_the_champion_lacks_is_named(closed, change, message):
    change(closed)
    with pytest.raises(RejectedError, match=re.escape(message)):
        closed.close()


def test_a_run_names_a_bad_setting(closed):
    closed.settings(WORKED_SETTINGS + "colour: red")
    result = closed.cli("run")
    assert result.code == 1
    assert "line 5, colour" in result.err


def test_a_review_ends_with_its_verdict_and_report(closed):
    closed.add_settings("stress: {years: 1}\nsimulation: {paths: 1000, levels: [0.9]}")
    result = closed.cli("review", "2024Q4")
    assert result.code == 0, result.err
    assert result.out.split()[:3] == ["Review", "of", "2024Q4"]
    assert (closed.root / "reports/2024Q4/model-report.html").exists()


def test_piped_sql_is_plain_csv_at_full_precision(closed):
    result = closed.cli("sql", "select 1 / 3 as third, [1, 2] as list, 'a,[red]b' as text")
    assert result.out == 'third,list,text\n0.3333333333333333,"[1, 2]","a,[red]b"\n'
    assert closed.cli("sql", "select loan_id from ecl where false").out == "loan_id\n"
    assert closed.cli("sql", "select nonsense").code == 1


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["run", "2024"], 2),
        (["read", "x.csv", "--as", "pets"], 2),
        (["run", "2030Q1"], 1),
        (["nonsense"], 2),
    ],
)
def test_exit_codes(closed, arguments, code):
    assert closed.cli(*arguments).code == code


def test_init_makes_a_workspace_whose_templates_run(tmp_path):
    bank = Bank(tmp_path)
    assert cli("init", tmp_path).code == 1
    (tmp_path / "creditcycle.yaml").unlink()
    assert cli("init", tmp_path).code == 0
    assert "count it twice" in (tmp_path / "templates/README.md").read_text()
    assert "no drop to run" in bank.cli("run").err

    bank.drop("loans.csv", tmp_path / "templates/loans.csv")
    bank.drop("creditcycle.yaml", WORKED_SETTINGS.replace("approved.csv", "templates/matrix.csv"))
    # 55% of 310,000 less 150,000 of collateral at a 40% haircut.
    assert bank.table("ecl").filter(stage=3)["ifrs9_ecl"].item() == 121_000


def test_importing_the_library_and_the_command_loads_nothing_heavy():
    code = "import sys, creditcycle_cli.main; print({'numpy', 'dagster'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_close_loads_neither_the_review_nor_an_optimiser():
    code = (
        "import sys, creditcycle_assets.declare as d; d.assets_of('close');"
        "print({'creditcycle_assets.review', 'scipy.optimize', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
