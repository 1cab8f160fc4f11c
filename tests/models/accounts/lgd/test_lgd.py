import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.holdout import out_of_sample
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.learning.trees import fit_boosting, fit_forest
from creditcycle.models.accounts.lgd.haircuts import Haircut, mean_haircut, shortfall
from creditcycle.models.accounts.lgd.lookup import Lookup
from creditcycle.models.accounts.lgd.regressions import (
    Beta,
    CureSeverity,
    Mixture,
    fit_fractional_logit,
    fit_tobit,
)
from creditcycle.models.accounts.lgd.workouts import realise
from tests.evidence import BY_HAND, INDEPENDENT, Row, evidence
from tests.reference import real_file


@pytest.fixture
def mortgages():
    rows = pl.read_csv(real_file("loans/lgd.csv"), infer_schema_length=None)
    return Sample(rows.rename({"lgd_time": "target"}), ("LTV", "purpose1"))


def test_reference_coefficients(mortgages):
    def row(model, fit, expected):
        found = list(fit(mortgages, Options()).parameters().values())[: len(expected)]
        return Row(f"LGD, {model} †", INDEPENDENT, expected, found, 1e-5)

    evidence(
        row(
            "fractional logit: constant, LTV, purpose",
            fit_fractional_logit,
            [-2.98764, 2.27130, 0.78795],
        ),
        row("Tobit: the same and σ", fit_tobit, [-0.21341, 0.51177, 0.18963, 0.37164]),
        # At the maximum, by Newton's method. A default BFGS stops at −1.85019 and 0.59358.
        row("beta regression", Beta.fit, [-1.85020, 1.38277, 0.59359]),
    )


def test_every_model_beats_the_mean_out_of_sample(mortgages):
    fits = (fit_fractional_logit, fit_tobit, Beta.fit, Mixture.fit, fit_forest, fit_boosting)
    for fit in (*fits, Lookup.fit):
        held = out_of_sample(fit, mortgages, Options(lookup_by=("LTV", "purpose1")), 5)
        error = held["predicted"] - held["target"]
        rmse = (error**2).mean() ** 0.5
        print(f"{fit.__qualname__}: RMSE {rmse:.4f}, bias {error.mean():+.4f}")
        assert rmse < 0.97 * mortgages.target.std()


def test_the_mixture_and_cure_times_severity_recover_their_parts():
    rng = np.random.default_rng(9)
    x = rng.normal(size=20_000)
    cure, total = rng.random((2, 20_000)) < expit([-0.5 - x, -2 + 0.5 * x])
    mean = expit(-0.3 + 0.6 * x)
    partial = rng.beta(8 * mean, 8 * (1 - mean))
    rows = pl.DataFrame({"x": x, "cure": cure * 1.0, "target": ~cure * np.where(total, 1, partial)})
    model = Mixture.fit(Sample(rows, ("x",)), Options())
    *coefficients, precision = model.parameters().values()
    assert coefficients == pytest.approx([-0.5, -1, -2, 0.5, -0.3, 0.6], abs=0.06)
    assert precision == pytest.approx(8, abs=0.3)
    assert model.predict(rows).mean() == pytest.approx(rows["target"].mean(), abs=0.003)

    rows = rows.with_columns(target=np.where(cure, 0.02, partial))
    model = CureSeverity.fit(Sample(rows, ("x",)), Options())
    assert list(model.parameters().values()) == pytest.approx([-0.5, -1, -0.3, 0.6, 0.02], abs=0.05)
    assert model.predict(rows).mean() == pytest.approx(rows["target"].mean(), abs=0.003)


def test_a_look_up_table_draws_small_cells_to_the_mean():
    rows = pl.DataFrame({"kind": ["a"] * 5 + ["b"] * 15, "target": [0.8] * 5 + [0.4] * 15})
    table = Lookup.fit(Sample(rows, ()), Options(lookup_by=("kind",)))
    found = table.predict(pl.DataFrame({"kind": ["a", "b", "new"]}))
    assert found == pytest.approx([0.65, 0.425, 0.5])
    with pytest.raises(ModelError, match="too few defaults: 4"):
        Lookup.fit(Sample(rows.head(4), ()), Options())


