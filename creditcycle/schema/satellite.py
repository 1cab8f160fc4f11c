"""The review of the satellite and macro models."""

from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import MODEL, SCENARIO, YEAR
from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.transitions import PERIOD, probability

_TARGET = Column(
    "target", Type.TEXT, "What is predicted.", choices=("z", "inertia", "log_optimism")
)
_INDICATOR = MACRO.column("indicator")


def _error(name: str, description: str) -> Column:
    return Column(name, Type.NUMBER, description, minimum=0)


PD_BACKTEST = Table(
    "pd_backtest",
    "Each period's portfolio default rate, predicted without it or any period that overlaps it.",
    (
        MODEL,
        PERIOD,
        probability("predicted", "From the period's macro values and its obligors by grade."),
        probability("observed", "Defaults over obligors, withdrawals left out."),
    ),
    key=("model", "period"),
)

SATELLITE_RANKING = Table(
    "satellite_ranking",
    "Each form of satellite model out of sample, with selection and tuning inside each fold.",
    (
        _TARGET,
        Column("rank", Type.INTEGER, "By `cv_mse`; 1 is best.", minimum=1),
        MODEL,
        _error("cv_mse", "Mean squared error over blocks of periods held out."),
        _error("cv_mae", "Mean absolute error over the same."),
        Column("cv_r_squared", Type.NUMBER, "1 − `cv_mse` / the target's variance.", maximum=1),
        _error("rolling_mse", "Mean squared error of the later half, from earlier periods only."),
        _error("rolling_mae", "Mean absolute error of the same."),
        Column("drivers", Type.TEXT, "Its drivers on the whole history.", optional=True),
        Column("objection", Type.TEXT, "Why it cannot be the champion.", optional=True),
        Column("settings", Type.TEXT, "The line that makes it the champion.", optional=True),
    ),
    key=("target", "model"),
)

SATELLITE_PROJECTIONS = Table(
    "satellite_projections",
    "What each form of satellite model makes of each macro scenario. None of it is booked.",
    (_TARGET, MODEL, SCENARIO, YEAR, Column("value", Type.NUMBER, "The expected target.")),
    key=("target", "model", "scenario", "year"),
    may_be_empty=True,
)

SCENARIO_DIAGNOSTICS = Table(
    "scenario_diagnostics",
    "Statistical tests of the satellite models, the macro models and their data.",
    (
        MODEL,
        Column("subject", Type.TEXT, "The series, term or hypothesis tested."),
        Column("test", Type.TEXT, "The test or criterion."),
        Column("statistic", Type.NUMBER, "Its value."),
        Column("p_value", Type.NUMBER, "Where it has one.", optional=True, minimum=0, maximum=1),
        Column("concern", Type.TEXT, "What it suggests is wrong, at 5%.", optional=True),
    ),
    key=("model", "subject", "test"),
)

MACRO_FORECASTS = Table(
    "macro_forecasts",
    "Each macro model's forecast of each indicator.",
    (
        MODEL,
        _INDICATOR,
        MACRO.column("period"),
        Column("lower", Type.NUMBER, "The 10th percentile."),
        Column("median", Type.NUMBER, "The 50th."),
        Column("upper", Type.NUMBER, "The 90th."),
    ),
    key=("model", "indicator", "period"),
)

IMPULSE_RESPONSES = Table(
    "impulse_responses",
    "How each macro model carries a surprise in one indicator into all of them.",
    (
        MODEL,
        Column("shock", Type.TEXT, "The indicator that is one standard deviation higher."),
        _INDICATOR,
        Column("quarters_later", Type.INTEGER, "0 is the period of the shock.", minimum=0),
        Column("response", Type.NUMBER, "In points; for a price index, 100 × its log change."),
    ),
    key=("model", "shock", "indicator", "quarters_later"),
)
