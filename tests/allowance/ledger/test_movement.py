from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.allowance.inputs import Policy
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.ledger.movement import first_details, movement
from creditcycle.allowance.ledger.opening_scenarios import through_factors, through_satellite
from creditcycle.allowance.ledger.postings import movements_of
from creditcycle.allowance.loss.collateral import given_paths
from creditcycle.allowance.loss.gaps import oversized_write_offs
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.drivers import driver_named
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.series import Economy
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, OPENING_BALANCES
from tests.allowance.books import (
    CURVES,
    NOW,
    WORKED,
    book,
    close,
    curve,
    curves,
    happened,
    loan,
    month_end,
    overlay,
    rows_of,
)
from tests.allowance.random_books import SEEDS, examples, one_loan, random_book
from tests.reference import GRADES

OTHER_MODEL = curves(rho=0.2)
OTHER_WEIGHTS = curves({"base": (0.1, WORKED["base"][1]), "adverse": (0.9, WORKED["adverse"][1])})
OTHER_SCENARIOS = curves({"up": (0.2, [1]), "adverse": (0.5, [-1]), "doom": (0.3, [-3, -3])})
BOOKED = {"ifrs9": "ifrs9_ecl", "cecl": "cecl_ecl", "gross": "gross_carrying_amount"}


def by_cause(rows, measure="ifrs9", **which):
    totals = rows.filter(measure=measure, **which).group_by("cause").agg(pl.col("amount").sum())
    return {cause: amount for cause, amount in totals.iter_rows() if amount}


@examples(15)
@given(SEEDS, st.integers(1, 3), st.sampled_from([CURVES, OTHER_WEIGHTS, OTHER_SCENARIOS]))
def test_the_movement_reconciles_for_any_two_quarters(seed, gap, projection):
    rng = np.random.default_rng(seed)
    opening = close(random_book(rng), [overlay(123.45, stage=2, basis="ifrs9")])
    closing = close(random_book(rng, NOW + gap, projection), [overlay(-0.07, stage=2)])
    lost = [(name, "write_off", 9.99) for name in opening.booked["loan_id"][:9]]
    rows = movement(opening, closing, OTHER_MODEL, happened(opening, closing, *lost))
    for (measure, approach, stage), part in rows.group_by("measure", "approach", "stage"):
        causes = dict(part.select("cause", "amount").iter_rows())
        start, end = (
            c.booked.filter(approach=approach, stage=stage)[BOOKED[measure]].sum()
            for c in (opening, closing)
        )
        assert (causes["opening"], causes.pop("closing"), sum(causes.values())) == (start, end, end)
    assert not {"stage_transfers", "rating_changes", "model_and_settings"} & set(
        by_cause(rows, "gross")
    )
    assert (closing.booked["ecl_12m"] <= closing.booked["ecl_lifetime"]).all()


def tape(**columns):
    return lambda inputs: replace(inputs, loans=inputs.loans.with_columns(**columns))


def policy(section, **keys):
    def changed(inputs):
        values = inputs.policy.model_dump()
        return replace(inputs, policy=Policy(**values | {section: values[section] | keys}))

    return changed


def scaled(field, column, factor):
    return lambda i: replace(i, **{field: getattr(i, field).with_columns(pl.col(column) * factor)})


CHANGES = [
    ("balance_and_time", lambda inputs: replace(inputs, quarter=NOW + 1)),
    ("balance_and_time", tape(balance=pl.col("balance") * 1.1)),
    ("balance_and_time", tape(maturity_date=pl.col("maturity_date").dt.offset_by("1y"))),
    ("balance_and_time", scaled("ead_curves", "ead", 2)),
    ("rating_changes", tape(rating=pl.col("rating").replace(GRADES, [*GRADES[1:], "D"]))),
    ("rating_changes", scaled("pd_curves", "cumulative_pd", 0.5)),
    ("collateral_and_recoveries", tape(collateral_value=pl.col("collateral_value") / 2)),
    ("collateral_and_recoveries", scaled("cash_flows", "amount", 1.5)),
    ("model_and_settings", tape(lgd=pl.col("lgd") * 1.2)),
    ("model_and_settings", policy("ecl", lgd_floor=0.6)),
    ("model_and_settings", policy("cecl", discounted=True)),
    ("model_and_settings", lambda inputs: replace(inputs, projection=OTHER_MODEL)),
    ("scenarios_and_weights", lambda inputs: replace(inputs, projection=OTHER_WEIGHTS)),
    ("scenarios_and_weights", lambda i: replace(i, collateral_paths=given_paths({"base": [0.5]}))),
    ("stage_transfers", policy("staging", relative_threshold=1, absolute_threshold=0)),
    ("stage_transfers", tape(watchlist=True)),
    (
        "currency",
        lambda i: replace(i, fx_rates=i.fx_rates.with_columns(rate=pl.Series([1.0, 3.0]))),
    ),
]


