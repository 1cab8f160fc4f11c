"""Predictions against outcomes."""

from creditcycle.schema.models import MODEL
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import SEGMENT, probability

VALIDATION_RESULTS = Table(
    "validation_results",
    "Each model's validation metrics, with their traffic lights.",
    (
        MODEL,
        SEGMENT,
        Column(
            "sample",
            Type.TEXT,
            "What it was measured on, such as `out_of_sample` or `out_of_time`; `since_2024Q3` "
            "is that quarter's book, followed to this one.",
        ),
        Column("grade", Type.TEXT, "Null for the whole sample.", optional=True),
        Column("metric", Type.TEXT, "What is measured, such as `auc`."),
        Column("value", Type.NUMBER, "Its value."),
        Column("lower", Type.NUMBER, "The lower end of its interval, if any.", optional=True),
        Column("upper", Type.NUMBER, "The upper end.", optional=True),
        Column("observations", Type.INTEGER, "How many cases it rests on.", minimum=1),
        Column(
            "light",
            Type.TEXT,
            "The value against `validation.lights`; null if it is not judged.",
            optional=True,
            choices=("green", "amber", "red"),
        ),
    ),
    key=("model", "segment", "sample", "grade", "metric"),
    may_be_empty=True,
)

LOSS_SIMULATION = Table(
    "loss_simulation",
    "The simulated portfolio loss: discounted, before overlays, in the reporting currency.",
    (
        Column(
            "horizon",
            Type.TEXT,
            "`1 year`, `3 years` and so on, `lifetime`, or `ifrs9`: each loan's booked horizon.",
        ),
        Column(
            "measure",
            Type.TEXT,
            "The mean, a quantile, or the mean beyond that quantile.",
            choices=("expected_loss", "value_at_risk", "expected_shortfall"),
        ),
        probability("level", "The quantile's confidence level.", optional=True),
        Column("amount", Type.MONEY, "The measure, with the expected loss included."),
        Column("standard_error", Type.MONEY, "Its Monte Carlo error.", minimum=0),
        Column("ecl", Type.MONEY, "The analytic expected credit loss over the same horizon."),
    ),
    key=("horizon", "measure", "level"),
)
