import numpy as np
import pytest
from hypothesis import given

from creditcycle.errors import ModelError
from creditcycle.models.transitions.long_run import fit_long_run
from creditcycle.models.transitions.qmm import fit_qmm, qmm_curve
from tests.evidence import INDEPENDENT, Row, evidence
from tests.strategies import assert_is_matrix, sparse_counts

OBLIGORS = np.array([200, 600, 1200, 1500, 900, 500, 100])
DEFAULTS = np.array([0, 0, 2, 1, 9, 18, 25])
PERCENT = [0.001914, 0.010126, 0.045779, 0.212574, 0.936144, 4.013739, 22.703451]


def ratio_by_pairs(obligors, curve):
    defaulters, survivors = obligors * curve, obligors * (1 - curve)
    grades = np.arange(len(curve))
    pairs = np.outer(defaulters, survivors)
    return (pairs * np.sign(grades[:, None] - grades)).sum() / pairs.sum()


def test_reference_curve():
    fit = fit_qmm(OBLIGORS, DEFAULTS)
    curve = 100 * qmm_curve(list(OBLIGORS), list(DEFAULTS))
    moments = fit.accuracy_ratio, fit.a, fit.b
    evidence(
        Row(
            "QMM: accuracy ratio, a and b",
            INDEPENDENT,
            [0.816619, 6.452558, 2.152647],
            moments,
            5e-7,
        ),
        Row("QMM: PD by grade, %", INDEPENDENT, PERCENT, curve, 5e-7),
    )
    assert fit.matched


@pytest.mark.parametrize(("defaults", "given_ratio", "ratio"), [(1, None, 0.816619), (0, 0.6, 0.6)])
def test_a_target_moves_the_mean_and_keeps_the_ratio(defaults, given_ratio, ratio):
    curve = fit_qmm(OBLIGORS, DEFAULTS * defaults, 0.05, given_ratio).pd_by_grade
    assert np.average(curve, weights=OBLIGORS) == pytest.approx(0.05)
    assert ratio_by_pairs(OBLIGORS, curve) == pytest.approx(ratio, abs=5e-7)


def test_curves_that_cannot_match_are_flagged():
    inverted = fit_qmm([100, 100], [3, 1])
    assert inverted.pd_by_grade == pytest.approx([0.02, 0.02])
    assert not inverted.matched
    assert qmm_curve([100, 100], [0, 0]).tolist() == [0, 0]
    # Half the obligors share the worst grade, so the ratio cannot get far above 0.5.
    assert not fit_qmm([100, 100], [0, 0], 0.01, 0.9).matched


def test_defaults_in_the_worst_grade_alone():
    assert qmm_curve([100, 100, 50], [0, 0, 5]) == pytest.approx([0, 0, 0.1], abs=1e-8)


def test_as_a_smoothing_of_the_long_run_matrix():
    counts = np.column_stack([np.diag(OBLIGORS - DEFAULTS), DEFAULTS]).astype(float)
    column = fit_long_run(counts, "qmm").matrix[:, -1]
    assert 100 * column == pytest.approx([0.01, *PERCENT[1:]], abs=5e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([10, 10], [1]), "one number each for every grade"),
        (([10, "many"], [1, 1]), "one number each for every grade"),
        (([10, 10], [1, 11]), "grade 2 has more defaults"),
        (([10, np.nan], [1, 1]), "finite"),
        (([0, 0], [0, 0]), "no obligors"),
        (([10, 10], [0, 0], 0.01), "give accuracy_ratio"),
        (([10, 10], [0, 1], 1.5), "target_pd must be"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ModelError, match=message):
        fit_qmm(*arguments)


@given(sparse_counts())
def test_sparse_counts_give_a_rising_curve_with_the_observed_mean(counts):
    pooled = counts.sum(axis=0)
    obligors, defaults = pooled.sum(axis=1), pooled[:, -1]
    curve = qmm_curve(obligors, defaults)
    assert (np.diff(curve) >= -1e-15).all()
    assert obligors @ curve == pytest.approx(defaults.sum())
    assert_is_matrix(fit_long_run(pooled, "qmm").matrix)
