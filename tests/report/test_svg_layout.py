from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.report.display_table import Grid, Share, compact, shown
from creditcycle.report.svg_layout import lines, waterfall

AMOUNTS = st.decimals(-(10**12), 10**12, places=2)


@given(st.lists(AMOUNTS, min_size=1, max_size=13))
def test_a_waterfall_is_continuous_and_within_its_axis(moves):
    amounts = {str(n): amount for n, amount in enumerate([*moves, sum(moves)])}
    chart = waterfall("", amounts, "")
    for step in chart.steps:
        assert chart.y.end <= step.top <= step.top + step.height <= chart.y.start + 1.1
    for before, step in pairwise(chart.steps):
        edges = (step.top, step.top + step.height)
        assert min(abs(before.level - edge) for edge in edges) <= 1.1


@given(st.lists(st.integers(-5000, 5000), min_size=1, max_size=25))
def test_the_names_of_lines_never_overlap(ends):
    chart = lines("", [("name", [(1, end / 1000)]) for end in ends], "", "")
    places = sorted(line.label_y for line in chart.lines)
    assert all(below - above > 12.9 for above, below in pairwise(places))
    assert 0 < places[0] <= places[-1] <= chart.y.start


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (Decimal("-1234.50"), "−1,235"),
        (Decimal("-0.20"), "0"),
        (Share(0.04468), "4.47%"),
        (Share(0.00001), "<0.01%"),
        (0.0342612, "0.03426"),
        ("a-b", "a-b"),
    ],
)
def test_cells(cell, text):
    assert shown(cell) == text


def test_a_column_has_one_number_of_decimals_and_hides_no_small_value():
    grid = Grid("", "abc", [(14.2345, 0.5, 0.9), (0.09776, 2.0, 3e-9)])
    rows = [list(map(shown, row, grid.decimals)) for row in grid.rows]
    assert rows[1:] == [["0.098", "2.0", "3e−09"]]


def test_a_rounded_value_is_not_padded_with_zeros():
    padded = [shown(value, 4).replace("\u2007", "_") for value in (0.018, 0.018004, 20.0)]
    assert padded == ["0.018_", "0.0180", "20.0___"]


def test_readable_units():
    assert compact(Decimal("12345678.90")) == "12.35 million"
    assert compact(Decimal("-404363732000"), signed=True) == "−404.4 billion"
    assert compact(Decimal("79116.16"), signed=True) == "+79,116"
