"""Individual assessment: what a loan is expected to pay, discounted at its effective rate."""

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.arrays import Floats


def discounted_flows(inputs: Inputs) -> pl.DataFrame:
    """The cash flows still ahead, with the loan's ``row``, ``discount`` and ``present_value``."""
    loans = inputs.loans.select("loan_id", eir=contract.EIR).with_row_index("row")
    months = contract.months_from(inputs.quarter, pl.col("date"))
    return (
        inputs.cash_flows.filter(months > 0)
        .join(loans, on="loan_id")
        .sort("row", "outcome", "date")
        .with_columns(discount=(1 + pl.col("eir")) ** (-months / 12))
        .with_columns(present_value=pl.col("probability") * pl.col("amount") * pl.col("discount"))
    )


def cash_shortfall(inputs: Inputs, exposure: Floats) -> Floats:
    """``[loan, scenario]``. An outcome loses between nothing and all of the exposure."""
    flows = discounted_flows(inputs)
    first = flows.select(pl.struct("row", "outcome").is_first_distinct()).to_series().to_numpy()
    worth = np.bincount(first.cumsum() - 1, (flows["amount"] * flows["discount"]).to_numpy())
    row, probability = flows["row"].to_numpy()[first], flows["probability"].to_numpy()[first]
    recovered = np.zeros(exposure.shape)
    np.add.at(recovered, row, probability[:, None] * np.clip(worth[:, None], 0, exposure[row]))
    return np.maximum(exposure - recovered, 0)
