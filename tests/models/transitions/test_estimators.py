import datetime as dt

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import binomtest

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.estimators import (
    aalen_johansen_estimate,
    cohort_estimate,
    duration_estimate,
)
from creditcycle.models.transitions.intensities import fit_intensities
from creditcycle.models.transitions.spells import RatingHistory
from creditcycle.periods import Quarter
from tests.evidence import BY_HAND, Row, evidence
from tests.models.transitions.histories import RATES, SCALE, START, generator_of, simulated_spells
from tests.strategies import assert_is_matrix, sparse_counts

TRUE_MATRIX = expm(generator_of(RATES))[:3]


def history_of(*spells):
    """From (from, to, day it opens, day it closes)."""
    rows = [(a, b, START + dt.timedelta(c), START + dt.timedelta(d)) for a, b, c, d in spells]
    schema = {"from_rating": pl.String, "to_rating": pl.String, "opens": pl.Date, "closes": pl.Date}
    return RatingHistory.from_spells(pl.DataFrame(rows, schema, orient="row"), SCALE)


def assert_is_estimate(estimate):
    assert_is_matrix(estimate.matrix)
    assert (
        np.diff([0 * estimate.lower, estimate.lower, estimate.matrix, estimate.upper], axis=0) >= 0
    ).all()
    assert (estimate.upper <= 1).all()


def test_overlapping_cohorts_do_not_narrow_the_interval():
    counts = np.array([[[97.0, 3]]] * 8)
    periods = tuple(Quarter(2020, 1) + n for n in range(8))
    estimate = cohort_estimate(TransitionCounts(periods, counts), 0.9)
    exact = binomtest(6, 200).proportion_ci(0.9)
    ours = estimate.lower[0, 1], estimate.upper[0, 1]
    evidence(
        Row("Cohort PD: 90% limits from overlapping cohorts", "SciPy's binomtest", exact, ours)
    )


def test_duration_by_hand():
    # 1,461 days in B are four years; the withdrawal and the affirmation are not moves.
    history = history_of(
        ("B", "D", 0, 400), ("B", "NR", 0, 61), ("B", "B", 0, 500), ("B", None, 500, 1000)
    )
    estimate = duration_estimate(history)
    assert estimate.rates[1] == pytest.approx([0, -0.25, 0, 0.25])
    limits = 4 * np.r_[estimate.rates_lower[1, -1], estimate.rates_upper[1, [-1, 0]]]
    evidence(
        Row(
            "Duration PD: one default in four years",
            BY_HAND,
            1 - np.exp(-0.25),
            estimate.matrix[1, -1],
        ),
        Row(
            "Its 95% limits for a count of 1, and the upper one for 0",
            "Poisson tables",
            [0.0253, 5.5716, 3.6889],
            limits,
            1e-4,
        ),
    )
    assert estimate.to_frame(SCALE)["from_rating"].unique().to_list() == ["B"]


def test_aalen_johansen_by_hand():
    history = history_of(
        ("A", "B", 0, 100),
        ("A", "NR", 0, 50),
        ("A", None, 0, 365),
        ("B", "D", 100, 200),
        ("B", None, 0, 365),
        ("B", "NR", 0, 200),
        ("B", None, 200, 365),
    )
    # One of two left in A moves to B. On day 200 three are at risk in B, and one defaults.
    matrix = aalen_johansen_estimate(history).matrix
    expected = [[1 / 2, 1 / 3, 0, 1 / 6], [0, 2 / 3, 0, 1 / 3]]
    evidence(Row("Aalen-Johansen matrix of seven spells", BY_HAND, expected, matrix[:2]))


def test_aalen_johansen_without_censoring_is_the_binomial_estimate():
    history = history_of(*[("C", "D", 0, day) for day in (5, 5, 90)], *[("C", None, 0, 365)] * 17)
    estimate = aalen_johansen_estimate(history)
    assert estimate.matrix[2, -1] == pytest.approx(0.15)
    exact = binomtest(3, 20).proportion_ci()
    assert (estimate.lower[2, -1], estimate.upper[2, -1]) == pytest.approx(exact)


def test_excluded_quarters_lose_their_time_and_their_moves():
    history = history_of(("B", "D", 0, 100), ("B", "D", 0, 400)).without(lambda q: q.year == 2000)
    assert duration_estimate(history).rates[1, -1] == pytest.approx(365.25 / (400 - 366))


@pytest.mark.parametrize("estimator", [duration_estimate, aalen_johansen_estimate])
def test_a_move_that_was_never_seen_is_not_ruled_out(estimator):
    stayers = [("A", None, 0, 365)] * 99 + [("B", None, 0, 365)] * 999
    history = history_of(*stayers, ("A", "B", 0, 100), ("B", "D", 0, 200))
    estimate = estimator(history)
    assert 0 < estimate.matrix[0, -1] < 2e-5
    assert estimate.upper[0, -1] == pytest.approx(binomtest(0, 99).proportion_ci().high, rel=0.01)


def test_too_little_history():
    with pytest.raises(MissingInputError, match="a year of ratings"):
        aalen_johansen_estimate(history_of(("A", None, 0, 300)))