@examples(3)
@given(SEEDS)
def test_one_changed_input_moves_only_its_own_cause_and_stage_transfers(seed):
    inputs = random_book(np.random.default_rng(seed))
    opening = close(inputs)
    for cause, change in CHANGES:
        bridge = CURVES if cause == "scenarios_and_weights" else None
        rows = movement(opening, close(change(inputs)), bridge).filter(pl.col("amount") != 0)
        causes = rows["cause"].replace("interest_unwind", "balance_and_time")
        assert set(causes) <= {"opening", cause, "stage_transfers", "closing"}


def test_each_of_those_changes_does_move_its_cause():
    loans = [
        loan(str(n), origination_date=month_end(-12), origination_rating="BBB") for n in range(6)
    ]
    loans[0] |= {"defaulted": True}
    loans[1] |= {"collateral_value": 500.0, "currency": "USD", "origination_rating": "A"}
    loans[5] |= {"rating": "BBB", "origination_rating": "A"}
    inputs = book(
        *loans,
        fx_rates=[{"currency": "EUR", "rate": 1.0}, {"currency": "USD", "rate": 2.0}],
        cash_flows=[{"loan_id": "0", "date": month_end(12), "amount": 300.0}],
        loan_curves=curve("2", cumulative_pd=[0.001, 0.002]) + curve("3", ead=900),
    )
    inputs = tape(eir=0.05)(inputs)
    opening = close(inputs)
    for cause, change in CHANGES:
        bridge = CURVES if cause == "scenarios_and_weights" else None
        rows = movement(opening, close(change(inputs)), bridge)
        assert cause in by_cause(rows) | by_cause(rows, "cecl")


def test_a_quarter_by_hand():
    def in_default(name, balance, **columns):
        return loan(name, rating="D", balance=float(balance), **{"currency": "EUR"} | columns)

    def rates(dollar):
        return [{"currency": "EUR", "rate": 1.0}, {"currency": "USD", "rate": dollar}]

    before = book(
        in_default("written off", 1000),
        in_default("dollars", 400, currency="USD"),
        loan("defaults", currency="EUR"),
        loan_curves=curve("defaults", cumulative_pd=[0.02, 0.04]),
        fx_rates=rates(2.0),
    )
    after = book(
        in_default("dollars", 300, currency="USD", lgd=0.6),
        in_default("defaults", 1000),
        in_default("new", 50),
        fx_rates=rates(3.0),
        quarter=NOW + 1,
    )
    closes = close(before), close(after, [overlay(7)])
    lost = happened(*closes, ("written off", "write_off", 550), ("dollars", "write_off", 10))
    rows = movement(*closes, None, lost)
    assert by_cause(rows, stage=1) == {"opening": 10, "stage_transfers": -10}
    assert by_cause(rows, stage=3) == {
        "opening": 900,
        "new_loans": 25,
        # The other 50 are beyond the loan's allowance, and are written off directly.
        "write_offs": -520,
        "balance_and_time": -100 + 20,
        "model_and_settings": 60,
        "stage_transfers": 500,
        "currency": 180,
        "overlays": 7,
        "closing": 1072,
    }
    assert by_cause(rows, "gross") == {
        "opening": 2800,
        "new_loans": 50,
        "derecognition": -450,
        "write_offs": -570,
        "balance_and_time": -180,
        "currency": 300,
        "closing": 1950,
    }


def test_model_and_scenarios_are_told_apart_when_both_change():
    def total(projection):
        return close(book(loan(), projection=projection))

    both = curves({"doom": (1.0, [-3])}, rho=0.2)
    start, middle, end = (total(p).booked["ifrs9_ecl"].item() for p in (CURVES, OTHER_MODEL, both))
    causes = by_cause(movement(total(CURVES), total(both), OTHER_MODEL))
    assert causes["model_and_settings"] == middle - start
    assert causes["scenarios_and_weights"] == end - middle


def test_the_inputs_of_a_default_or_a_cure_move_with_its_transfer():
    flows = [{"loan_id": "cures", "date": month_end(12), "amount": 900.0}]
    before = book(
        loan("by pd", pd_12m=0.02),
        loan("by curve"),
        loan("cures", rating="D"),
        loan_curves=curve("by curve", cumulative_pd=[0.02, 0.04]),
        cash_flows=flows,
    )
    after = book(
        loan("by pd", rating="D", pd_12m=1.0),
        loan("by curve", defaulted=True),
        loan("cures"),
        loan_curves=curve("by curve", cumulative_pd=1),
    )
    rows = movement(close(before), close(after))
    assert set(by_cause(rows)) == {"opening", "stage_transfers", "closing"}
    assert by_cause(rows, stage=3) == {"opening": 100, "stage_transfers": 900, "closing": 1000}


