from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from creditcycle.errors import MissingInputError
from creditcycle.models.scenarios.backtest import backtest, fit_probit, select_probit
from creditcycle.models.scenarios.challengers import hold_contest
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS, driver_values
from creditcycle.models.scenarios.selection import SatelliteInputs, choose_satellite
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.settings.satellite import SatelliteSettings
from tests.models.scenarios.economies import NOW, history, sample_of

# The defaults here are exactly their expectation.
pytestmark = pytest.mark.filterwarnings("ignore:Perfect separation")

HISTORY = history()
PERIODS = tuple(NOW + -back for back in range(31, -1, -1))
VALUES = driver_values(DEFAULT_DRIVERS, HISTORY, PERIODS)
OBLIGORS = np.tile([100.0, 4000, 1000], (32, 1))


def expected_defaults(slopes):
    return OBLIGORS * ndtr(np.array([-np.inf, -3, -2]) + (VALUES @ slopes)[:, None])


def counts_of(defaults):
    return TransitionCounts(PERIODS, np.stack([OBLIGORS - defaults, defaults], axis=2))


def test_the_probit_recovers_its_own_parameters():
    fit = fit_probit(
        OBLIGORS, expected_defaults([-0.05, 0.3, 0.1]), sample_of(VALUES, VALUES[:, 0])
    )
    assert [*fit.intercepts, *fit.slopes] == pytest.approx([-np.inf, -3, -2, -0.05, 0.3, 0.1])


def test_selection_passes_over_a_wrong_sign_however_well_it_fits():
    sample = sample_of(np.random.default_rng(0).standard_normal((32, 3)), VALUES[:, 0])
    defaults = OBLIGORS * ndtr(-2 + sample.values @ [[0.3], [0.2], [0.2]])
    assert select_probit(OBLIGORS, defaults, sample).drivers == (
        "bbb_spread",
        "unemployment_change",
    )


def test_a_prediction_knows_nothing_of_its_period_or_of_those_that_overlap_it():
    defaults = expected_defaults([0, 0.3, 0.1])
    changed = defaults.copy()
    changed[13:20] = 50
    before, after = (
        backtest(counts_of(d), HISTORY, DEFAULT_DRIVERS).rows for d in (defaults, changed)
    )
    own, next_door = ({"period": str(PERIODS[at])} for at in (16, 17))
    assert before.filter(**own)["predicted"].equals(after.filter(**own)["predicted"])
    assert (before.filter(**next_door)["predicted"] != after.filter(**next_door)["predicted"]).all()

    predicted = dict(before.filter(**own)["model", "predicted"].iter_rows())
    assert list(predicted) == ["constant", "gdp_only", "selected"]
    others = np.delete(defaults, range(13, 20), axis=0)
    assert predicted["constant"] == pytest.approx(others.sum() / (25 * 5100))
    assert predicted["selected"] == pytest.approx(defaults[16].sum() / 5100)


def test_a_short_history_is_not_back_tested():
    short = counts_of(expected_defaults([0, 0.3, 0])).where(np.arange(32) < 12)
    with pytest.raises(MissingInputError, match="needs 6 years"):
        backtest(short, HISTORY, DEFAULT_DRIVERS)


def test_selection_and_tuning_of_challengers_never_see_the_block_held_out():
    years = [NOW + -4 * back for back in range(19, -1, -1)]
    noise = np.random.default_rng(4).normal(0, 0.2, 20)
    z = driver_values(DEFAULT_DRIVERS, HISTORY, years) @ [0.2, -1, 0] + noise
    index = dict(zip(years, z, strict=True))
    inputs = SatelliteInputs(index, HISTORY, {}, NOW, SatelliteSettings(trials=0))
    spoilt = replace(inputs, index=index | dict.fromkeys(years[-4:], 3.0))
    honest, blind = (
        hold_contest(i, DEFAULT_DRIVERS, choose_satellite(i)[0]) for i in (inputs, spoilt)
    )
    for model, predicted in honest.cross_validated.items():
        assert predicted[-4:].tolist() == blind.cross_validated[model][-4:].tolist()
        assert honest.rolling[model][10:17].tolist() == blind.rolling[model][10:17].tolist()
    last = honest.ranking().row(-1, named=True)
    means = np.repeat([np.delete(z, range(b, b + 4)).mean() for b in range(0, 20, 4)], 4)
    assert (last["model"], last["cv_mse"]) == ("constant", pytest.approx(np.mean((z - means) ** 2)))
