"""A percentile matrix, or 1932's, as a year of a scenario."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.stats import norm

from creditcycle.errors import InputError
from creditcycle.settings.load import parse_settings
from tests.allowance.stress.banks import FIXED, ONE_BULLET, allowance, shifted
from tests.reference import GRADES, SP
from tests.support import RejectedError

BB = GRADES.index("BB")
# Sharpe's Table 9, whose BB row sums to 99.3%.
BB_IN_1932 = np.array([0, 0, 0, 0, 50, 39, 4, 6.3]) / 99.3


@pytest.mark.afresh
def test_1932_reaches_the_allowance_and_reverts_by_blending(worked_example):
    worked_example.settings(FIXED + "scenarios: {d: {weight: 1, matrices: [1932]}}")
    worked_example.drop("loans.csv", ONE_BULLET)
    with patch(
        "creditcycle_assets.close.scenarios.read_distributions",
        side_effect=AssertionError("not needed"),
    ):
        assert allowance(worked_example) == pytest.approx(5e5 * BB_IN_1932[-1], abs=0.005)
    matrices = worked_example.table("survival_curves", "scenario_matrices")
    second = matrices.filter(year=2, from_rating="BB")["probability"].to_numpy()
    assert second == pytest.approx(2 / 3 * BB_IN_1932 + SP[BB] / 3)
    defaults = worked_example.table("stress_projection")["defaulted_ead"]
    assert defaults[1] == pytest.approx(1e6 * BB_IN_1932[-1], abs=0.005)


def test_the_worst_year_in_200_reaches_the_allowance(worked_example):
    scenario = "scenarios: {tail: {weight: 1, matrices: [0.995], distribution: %s}}"
    worked_example.settings(FIXED + scenario % "vasicek")
    worked_example.drop("loans.csv", ONE_BULLET)
    expected = 5e5 * shifted(norm.ppf(0.005))[BB, -1]
    assert allowance(worked_example) == pytest.approx(expected, abs=0.005)

    worked_example.settings(FIXED + scenario % "bootstrap")
    with pytest.raises(RejectedError, match="tail: there is no bootstrap distribution"):
        allowance(worked_example)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("matrices: [99.5], distribution: vasicek", "such as 0.995, or 1932"),
        ("matrices: [0.995]", "a distribution for the percentile"),
        ("matrices: [1932], distribution: vasicek", "only beside a percentile"),
        ("matrices: [1932], z: [0]", "exactly one path"),
        ("matrices: [1932], z_shock: -1", "no shocks or z_shock"),
    ],
)
def test_unclear_scenarios_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_settings([("file", f"scenarios: {{s: {{weight: 1, {keys}}}}}")])


def test_the_movement_counts_leaving_1932_as_a_change_of_scenario(worked_example):
    worked_example.settings(FIXED + "scenarios: {s: {weight: 1, matrices: [1932]}}")
    worked_example.drop("loans.csv", ONE_BULLET)
    worked_example.close()
    worked_example.drop("loans.csv", ONE_BULLET, "2025Q1")
    worked_example.drop("creditcycle.yaml", "scenarios: {s: {weight: 1, z: [0]}}", "2025Q1")
    rows = worked_example.table("allowance_movement", quarter="2025Q1").filter(stage=1)
    moved = dict(rows["cause", "amount"].iter_rows())
    expected = 5e5 * (shifted(0)[BB, -1] - BB_IN_1932[-1])
    assert moved["scenarios_and_weights"] == pytest.approx(expected, abs=0.01)
    assert moved["model_and_settings"] == 0