def test_renaming_scenarios_or_adding_one_of_weight_0_moves_nothing_when_each_has_its_stage():
    paths = {"base": (0.6, [1]), "adverse": (0.4, [-3, -3])}
    renamed = {"adverse": paths["adverse"], "central": paths["base"], "shown": (0, [-4])}
    row = loan(months=60, origination_rating="BB", origination_date=month_end(-12))
    opening, closing = (
        close(book(row, projection=curves(scenarios), settings={"staging": {"scenarios": "each"}}))
        for scenarios in (paths, renamed)
    )
    assert opening.inputs.stages["scenario_stages"].item() == "12"
    rows = movement(opening, closing, opening.inputs.projection)
    assert set(by_cause(rows)) == {"opening", "closing"}


def test_a_loan_that_is_converted_to_another_currency_at_the_same_value_moves_nothing():
    def in_currency(code, units):
        amounts = {"rating": "D", "currency": code, "balance": 1000 * units}
        return book(
            loan("secured", collateral_value=800 * units, **amounts),
            loan("assessed", **amounts),
            cash_flows=[{"loan_id": "assessed", "date": month_end(12), "amount": 700 * units}],
            fx_rates=[{"currency": "EUR", "rate": 1.0}, {"currency": "JPY", "rate": 0.01}],
        )

    rows = movement(close(in_currency("EUR", 1.0)), close(in_currency("JPY", 100.0)))
    assert by_cause(rows) == {"opening": 400, "closing": 400}


def test_a_write_off_of_more_than_could_be_owed_is_named():
    tape = book(loan("line", undrawn=500.0, ccf=0.5), loan("typo")).loans
    lost = [{"loan_id": "line", "amount": 1500.0}, {"loan_id": "typo", "amount": 10000.0}]
    assert oversized_write_offs(rows_of("write_offs", lost), tape.lazy()) == [
        "write_offs.csv, line 3 writes off 10,000.00 of typo, whose balance and undrawn amount "
        "were 1,000.00"
    ]


def test_the_opening_macro_paths_go_through_todays_models():
    old_z = CyclePath(np.array([-9.0]), np.zeros(1))
    scenarios = [Scenario("macro", 0.5, old_z), Scenario("given", 0.5, old_z)]
    economies = {"macro": Economy({"gdp_growth": {NOW + n: -2.0 for n in range(1, 5)}}, {})}

    def satellite(driver):
        return Satellite((driver_named(driver, economies["macro"]),), lambda v: v[:, 0] / 2, 0.3)

    macro, given = through_satellite(scenarios, economies, NOW, satellite("gdp_growth"))
    assert [macro.path.mean[0], macro.path.variance[0]] == pytest.approx([-1, 0.3])
    assert given.path is old_z
    unknown = through_satellite(scenarios, economies, NOW, satellite("unemployment_change"))
    assert unknown[0].path is old_z

    factors = {"all": Factor(1, {"gdp_growth": 2}), "cars": Factor(0, {"unemployment_change": 1})}
    paths = through_factors(scenarios, economies, NOW, factors | {"fixed rho": None})
    assert {key: path.mean[0] for key, path in paths.items()} == {
        ("macro", "all"): pytest.approx(-3)
    }


def test_what_another_release_measured_differently_is_a_change_of_model():
    now = close(book(loan(rating="D")))
    booked = now.booked.with_columns(ifrs9_modelled=pl.col("ifrs9_modelled") - 5)
    old = replace(now.inputs, policy=Policy(release="0.0.1"))
    rows = movement(Close(old, booked), close(book(loan(rating="D"), quarter=NOW + 1)))
    assert by_cause(rows) == {"opening": 495, "model_and_settings": 5, "closing": 500}


def test_the_first_close_and_a_wholly_new_book():
    first, other = close(book(loan(rating="D")), [overlay(7)]), close(book(loan("M", rating="D")))
    details = first_details(first, OPENING_BALANCES.empty(), (), BOOKED_EVENTS.empty())
    assert by_cause(movements_of(details, None, first.inputs.policy.standards)) == {
        "first_measurement": 500,
        "overlays": 7,
        "closing": 507,
    }
    assert by_cause(movement(first, other)) == {
        "opening": 507, "derecognition": -500, "new_loans": 500, "overlays": -7, "closing": 500,
    }  # fmt: skip


def test_the_movements_of_single_loans_add_up_to_the_books():
    rng = np.random.default_rng(6)
    opening, closing = close(random_book(rng)), close(random_book(rng, NOW + 1, OTHER_WEIGHTS))
    names = {*opening.booked["loan_id"], *closing.booked["loan_id"]}
    alone = [movement(one_loan(opening, n), one_loan(closing, n), OTHER_MODEL) for n in names]
    assert by_cause(pl.concat(alone)) == by_cause(movement(opening, closing, OTHER_MODEL))
