"""From a loan tape and survival curves to each loan's allowance."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.ecl.book import Outlook, curve_numbers, make_book, monthly_collateral_index
from creditcycle.ecl.kernel import expected_losses
from creditcycle.errors import ModelError
from creditcycle.pd.projection import Projection
from creditcycle.periods import Quarter
from creditcycle.settings import Settings


@dataclass(frozen=True)
class Measurement:
    """Amounts are not yet rounded."""

    loans: pl.DataFrame
    by_scenario: pl.DataFrame


def measure_loans(
    loans: pl.DataFrame,
    stages: pl.DataFrame,
    quarter: Quarter,
    projection: Projection,
    settings: Settings,
) -> Measurement:
    curves = projection.ifrs9
    stage = stages["stage"].to_numpy()
    curve = curve_numbers(loans, curves, "rating")
    if (curve.is_null().to_numpy() & (stage < 3)).any():
        raise ModelError("a performing loan has a rating for which there is no survival curve")
    book = make_book(loans, quarter, curve, impaired=stage == 3)
    losses = expected_losses(book, outlook_of(projection, settings))
    booked = np.where(stage[:, None] == 1, losses.twelve_month, losses.lifetime)
    measures = {
        "ecl_12m": losses.twelve_month,
        "ecl_lifetime": losses.lifetime,
        "ifrs9_ecl": booked,
        "cecl_ecl": losses.cecl,
    }
    by_loan = loans.select(
        "loan_id",
        "segment",
        "rating",
        "balance",
        "source_file",
        "source_line",
        stage=stages["stage"],
        stage_reason=stages["stage_reason"],
        ead=pl.Series(book.balance + book.drawdown),
        **{name: pl.Series(_weighted(values, curves.weights)) for name, values in measures.items()},
    )
    by_scenario = pl.concat(
        loans.select(
            "loan_id",
            scenario=pl.lit(scenario),
            **{name: pl.Series(values[:, number]) for name, values in measures.items()},
        )
        for number, scenario in enumerate(curves.scenarios)
    )
    return Measurement(by_loan, by_scenario)


def outlook_of(projection: Projection, settings: Settings) -> Outlook:
    months = projection.ifrs9.monthly.shape[2] - 1
    given = {name: scenario.collateral_index for name, scenario in settings.scenarios.items()}
    index = [
        monthly_collateral_index(given.get(name, ()), months) for name in projection.ifrs9.scenarios
    ]
    return Outlook(
        projection.ifrs9.monthly,
        projection.cecl.monthly,
        np.array(index),
        settings.ecl.lgd_floor,
        settings.cecl.discounted,
    )


def _weighted(values: Floats, weights: Floats) -> Floats:
    """Summed in a fixed order, which a matrix product does not promise.

    Weighting the differences from the first scenario keeps a loss that is the same in every
    scenario exact, so that it rounds to the same cent.
    """
    total = values[:, 0].copy()
    for number in range(1, len(weights)):
        total += weights[number] * (values[:, number] - values[:, 0])
    return np.maximum(total, 0)
