import os
import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from creditcycle.demo.bank import write_demo
from tests.reference import REPOSITORY
from tests.support import Bank, cli


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, unpacked outside the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=REPOSITORY, check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    """The demo is slow, so one run serves to test both it and the wheel."""
    bank = Bank(tmp_path_factory.mktemp("demo") / "demo-workspace")
    shutil.rmtree(bank.root)
    for name in ("assets", "pipelines"):
        (bank.root.parent / name).mkdir()
        (bank.root.parent / name / "__init__.py").write_text("raise SystemExit('not ours')")
    script = (
        "import creditcycle.queries, creditcycle_cli.main;"
        "print(creditcycle.queries.SQL_FOLDER); creditcycle_cli.main.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, "demo", "--loans", "3000"],
        cwd=bank.root.parent,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    bank.printed = result.stdout
    return bank


def test_the_wheel_has_its_statements_and_takes_no_name_but_ours(installed):
    assert [path.name for path in installed.iterdir() if "creditcycle" not in path.name] == []
    assert (installed / "creditcycle/sql/journal_lines.sql").exists()


@pytest.mark.evidence
def test_the_wheel_runs_the_demo_beside_a_projects_own_assets_and_pipelines(installed, demo):
    assert demo.printed.startswith(str(installed))
    assert "simulated" in demo.printed
    assert "Allowance at 2008Q4" in demo.printed


@pytest.mark.evidence
def test_the_allowance_rises_into_the_crisis(demo):
    totals = demo.sql("select quarter, sum(ifrs9_ecl) from ecl group by all order by all")
    assert totals["quarter"].to_list() == ["2008Q2", "2008Q3", "2008Q4"]
    assert totals[0, 1] < totals[1, 1] < totals[2, 1]
    cycle = demo.sql(
        "select period, z from cycle_index where model = 'belkin' and quarter = '2008Q4'"
    )
    z = dict(cycle.iter_rows())
    assert max(z["1982Q4"], z["2008Q4"]) < -1 < 0 < z["1984Q2"]


@pytest.mark.evidence
def test_loans_persist_amortise_migrate_repay_and_default(demo):
    first, last = (demo.sql(f"from loans where quarter = '{q}'") for q in ("2008Q2", "2008Q4"))
    both = first.join(last, on="loan_id")
    assert first.height == last.height == 3000
    assert 2500 < both.height < 3000
    paying = both.filter(pl.col("rating_right") != "D", repayment="annuity")
    assert (paying["balance_right"] < paying["balance"]).all()
    assert (paying["rating"] != paying["rating_right"]).any()
    assert both.filter(pl.col("rating") != "D", rating_right="D").height


@pytest.mark.evidence
def test_the_movement_tells_the_story_of_2008(demo):
    def causes(quarter):
        rows = f"allowance_movement where quarter = '{quarter}' group by cause"
        return dict(demo.sql(f"select cause, sum(amount) from {rows}").iter_rows())

    summer, autumn = causes("2008Q3"), causes("2008Q4")
    assert autumn["opening"] == summer["closing"]
    # Defaults lead; then downgrades, house prices and the outlook. Refitting does little.
    assert autumn["stage_transfers"] > summer["stage_transfers"] > 0
    for cause in ("rating_changes", "collateral_and_recoveries", "scenarios_and_weights"):
        assert autumn["stage_transfers"] > autumn[cause] > abs(autumn["model_and_settings"])
    # The euro fell in the summer. In the autumn it fell and rose again.
    assert max(autumn["write_offs"], autumn["balance_and_time"], summer["currency"]) < 0
    assert min(autumn["overlays"], autumn["new_loans"]) > 0
    ratios = demo.sql("select ratio from capital_ratios where tier = 'cet1' order by quarter")
    assert ratios[0, 0] > ratios[2, 0]


@pytest.mark.evidence
def test_two_entities_reconcile_and_each_has_its_returns(demo):
    rows = demo.sql("from ledger_reconciliation where quarter = '2008Q4'")
    assert (set(rows["entity"]), rows["loans"].sum()) == ({"Demo Bank", "Demo Finance"}, 3000)
    filled = demo.sql("select distinct name, scope from returns where quarter = '2008Q4'")
    assert {"FINREP F 04.04.1", "FINREP F 12.01", "Call Report RI-B II"} < set(filled["name"])
    assert filled.height == 5 * 3
    assert demo.sql("from journal_lines where account_code is null").is_empty()


def test_a_book_of_one_loan_replaces_a_larger_demo_and_can_be_measured(tmp_path):
    bank = Bank(tmp_path)
    (tmp_path / "creditcycle.yaml").unlink()
    write_demo(tmp_path, 3000)
    write_demo(tmp_path, 1)
    bank.close("2008Q4")
    assert bank.sql("from ecl").height == 1


@pytest.mark.evidence
def test_the_demo_is_seeded(demo, tmp_path):
    write_demo(tmp_path, 3000)
    for file in tmp_path.rglob("*.csv"):
        assert file.read_bytes() == (demo.root / file.relative_to(tmp_path)).read_bytes()


def test_the_demo_never_overwrites_a_real_workspace(worked_example):
    result = cli("demo", worked_example.root)
    assert result.code == 1
    assert "holds other files" in result.err