def test_haircuts_of_bellini_tables_4_5_to_4_7():
    ead, value, price = np.array([[105, 200, 300], [120, 187.5, 234], [95, 140, 160]])
    each = [mean_haircut(value[[n]], price[[n]], ead[[n]]) for n in range(3)]
    severity = shortfall(ead, value, np.array(each), [0.98, 0.96, 0.94])
    haircut, mean = mean_haircut(value, price, ead), np.average(severity, weights=ead)
    losses = 400 * shortfall(np.array(400), np.array([220, 380]), haircut, 0.98)
    source = "Bellini, Tables 4.5 to 4.7"
    evidence(
        Row(
            "Three haircuts and their mean",
            source,
            [0.2083, 0.2533, 0.3162, 0.2767],
            [*each, haircut],
            5e-5,
        ),
        Row(
            "Three severities and their mean",
            source,
            [0.1133, 0.3280, 0.4987, 0.3754],
            [*severity, mean],
            5e-5,
        ),
        Row(
            "Losses at two house prices, discounted by 0.98",
            source,
            [244.06, 130.65],
            losses,
            0.005,
        ),
    )


def test_the_haircut_model_recovers_the_haircut_and_the_share_lost():
    cover = np.linspace(60, 140, 50)
    rows = pl.DataFrame({"cover": cover, "market_value": cover, "sale_price": 0.75 * cover})
    target = 0.6 * np.maximum(1 - 0.75 * cover / 1.05 / 100, 0)
    sample = Sample(rows.with_columns(ead=100, rate=0.05, target=target), ())
    model = Haircut.fit(sample, Options(months_to_sale=12))
    assert (model.haircut, model.unsecured_lgd) == pytest.approx((0.25, 0.6))


def workouts(cases, flows, **options):
    columns = {"ead": float, "rate": float, "observed_months": int, "cure_month": int}
    kinds = {"case": int, "month": int, "type": str, "amount": float}
    frames = pl.DataFrame(cases, columns, orient="row"), pl.DataFrame(flows, kinds, orient="row")
    return realise(*frames, 36, **options)


def test_realised_lgd_by_hand():
    cases = [(1000, 0.1, 30, None), (500, 0.1, 30, 6), (200, 0.1, 40, None), (100, 0.1, 20, None)]
    flows = [
        (0, 12, "recovery", 330),
        (0, 12, "cost", 55),
        (0, 24, "sale", 484),
        (0, 24, "write_off", None),
        (1, 0, "cost", 10),
        (1, 3, "recovery", 50),
        (3, 12, "recovery", 100),
    ]
    found = workouts(cases, flows).cases
    assert found["status"].to_list() == ["written_off", "cured", "timed_out", "repaid"]
    expected = [1 - 0.3 + 0.05 - 0.4, 0.02, 1, 1 - 1 / 1.1]
    evidence(Row("Realised LGD of four workouts", BY_HAND, expected, found["lgd"].to_list()))


def test_open_cases_are_completed_without_the_bias_of_leaving_them_out():
    """Four in ten cure in month 4. The others bring 30% in month 24, and are written off."""
    observed, cures = np.arange(1200) // 10 % 30, np.arange(1200) % 10 < 4
    pairs = list(zip(observed.tolist(), cures, strict=True))
    cases = [(100, 0, seen, 4 if cure and seen >= 4 else None) for seen, cure in pairs]
    flows = [
        (case, 24, kind, 30)
        for case, (seen, cure) in enumerate(pairs)
        for kind in ("recovery", "write_off")
        if seen >= 24 and not cure
    ]
    found = workouts(cases, flows)
    assert found.cases["lgd"].mean() == pytest.approx(0.6 * 0.7)
    assert found.cases["cure"].mean() == pytest.approx(0.4)
    assert [found.in_default[m] for m in (0, 3, 6, 21)] == pytest.approx([0.42, 0.42, 0.7, 0.7])
    assert workouts(cases, flows, extrapolate=False).cases["lgd"].mean() < 0.2