@pytest.mark.parametrize("estimator", [duration_estimate, aalen_johansen_estimate])
def test_a_simulated_generator_is_recovered_and_the_intervals_cover_it(estimator):
    histories = [simulated_spells([RATES] * 2, 1500, seed) for seed in range(40)]
    fits = [estimator(RatingHistory.from_spells(spells, SCALE), 0.9) for spells in histories]
    matrices = np.array([fit.matrix for fit in fits])
    np.testing.assert_allclose(matrices.mean(axis=0), TRUE_MATRIX, atol=0.006)
    # A never defaults directly, but both estimators find the way through B and C.
    assert matrices[:, 0, -1].mean() == pytest.approx(TRUE_MATRIX[0, -1], rel=0.1)
    covered = np.mean([(f.lower <= TRUE_MATRIX) & (f.upper >= TRUE_MATRIX) for f in fits])
    assert 0.87 < covered < 0.96


@given(sparse_counts())
def test_sparse_counts_give_a_cohort_estimate(counts):
    periods = tuple(Quarter(2020, 1) + n for n in range(len(counts)))
    assert_is_estimate(cohort_estimate(TransitionCounts(periods, counts)))


@given(
    st.lists(
        st.tuples(
            st.sampled_from(SCALE.grades),
            st.sampled_from([*SCALE.outcomes, None]),
            st.integers(0, 800),
            st.integers(1, 400),
        ),
        max_size=15,
    )
)
def test_sparse_histories_give_estimates(spells):
    history = history_of(("A", None, 0, 365), *[(a, b, c, c + d) for a, b, c, d in spells])
    assert_is_estimate(duration_estimate(history))
    assert_is_estimate(aalen_johansen_estimate(history))


@pytest.fixture(scope="module")
def macro_history():
    """Upgrades, downgrades and defaults respond to the first of two drivers."""
    drivers = np.random.default_rng(3).normal(2, 2, (20, 2))
    start, end = np.indices(RATES.shape)
    effects = np.select([end == 4, end == 3, end > start], [0, -0.25, -0.1], 0.15)
    rates = [RATES * np.exp(effects * (growth - 2)) for growth in drivers[:, 0]]
    history = RatingHistory.from_spells(simulated_spells(rates, 15_000, 4), SCALE)
    return *history.by_calendar_year()[1:], drivers


def test_simulated_macro_effects_are_recovered(macro_history):
    model = fit_intensities(*macro_history)
    effects = model.effects_frame(SCALE, ["growth", "noise"], 0.99)
    assert effects["move"].to_list() == ["upgrade"] * 2 + ["downgrade"] * 2 + ["default"] * 2
    truth = pl.Series([0.15, 0, -0.1, 0, -0.25, 0])
    assert ((effects["lower"] < truth) & (truth < effects["upper"])).all()
    assert (effects["upper"] - effects["lower"]).max() < 0.08
    np.testing.assert_allclose(model.matrix([2, 2]), TRUE_MATRIX, atol=0.006)


def test_one_moves_effects_are_a_poisson_regression(macro_history):
    years, moves, drivers = macro_history
    model = fit_intensities(years, moves, drivers, "move")
    design = sm.add_constant(drivers - drivers.mean(axis=0))
    glm = sm.GLM(moves[:, 1, 3], design, sm.families.Poisson(), exposure=years[:, 1]).fit()
    ours = np.r_[np.log(model.baseline[1, 3]), model.coefficients[1, 3]]
    evidence(
        Row("Log intensity and macro effects", "statsmodels' Poisson GLM", glm.params, ours, 1e-6)
    )
    widening = np.sqrt(max(1, glm.pearson_chi2 / glm.df_resid))
    assert model.standard_errors[1, 3] == pytest.approx(glm.bse[1:] * widening, rel=1e-4)
    assert not model.estimated[0, 3]


def test_drivers_that_cannot_be_told_apart(macro_history):
    years, moves, drivers = macro_history
    with pytest.raises(ModelError, match="combination of the others"):
        fit_intensities(years, moves, drivers[:, [0, 0]])
    with pytest.raises(MissingInputError, match="5 years"):
        fit_intensities(years[:4], moves[:4], drivers[:4])


def test_moves_in_the_worst_year_alone_fix_no_effect():
    moves = np.zeros((6, 1, 2))
    moves[-1, 0, 1] = 30
    model = fit_intensities(np.full((6, 1), 100.0), moves, np.arange(6.0)[:, None])
    assert not model.estimated.any()
    assert model.rates([9])[0, 1] == pytest.approx(30 / 600)


@given(sparse_counts(), st.sampled_from(["direction", "move"]))
def test_sparse_counts_give_intensities(counts, effects):
    counts = np.concatenate([counts, np.ones((3, *counts.shape[1:])) * np.eye(*counts.shape[1:])])
    moves = counts * (1 - np.eye(*counts.shape[1:]))
    drivers = np.cos(np.arange(len(counts)))[:, None]
    assert_is_matrix(fit_intensities(counts.sum(axis=2), moves, drivers, effects).matrix([-1]))
