import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

from creditcycle.errors import ModelError
from creditcycle.models.transitions.long_run import pooled_matrix
from creditcycle.models.transitions.term_structure import cumulative_pds, fit_term_structure
from tests.reference import SP, real_file
from tests.strategies import assert_is_matrix, sparse_counts


def test_known_speeds_are_recovered():
    rates = np.array([[-0.2, 0.18, 0.02], [0.1, -0.4, 0.3], [0, 0, 0]])
    level, slope = np.array([0.3, -0.4, 0]), np.array([-0.2, -0.5, 0])
    product = expm(rates)
    table = [product[:2, 2]]
    for year in range(2, 13):
        product = product @ expm(np.diag(np.exp(level + slope * np.log(year / 2))) @ rates)
        table.append(product[:2, 2])
    fit = fit_term_structure(expm(rates)[:2], table[:8])
    assert fit.level == pytest.approx(level[:2], abs=0.005)
    assert fit.slope == pytest.approx(slope[:2], abs=0.005)
    np.testing.assert_allclose(cumulative_pds(fit.matrices(expm(rates)[:2], 12)), table, atol=5e-4)


def test_a_table_with_gaps_by_hand():
    # Survival is 0.9 for a year, and 0.95 in each of the next two.
    fit = fit_term_structure([[0.9, 0.1]], [[np.nan], [0.145], [0.18775], [np.nan]])
    assert fit.matrices([[0.9, 0.1]], 4)[:, 0, 1] == pytest.approx([0.1, *[0.05] * 3], abs=1e-3)


def test_ten_years_of_the_sp_table_predict_the_next_five():
    file = real_file("defaults/sp_cumulative_default_rates_1981_2024.csv")
    table = pl.read_csv(file).drop("rating").to_numpy().T / 100
    yearly = fit_term_structure(SP, table[:10]).matrices(SP, 15)
    np.testing.assert_allclose(yearly[0], SP, atol=1e-15)
    calibrated, powers = (cumulative_pds(m)[10:] - table[10:] for m in (yearly, [SP] * 15))
    assert np.sqrt((calibrated**2).mean()) < 0.01
    assert np.sqrt((powers**2).mean()) > 0.1


@pytest.mark.parametrize(
    ("table", "message"),
    [([0.1, 0.2], "a row for each year"), ([[10], [20]], "fractions"), ([[0.1]], "beyond one")],
)
def test_bad_tables(table, message):
    with pytest.raises(ModelError, match=message):
        fit_term_structure([[0.9, 0.1]], table)


@settings(max_examples=12)
@given(sparse_counts())
def test_sparse_counts_give_valid_matrices_for_every_year(counts):
    matrix = pooled_matrix(counts.sum(axis=0))
    table = np.outer([1, 2, 3], np.linspace(0, 0.2, len(matrix)))
    for yearly in fit_term_structure(matrix, table).matrices(matrix, 30):
        assert_is_matrix(yearly)
