"""However the book is divided, the review's figures are the same."""

import numpy as np
import polars as pl
import pytest

from creditcycle.allowance.stress.book import draw_by_size
from creditcycle.warehouse.parquet import read_parquet
from tests.warehouse.shards.banks import QUARTERS, close_all, mixed_bank

NOW = str(QUARTERS[-1])
# `allowance_uncertainty` and `past_closes` reach the loans as `ecl_sensitivities` does.
ON_LOANS = [
    "allowance_backtest",
    "ecl_sensitivities",
    "loss_simulation",
    "model_risk",
    "reverse_stress",
    "static_projection",
    "stress_projection",
]


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    sizes = ("{}", "{shard_loans: 250}")
    banks = [close_all(mixed_bank(tmp_path_factory.mktemp("bank"), size)) for size in sizes]
    for bank in banks:
        bank.add_settings("stress: {years: 1, reverse_basis: cecl, reverse_shares: [0.1]}")
    return banks


def results(bank, asset):
    receipt, store = bank.compute(asset, NOW), bank.warehouse[QUARTERS[-1]]
    assert receipt.status == "passed"
    tables = {n: read_parquet(store.paths(own.files)).rows() for n, own in receipt.tables.items()}
    return tables, receipt.notices, receipt.checks


@pytest.mark.parametrize("asset", ON_LOANS)
def test_shards_change_no_figure(banks, asset, monkeypatch):
    monkeypatch.setattr("creditcycle.allowance.simulation.portfolio._GROUP_LOANS", 40)
    monkeypatch.setattr("creditcycle_assets.review.reverse_stress._GUIDING_LOANS", 200)
    whole, divided = (results(bank, asset) for bank in banks)
    assert divided == whole


def test_the_divided_book_is_restaged_as_the_close_staged_it(banks):
    bank = banks[1]
    assert len(bank.compute("ecl", NOW).tables["ecl"].files) == 3
    loans = bank.table("ecl", quarter=NOW)
    reasons = loans["stage_reason"].str.join().item()
    assert "another loan of the obligor" in reasons
    assert "on probation" in reasons
    assert loans["ifrs9_overlay"].sum() > 0
    booked = loans.group_by("stage").agg(pl.len(), pl.sum("ifrs9_modelled", "cecl_modelled"))
    champion = bank.table("model_risk", quarter=NOW).filter(model="champion")
    found = champion.select("stage", "loans", "ifrs9_ecl", "cecl_ecl").to_numpy()
    assert found == pytest.approx(booked.sort("stage").to_numpy(), abs=0.001)


def test_a_sample_holds_the_largest_loans_and_stands_for_the_rest():
    sizes = np.r_[np.random.default_rng(3).lognormal(0, 1, 20_000), 0, 1e5]
    loans = pl.DataFrame({"size": sizes}).with_row_index("loan_id")
    drawn = draw_by_size([loans], 2000)
    assert drawn.equals(draw_by_size(loans.iter_slices(777), 2000))
    assert drawn.filter(loan_id=20_001)["weight"].item() == 1
    others = drawn.filter(pl.col("loan_id") < 20_001)
    # The relative error of priority sampling is below 1 / √(2,000 − 1).
    estimate = sizes[others["loan_id"]] @ others["weight"].to_numpy()
    assert estimate == pytest.approx(sizes[:-1].sum(), rel=3 / 1999**0.5)
    assert draw_by_size([loans.tail(5)], 5)["weight"].to_list() == [1] * 5
