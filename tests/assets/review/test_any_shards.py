"""However the book is divided, the review's figures are the same."""

import numpy as np
import polars as pl
import pytest

from creditcycle.allowance.stress.book import draw_by_size
from creditcycle.demo.bank import QUARTERS, write_demo
from creditcycle.warehouse.parquet import read_parquet
from tests.support import Bank

BEFORE, NOW = map(str, QUARTERS[-2:])
QUICK = """\
validation: {past_years: 1, bootstrap_draws: 20}
stress: {years: 1, reverse_basis: cecl}
"""
ON_LOANS = [
    "allowance_backtest",
    "allowance_uncertainty",
    "ecl_sensitivities",
    "loss_simulation",
    "model_risk",
    "past_closes",
    "reverse_stress",
    "static_projection",
    "stress_projection",
]


def demo_bank(root, shard_loans):
    """Its obligors span the tape, whose order changes. Its retail accounts have models."""
    write_demo(root / "bank", 500)
    settings = (root / "bank/creditcycle.yaml").read_text()
    settings = settings.replace("obligor_default_share: 0.2", "obligor_default_share: 0.05")
    bank = Bank(root / "bank", f"{settings}{QUICK}compute: {{shard_loans: {shard_loans}}}\n")
    for seed, quarter in enumerate((BEFORE, NOW)):
        tape = pl.read_csv(bank.root / f"drops/{quarter}/loans.csv", infer_schema=False)
        tape = tape.with_columns(obligor_id=pl.col("loan_id").str.tail(2))
        bank.drop("loans.csv", tape.sample(fraction=1, shuffle=True, seed=seed), quarter)
    bank.close(BEFORE)
    return bank


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    return [demo_bank(tmp_path_factory.mktemp("bank"), size) for size in (500, 300)]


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
    assert len(bank.compute("ecl", NOW).tables["ecl"].files) == 2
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
    assert drawn.row(0) == (20_001, 1)
    # The relative error of priority sampling is below 1 / √(2,000 − 1).
    estimate = sizes[drawn["loan_id"][1:]] @ drawn["weight"][1:].to_numpy()
    assert estimate == pytest.approx(sizes[:-1].sum(), rel=3 / 1999**0.5)
    assert draw_by_size([loans.tail(5)], 5)["weight"].to_list() == [1] * 5
