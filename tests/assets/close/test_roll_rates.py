"""Roll rates estimated on Yeh and Lien's 30,000 Taiwanese cards, April to September 2005."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.reference import real_file

SETTINGS = """\
loans: {lgd: 0.8}
scenarios: {base: {weight: 0.5, z: [0]}, bad: {weight: 0.5, z: [-2]}}
accounts:
  probation_months: 0
  segments: {cards: {pd: roll_rate, z_slope: -0.3}}
"""


def test_they_give_the_pd_the_cecl_pool_and_the_provision_matrix(bank):
    wide = pl.read_csv(real_file("loans/taiwan_cards_2005.csv.gz"), infer_schema_length=None)
    late = np.array([wide[f"PAY_{n}"].clip(0) for n in (6, 5, 4, 3, 2, 0)])
    history = pl.concat(
        wide.select(
            loan_id="ID",
            date=dt.date(2005, 4 + n, 28),
            balance=pl.col(f"BILL_AMT{6 - n}").clip(0),
            days_past_due=30 * late[n],
            segment=pl.lit("cards"),
        )
        for n in range(6)
    )
    bank.drop("account_history.csv", history, "2005Q3")
    tape = (
        history.tail(500)
        .drop("date")
        .with_columns(
            interest_rate=0.0, maturity_date=dt.date(2006, 9, 30), repayment=pl.lit("bullet")
        )
    )
    bank.drop("loans.csv", tape, "2005Q3")
    bank.settings(SETTINGS + "cecl: {pools: {cards: {method: roll_rate}}}")

    published = dict(
        bank.table("account_models", "model_parameters", "2005Q3").select("name", "value").rows()
    )
    counts = np.zeros((5, 5))
    np.add.at(counts, (late[:-1].clip(0, 4), late[1:].clip(0, 4)), 1)
    # One month late is coded almost only in September. The 34 earlier cases all stayed there,
    # which would make that bucket free of risk.
    assert "only 34 move(s) start in the bucket from day 1" in bank.warnings(
        "account_models", "2005Q3"
    )
    counts[1] += (counts[:4, 1].sum() // 4 - 34) * counts[2] / counts[2].sum()
    chain = np.vstack([counts[:4] / counts[:4].sum(axis=1, keepdims=True), np.eye(5)[4]])
    assert published["roll.day_31.day_0"] == pytest.approx(chain[2, 0])
    assert published["roll.day_61.default"] == pytest.approx(chain[3, 4])

    def coverage(column, scenario="base"):
        rows = bank.table("ecl", "ecl_by_scenario", "2005Q3").filter(scenario=scenario)
        rows = rows.with_columns(*tape.select("balance", "days_past_due")).filter(
            pl.col("balance") > 1000
        )
        by_days = (
            rows.group_by("days_past_due")
            .agg(pl.sum(column) / pl.sum("balance"))
            .sort("days_past_due")
        )
        return by_days[column].to_numpy()[:4]

    expected = 0.8 * np.linalg.matrix_power(chain, 12)[:4, 4]
    print(chain.round(3), expected / 0.8)
    assert (np.diff(expected) > 0).all()
    assert coverage("ecl_12m") == pytest.approx(expected, rel=1e-3)
    assert coverage("cecl_ecl") == pytest.approx(expected, rel=1e-3)
    assert coverage("cecl_ecl", "bad")[0] > 1.4 * expected[0]
    bank.settings(SETTINGS + "ecl: {provision_matrix: {cards: roll_rate}}")
    assert coverage("ifrs9_ecl") == pytest.approx(expected, rel=1e-3)
    assert set(bank.table("ecl", quarter="2005Q3")["ifrs9_method"]) == {"provision_matrix"}
