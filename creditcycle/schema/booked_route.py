"""The booked route, replayed through history and resampled."""

from creditcycle.schema.allowance import BASIS, money, of_a_standard, signed_money
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import PERIOD, probability

ROLLING_BACKTEST = Table(
    "rolling_backtest",
    "Each year's portfolio default rate, predicted by models that were fitted a year before on "
    "what was known then.",
    (
        Column(
            "model",
            Type.TEXT,
            "`booked` and `constant`, the long-run PDs, know nothing of the year. "
            "`booked_given_macro` and `gdp_only` know its macro values.",
            choices=("booked", "booked_given_macro", "gdp_only", "constant"),
        ),
        PERIOD,
        probability("predicted", "For the period's own obligors by grade."),
        probability("observed", "Defaults over obligors, withdrawals left out."),
    ),
    key=("model", "period"),
)

ALLOWANCE_HISTORY = Table(
    "allowance_history",
    "Today's book, restaged and remeasured under what was known at each past year end.",
    (
        Column("as_of", Type.QUARTER, "The year end whose history and scenarios are used."),
        of_a_standard(signed_money("ifrs9_ecl", "The IFRS 9 allowance, before overlays.")),
        of_a_standard(money("cecl_ecl", "The CECL allowance, before overlays.")),
        probability("stage_2_share", "The share of the exposure that is in stage 2."),
    ),
    key=("as_of",),
)

ALLOWANCE_UNCERTAINTY = Table(
    "allowance_uncertainty",
    "Percentiles of the allowance over block bootstraps of the rating history.",
    (
        BASIS,
        probability("percentile", "As a fraction: 0.05 and 0.95 are the 90% limits."),
        signed_money("amount", "The allowance, before overlays."),
    ),
    key=("basis", "percentile"),
)
