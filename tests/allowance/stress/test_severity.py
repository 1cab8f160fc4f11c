"""Loss rises with severity under every champion that can be adopted."""

from typing import get_args

import numpy as np
import polars as pl
import pytest

from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS, driver_values
from creditcycle.settings.cycle import ModelName
from creditcycle.settings.satellite import SatelliteSettings
from tests.allowance.stress.banks import book, with_macro
from tests.models.scenarios.economies import NOW, history
from tests.reference import GRADES
from tests.simulation import simulated_counts, standardised
from tests.support import Bank

FORMS = get_args(SatelliteSettings.model_fields["model"].annotation)
SEVERITIES = (-1, 0, 1, 2, 8)
"""The last lies far outside the history, where trees can only stay level."""
SCENARIOS = "scenarios:\n" + "".join(
    f"  s{n}: {{weight: 0.2, generated: base, shocks: {{gdp_growth: {-n}, bbb_spread: {n / 5}}}}}\n"
    for n in SEVERITIES
)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    bank = with_macro(Bank(tmp_path_factory.mktemp("severity")))
    ends = [NOW + -4 * back for back in reversed(range(38))]
    growth, spread = map(standardised, driver_values(DEFAULT_DRIVERS[:2], history(), ends).T)
    z = standardised(growth - spread + 0.2 * np.random.default_rng(0).standard_normal(len(ends)))
    rows = [
        (ends[year].year, GRADES[start], (*GRADES, "D")[end], count)
        for (year, start, end), count in np.ndenumerate(simulated_counts(0.08, z, 2000, 0))
    ]
    columns = ["period", "from_rating", "to_rating", "count"]
    bank.drop("migrations.csv", pl.DataFrame(rows, columns, orient="row"))
    bank.drop("loans.csv", book(60))
    return bank


@pytest.mark.parametrize(
    ("model", "form"),
    [*(("belkin", form) for form in FORMS), *((m, "linear") for m in get_args(ModelName)[1:])],
)
def test_loss_rises_with_severity(fitted, model, form):
    fitted.settings(
        f"{SCENARIOS}cycle: {{model: {model}}}\nstaging: {{scenarios: each}}\n"
        f"satellite: {{model: {form}, drivers: [gdp_growth, bbb_spread], residual_variance: 0.1}}"
    )
    by_scenario = fitted.table("ecl", "ecl_by_scenario")
    for column in ("ecl_12m", "ecl_lifetime", "ifrs9_ecl", "cecl_ecl"):
        losses = by_scenario[column].to_numpy().reshape(len(SEVERITIES), -1)
        rises = np.diff(losses.sum(axis=1))
        assert (rises[:-1] > 0).all()
        assert rises[-1] >= 0
