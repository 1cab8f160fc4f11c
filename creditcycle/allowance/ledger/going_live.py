"""A first close that starts from the ledger's own allowance."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.ledger.close import (
    ALLOWANCES,
    LAYERS,
    STAGE_COUNT,
    UNDRAWN,
    Close,
    Side,
    labels_of,
)
from creditcycle.allowance.ledger.passage import shared_rows
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Integers
from creditcycle.schema.loans import LOANS
from creditcycle.settings.ledger import BASES


def opened_standards(balances: pl.DataFrame) -> list[str]:
    """Those for which ``opening_balances`` gives any figure."""
    return [basis for basis in BASES if balances[f"{basis}_ecl"].count()]


def opening_side(
    balances: pl.DataFrame, closing: Close, end: Side, dimensions: Sequence[str], is_opened: bool
) -> tuple[Side, Integers, Integers]:
    """With the positions, there and at the close, of the loans that stay. Those are shown where
    they are now. One from before the quarter that ``balances`` leaves out had no allowance."""
    if is_opened:
        loans = closing.inputs.loans
        older = (contract.age_months(closing.inputs.quarter) >= 3).fill_null(True)
        unlisted = loans.filter(older, pl.col("purchase_price").is_null()).select("loan_id")
        balances = pl.concat([balances, unlisted.join(balances, "loan_id", "anti")], how="diagonal")
    old, new = shared_rows(balances["loan_id"], end.ids)
    labels = labels_of(
        balances.with_columns(LOANS.columns_added_since(balances.schema)), dimensions
    )
    labels = labels.with_columns(
        own.clone().scatter(old, end.labels[own.name].gather(new)) for own in labels
    )

    columns, priced_in = np.zeros((2, balances.height), dtype=np.int64)
    columns[old], priced_in[old] = end.columns[new], end.priced_in[new]
    stage = balances["stage"].fill_null(0).to_numpy()
    columns = np.where(stage > 0, columns - columns % STAGE_COUNT + stage - 1, columns)

    cents, share = (
        np.zeros((LAYERS, balances.height), dtype=np.int64),
        np.zeros((2, balances.height)),
    )
    cents[ALLOWANCES] = [to_cents(balances[f"{basis}_ecl"].fill_null(0)) for basis in BASES]
    whole, undrawn = end.modelled[ALLOWANCES, new], end.modelled[UNDRAWN, new]
    share[:, old] = np.divide(undrawn, whole, out=np.zeros(whole.shape), where=whole > 0).clip(0, 1)
    today = pl.DataFrame((cents[ALLOWANCES] * share / 100).T, list(BASES), orient="row")
    cents[UNDRAWN] = [to_cents(balances[f"{b}_undrawn"].fill_null(today[b])) for b in BASES]
    return (
        Side(balances["loan_id"], labels, columns, cents, np.zeros_like(cents), priced_in, None),
        old,
        new,
    )
