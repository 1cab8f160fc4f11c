"""The cycle models compared: Merton-Vasicek's variants, and the allowance under each model."""

from creditcycle.schema.allowance import money, of_a_standard, signed_money
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import PERIOD, probability

_LEVEL = Column(
    "level",
    Type.TEXT,
    "Whether one model is fitted, or one for each sector, or for each group of sectors.",
    choices=("portfolio", "sector", "group"),
)

VASICEK_GRID = Table(
    "vasicek_grid",
    "How well each variant of Merton-Vasicek predicts the portfolio's default rate.",
    (
        _LEVEL,
        Column("indicators", Type.TEXT, "A set, or principal components of the large one."),
        Column("correlation", Type.TEXT, "One ρ, or one a grade.", choices=("common", "by_grade")),
        probability("in_sample_rmse", "The root mean square error when fitted on every period."),
        probability("rmse", "The same for periods that were left out of the fit."),
        Column(
            "relative_rmse",
            Type.NUMBER,
            "`rmse` over that of constant PDs by grade; below 1 is better. Null if that is 0.",
            optional=True,
            minimum=0,
        ),
        Column("flags", Type.TEXT, "Why any of its fits deserves caution.", optional=True),
    ),
    key=("level", "indicators", "correlation"),
)

VASICEK_DEFAULT_RATES = Table(
    "vasicek_default_rates",
    "The portfolio's default rate in sample, recombined from each level of Merton-Vasicek.",
    (
        _LEVEL,
        PERIOD,
        probability("fitted", "The models' PDs, weighted by obligors."),
        probability("observed", "Defaults over obligors."),
    ),
    key=("level", "period"),
)

MODEL_RISK = Table(
    "model_risk",
    "The modelled allowance, before overlays, with the book restaged under each cycle model.",
    (
        Column(
            "model",
            Type.TEXT,
            "The model that drives every segment; `champion` is the settings' own choice.",
            choices=("champion", "belkin", "vasicek", "two_parameter"),
        ),
        Column("stage", Type.INTEGER, "The stage under that model.", minimum=1, maximum=3),
        Column("loans", Type.INTEGER, "How many are in it.", minimum=1),
        Column("restaged", Type.INTEGER, "Those that the champion stages otherwise.", minimum=0),
        of_a_standard(signed_money("ifrs9_ecl", "Their IFRS 9 loss.")),
        of_a_standard(money("cecl_ecl", "Their CECL loss.")),
    ),
    key=("model", "stage"),
)
