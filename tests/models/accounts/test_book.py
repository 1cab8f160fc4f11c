"""Every model, stored and read again, gives a loan on the tape what it gives its history."""

import numpy as np
import polars as pl
import pytest

from creditcycle.demo.retail import simulate_retail
from creditcycle.errors import ModelError
from creditcycle.models.accounts.catalogue import MODELS
from creditcycle.models.accounts.fitting import APPLIES, fit_definition
from creditcycle.models.accounts.history import prepare
from creditcycle.models.accounts.learning.model import Options
from creditcycle.models.accounts.modelled_book import ModelledBook
from creditcycle.models.accounts.outlook import Outlook
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.models.accounts.states import reporting_rows, state_rows
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import AccountSettings, SegmentModels

NOW = Quarter(2024, 4)
# Bad years come together, as workouts run on into the next.
YEARS = [1.0, 1.2, 0.8, -1.2, -1.6, -1.0]
FEATURES = {"bureau_score": "number", "housing": "text"}
FEATURES |= dict.fromkeys(("equity_value", "equity_volatility", "debt"), "number")


@pytest.fixture(scope="module")
def retail():
    cycle = {NOW + (number - 23): YEARS[number // 4] for number in range(24)}
    book = simulate_retail(cycle, 1000, np.random.default_rng(13))
    rows = book.history.with_columns(
        equity_value=pl.col("bureau_score") - 400, equity_volatility=0.8, debt=300, defaulted=False
    ).with_columns(features=pl.struct(list(FEATURES)).struct.json_encode())
    own = {"features": ["bureau_score", "age_months"], "lookup_by": ["housing", "age_months"]}
    settings = AccountSettings(features=FEATURES, segments={"retail": own})
    prepared = prepare(rows, settings, 90)
    history = SegmentHistory("retail", prepared, book.workouts, NOW, cycle, settings)
    now = reporting_rows(prepared, book.tape(NOW, 300), NOW)
    return history, now, state_rows(prepared, now, settings)


def test_the_settings_offer_exactly_the_catalogue():
    offered = SegmentModels.model_json_schema()["properties"]
    for purpose, models in MODELS.items():
        assert offered[purpose]["anyOf"][0]["enum"] == list(models)


@pytest.fixture(scope="module", params=[(p, n) for p in MODELS for n in MODELS[p]], ids="-".join)
def stored(retail, request):
    (purpose, name), history = request.param, retail[0]
    options = Options(trees=5, lookup_by=history.choice.lookup_by)
    definition = fit_definition(history, purpose, name, options)
    row = {"segment": "retail", "purpose": purpose, "definition": definition.model_dump_json()}
    return purpose, name, definition.model, pl.DataFrame([row])


def test_a_stored_model_gives_the_tape_its_own_predictions(retail, stored):
    (_, now, states), (purpose, name, model, models) = retail, stored
    book = ModelledBook.of(now, models, states)
    batch = np.arange(0, now.height, 2)
    views = [Outlook(CyclePath(np.array([0.5, z]), np.zeros(2)), 0) for z in (-2.0, 1.0)]
    second_year = now[batch].with_columns(year=2, z=-2.0)

    if purpose == "pd":
        bad, good = book.survival(batch, views, 30)
        # A chain remembers its first year, so only that one can be had from a single Z.
        year, rows = (
            (1, second_year.with_columns(year=1, z=0.5))
            if name == "roll_rate"
            else (2, second_year)
        )
        assert 1 - bad[:, 12 * year] / bad[:, 12 * year - 12] == pytest.approx(model.predict(rows))
        assert np.array_equal(bad[:, :13], good[:, :13])
        assert (bad[:, 30] <= good[:, 30]).all()
        assert bad[:, 30].mean() < good[:, 30].mean() - 0.03
    elif name == "haircut":
        # A car fetches 62% of its value, and collections add to that.
        assert 0.2 < book.single_values()["haircut"].unique().item() < 0.38
    elif purpose == "lgd":
        bad, good = book.lgd(batch, views, 30, np.zeros(len(batch), dtype=bool))
        then = second_year.with_columns(pl.col("age_months") + 13)
        assert bad[:, 12] == pytest.approx(model.predict(then))
        assert bad[:, 12].mean() > good[:, 12].mean()
    elif purpose == "ead":
        found = book.single_values()["ccf"].drop_nulls().to_numpy()
        assert found == pytest.approx(model.ccf(now.filter(APPLIES[purpose])))
    else:
        applies = second_year.select(APPLIES[purpose]).to_series().to_numpy()
        staying = book.staying(batch, views, 30)[0, applies]
        then = second_year.filter(applies).with_columns(pl.col("age_months") + 12, year=1)
        own = getattr(model.accounts, "run_off", model.accounts.predict)(then)
        assert 1 - staying[:, 24] / staying[:, 12] == pytest.approx(model.at(own, -2.0))


def everything_scored(loans, models, states, months):
    """A row of numbers for each loan. Curves run for ``months``, and are cut to two years."""
    book, batch = ModelledBook.of(loans, models, states), np.arange(loans.height)
    views = [Outlook(CyclePath(np.array([z, z / 3]), np.array([0, 0.3])), 2) for z in (-2.1, 0.7)]
    curves = [
        book.survival(batch, views, months),
        book.survival(batch, views, months, "origination"),
        book.staying(batch, views, months),
        book.lgd(batch, views, months, loans["in_default"].to_numpy()),
    ]
    flat = (values for curve in curves for values in curve[:, :, :25])
    return np.column_stack([book.single_values().to_numpy(), book.points(), *flat])


def test_a_loan_gets_the_same_bits_whichever_loans_come_with_it(retail, stored):
    (_, now, states), models = retail, stored[3]
    loans = pl.concat([now, now.head(1).with_columns(loan_id=pl.lit("x"), segment=pl.lit("other"))])
    whole = everything_scored(loans, models, states, 240)
    assert np.isfinite(whole).any()
    shuffled = np.random.default_rng(0).permutation(now.height)
    impaired = np.flatnonzero(now["in_default"])
    for shard in (*np.split(shuffled, [1, 2, 3, 5, 22]), impaired[:1], [now.height]):
        own = states.join(loans[shard], on="loan_id", how="semi")
        assert np.array_equal(everything_scored(loans[shard], models, own, 25), whole[shard], True)
    assert not everything_scored(loans.clear(), models, states.clear(), 25).size


def test_a_model_under_which_bad_years_lower_the_loss_is_refused(retail):
    history = retail[0]
    backwards = {period: -z for period, z in history.index.items()}
    other = SegmentHistory(
        "retail", history.everyone, history.flows, NOW, backwards, history.settings
    )
    with pytest.raises(ModelError, match="a worse economy would lower the loss"):
        fit_definition(other, "pd", "scorecard", Options())
    assert fit_definition(other, "pd", "cox", Options(z_slope=-0.3)).model.slope == -0.3
    assert fit_definition(other, "lgd", "tobit", Options()).model.slope == 0
