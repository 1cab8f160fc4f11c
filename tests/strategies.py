"""Hypothesis strategies that several tests share."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays


@st.composite
def matrices(draw, min_grades=1, max_grades=8):
    """Valid matrices with many impossible moves."""
    grades = draw(st.integers(min_grades, max_grades))
    cells = draw(arrays(np.int64, (grades, grades + 1), elements=st.sampled_from([0, 1, 7, 60])))
    cells = cells + draw(st.integers(1, 2000)) * np.eye(grades, grades + 1)
    return cells / cells.sum(axis=1, keepdims=True)


@st.composite
def sparse_counts(draw):
    """Counts by period with empty rows and, often, no default."""
    periods, grades = draw(st.integers(1, 8)), draw(st.integers(2, 6))
    shape, values = (periods, grades, grades + 1), st.sampled_from([0, 0, 0, 1, 3, 40])
    counts = draw(arrays(np.int64, shape, elements=values)).astype(float)
    counts[:, draw(st.integers(1, grades - 1))] *= draw(st.booleans())
    counts[:, :, -1] *= draw(st.booleans())
    counts[:, 0, 0] += 1
    return counts


def assert_is_matrix(matrix):
    assert (matrix >= 0).all()
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-12)
