"""`creditcycle whatif`, on a locked quarter."""

import re
from unittest.mock import patch

import numpy as np
import pytest

from creditcycle.errors import ModelError
from creditcycle.settings.changes import ChangedSettings
from tests.allowance.stress.banks import (
    FIXED,
    ONE_BULLET,
    SATELLITE,
    allowance,
    shifted,
    with_macro,
)
from tests.reference import GRADES
from tests.support import LOAN_HEADER, Bank, matrix_csv

SCENARIOS = "scenarios: {bad: {weight: 1, z: [-2]}}\n"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("whatif")).with_worked_example()
    bank.settings(FIXED + SCENARIOS)
    bank.drop("loans.csv", ONE_BULLET)
    bank.close()
    assert bank.cli("lock", "2024Q4").code == 0
    # What counts is what was published, not what the workspace holds now.
    bank.settings("cycle: {rho: 0.5}")
    return bank


def total(result, measure="IFRS 9"):
    assert result.code == 0, result.err
    figures = re.search(rf"{measure} +total +(\S+) +(\S+) +(\S+)", result.out).groups()
    return [float(figure.replace(",", "")) for figure in figures]


def by_hand(z, rho=0.08):
    return round(5e5 * shifted(z, rho)[GRADES.index("BB"), -1], 2)


def files(bank):
    return {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in bank.root.rglob("*") if p.is_file()}


def test_a_changed_setting_is_priced_and_no_file_changes(locked):
    before = files(locked)
    result = locked.cli("whatif", "2024Q4", "--set", "cycle.rho=0.12")
    booked, supposed = by_hand(-2), by_hand(-2, 0.12)
    assert total(result) == pytest.approx([booked, supposed, supposed - booked], abs=1e-6)
    assert "code version" not in result.err
    assert "allowance_movement" not in result.err
    assert files(locked) == before


def test_it_warns_of_the_loans_that_a_close_would(worked_example):
    bank, terms = worked_example, "100,0,2029-12-31,bullet,0.5"
    bank.settings(FIXED + SCENARIOS + "ecl: {lgd_floor: 0.1}\ncompute: {shard_loans: 1}")
    bank.drop("loans.csv", f"{LOAN_HEADER},collateral_value\nA,BB,{terms},\nB,D,{terms},900\n")
    bank.close()
    warned = bank.cli("whatif", "2024Q4", "--set", "ecl.lgd_floor=0").err
    assert re.search(r"a stage 3 loan has a loss.*\bB\b", warned)
    assert re.search(r"has an origination date and grade.*\bA\b", warned)


def test_a_file_and_a_shock_add_up(locked, tmp_path):
    (file := tmp_path / "try.yaml").write_text("scenarios: {bad: {z_shock: [-0.25]}}")
    result = locked.cli("whatif", "2024Q4", "--settings", file, "--shock", "z=[-0.5]")
    assert total(result)[1] == by_hand(-2.75)


def test_a_new_matrix_is_read_from_the_workspace_and_a_published_one_never(locked):
    # At ρ = 0 the cycle has no effect, so the loss is that of the matrix's own PD.
    proposed = matrix_csv(np.c_[96 * np.eye(len(GRADES)), np.full(len(GRADES), 4)])
    locked.write("proposed.csv", proposed)
    result = locked.cli("whatif", "2024Q4", "--set", "cycle={matrix: proposed.csv, rho: 0}")
    assert total(result)[1] == 5e5 * 0.04
    assert "proposed.csv is not among the files" in result.err

    locked.write("approved.csv", proposed)
    result = locked.cli("whatif", "2024Q4", "--set", "cycle.rho=0.12")
    assert total(result)[1] == by_hand(-2, 0.12)


def test_another_code_version_is_pointed_out(locked):
    with patch("creditcycle_cli.allowance_comparison.code_version", return_value="9.9"):
        result = locked.cli("whatif", "2024Q4", "--set", "cycle.rho=0.08")
    assert total(result)[2] == 0
    assert "and this is 9.9" in result.err


def test_a_macro_shock_reaches_generated_scenarios(worked_example):
    bank = with_macro(worked_example)
    bank.settings(FIXED + SATELLITE)
    bank.close()
    result = bank.cli("whatif", "2024Q4", "--shock", "bbb_spread=1")
    # The satellite's slope is −0.8.
    paths = [
        f"{name}: {{weight: {weight}, generated: {name}, z_shock: -0.8}}"
        for name, weight in (("base", 0.4), ("upside", 0.3), ("downside", 0.3))
    ]
    bank.settings(FIXED + SATELLITE + f"scenarios: {{{', '.join(paths)}}}")
    assert total(result)[1] == allowance(bank)
    assert total(result, "CECL")[1] == allowance(bank, "cecl")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("2024Q4", 2, "give --set"),
        ("2024Q4 --set cycle.rho", 2, "expected the form"),
        ("2024Q4 --shock z=-1,5", 2, "expected a number"),
        ("2024Q4 --shock z=-1 --propagate", 2, "needs a shock"),
        ("2024Q3 --shock z=-1", 1, "2024Q3 is not published"),
        ("2024Q4 --set cycle.roh=0.1", 1, "--set cycle.roh, cycle.roh: expected a known key"),
        ("2024Q4 --set cycle.roh=", 1, "expected a known key"),
        ("2024Q4 --set cycle.rho=2", 1, "--set cycle.rho, cycle.rho: found '2'"),
        ("2024Q4 --set scenarios.bad.weight=0.5", 1, "weights that sum to 1"),
        ("2024Q4 --set scenarios.bad.z.0=1", 1, "the whole of scenarios.bad.z"),
        ("2024Q4 --set cycle.matrix=other.csv", 1, "other.csv is not among the files"),
        ("2024Q4 --shock gdp_growth=-1", 1, "no scenario with weight has a macro path"),
        ("2024Q4 --shock z=[-1,-1]", 1, "bad has 1 year(s)"),
    ],
)
def test_what_cannot_be_answered_is_refused(locked, arguments, code, message):
    result = locked.cli("whatif", *arguments.split())
    assert (result.code, result.out) == (code, "")
    assert message in result.err


def test_changes_keep_text_order_and_the_other_keys():
    published = ChangedSettings.of(
        [("a", "scenarios: {NO: &s {weight: 0.5, source: 010}, b: *s}\ncycle: {rho: 0.1}")]
    )
    changed = published.assigned("scenarios.b", "{weight: 0.5, z: [1]}").assigned("cycle.rho", "")
    shocked, notes = changed.shocked({"gdp_growth": -1.0}, False)
    settings = shocked.shocked({"gdp_growth": -0.5}, False)[0].settings()
    assert [(n, s.source, s.shocks) for n, s in settings.scenarios.items()] == [
        ("NO", "010", {"gdp_growth": -1.5}),
        ("b", None, {}),
    ]
    assert settings.cycle.rho is None
    assert notes == ["b has no macro path, so gdp_growth is not shocked there"]
    with pytest.raises(ModelError, match="give the new one alike"):
        shocked.shocked({"gdp_growth": (1.0,)}, False)
