"""Real-estate LGD from the haircut: how far forced sales fall short of the indexed value."""

from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    numbers,
    require_enough,
)

_LEAST_SALES = 5


def mean_haircut(market_value: Floats, sale_price: Floats, ead: Floats) -> float:
    """Weighted by exposure."""
    return float(np.average(1 - sale_price / market_value, weights=ead))


def shortfall(ead: Floats, market_value: Floats, haircut: float, discount: ArrayLike) -> Floats:
    """The share of the exposure that the sale leaves uncovered."""
    return np.asarray(np.maximum(1 - market_value * (1 - haircut) * np.asarray(discount) / ead, 0))


class Haircut(Model):
    """LGD = unsecured LGD × shortfall, which is the loss kernel's own formula for collateral.

    The sample has ``ead``, ``rate``, ``cover`` (the collateral's value at default) and, for cases
    with a sale, ``sale_price`` and ``market_value``.
    """

    haircut: float
    unsecured_lgd: float
    """Makes the mean LGD the realised one, and so allows for cures, costs and other recoveries."""
    months_to_sale: int

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        sales = sample.rows.drop_nulls(["sale_price", "market_value"])
        require_enough(sales.height, _LEAST_SALES, "sales with a market_value")
        haircut = mean_haircut(*(numbers(sales, n) for n in ("market_value", "sale_price", "ead")))
        whole = cls(haircut=max(haircut, 0), unsecured_lgd=1, months_to_sale=options.months_to_sale)
        uncovered = float(whole.predict(sample.rows).mean())
        if uncovered < sample.mean or not uncovered:
            raise ModelError(
                f"haircuts cannot explain the losses: they leave {uncovered:.1%} of the exposure "
                f"uncovered, and {sample.mean:.1%} was lost. Choose a regression on ltv"
            )
        return whole.model_copy(update={"unsecured_lgd": sample.mean / uncovered})

    def predict(self, rows: pl.DataFrame) -> Floats:
        discount = (1 + numbers(rows, "rate")) ** (-self.months_to_sale / 12)
        cover = np.nan_to_num(numbers(rows, "cover"))
        return self.unsecured_lgd * shortfall(numbers(rows, "ead"), cover, self.haircut, discount)

    def parameters(self) -> dict[str, float]:
        return dict(self)
