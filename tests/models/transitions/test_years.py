import numpy as np
import pytest

from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.estimators import cohort_estimate
from creditcycle.models.transitions.low_default.column import fit_low_default
from creditcycle.models.transitions.years import consecutive_years, separate_years
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale
from creditcycle.settings.estimators import LowDefaultSettings


def history(sizes):
    """Each cohort has one default."""
    counts = np.array([[[size - 1.0, 1]] for size in sizes.values()]).reshape(-1, 1, 2)
    return TransitionCounts(tuple(map(Quarter.parse, sizes)), counts)


def test_overlapping_cohorts_are_thinned_from_the_latest():
    quarterly = history({str(Quarter(2020, 1) + step): 10 for step in range(11)})
    assert list(map(str, separate_years(quarterly).periods)) == ["2020Q3", "2021Q3", "2022Q3"]
    assert not consecutive_years(history({})).size


def test_a_yearly_source_is_not_lost_beside_a_small_quarterly_one():
    periods = [Quarter(2020, 4) + step for step in range(7)]
    pooled = history({str(period): 1000 if period.number == 4 else 10 for period in periods})
    assert list(map(str, separate_years(pooled).periods)) == ["2020Q4", "2021Q4"]


def test_the_years_before_a_change_of_year_end_keep_their_defaults():
    changed = history({"2018Q2": 10, "2019Q2": 20, "2020Q4": 30, "2022Q4": 40})
    assert consecutive_years(changed).sum(axis=(1, 2)).tolist() == [10, 20, 30, 0, 40]
    settings, column = LowDefaultSettings(method="forrest", rho=0), np.array([0.5])
    fit = fit_low_default(changed, column, column, settings, RatingScale(("A",)), 0)
    assert fit.parameters["mle"] == pytest.approx(4 / 100)
    assert cohort_estimate(changed).obligor_years == pytest.approx([100])
