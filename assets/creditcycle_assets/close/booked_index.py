"""The history of Z that the allowance rests on."""

from functools import partial
from itertools import compress

import numpy as np

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.carlehed_petrov import fit_carlehed_petrov
from creditcycle.models.cycle.default_index import default_index, migration_loading
from creditcycle.models.cycle.parameters import (
    BOOKED,
    index_of,
    index_rows,
    parameter_rows,
    parameters_of,
)
from creditcycle.models.cycle.proxy import extend_index
from creditcycle.models.transitions.default_tables import unrestored_periods
from creditcycle.periods import Quarter, spans
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin, usable_counts
from creditcycle_assets.close.ingest import account_history, defaults, macro, migrations
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.account_books import has_only_accounts, own_index
from creditcycle_assets.helpers.cycle_series import default_series, index_choice, proxy_series
from creditcycle_assets.helpers.fitting import Z_LABEL, broken_grades
from creditcycle_assets.helpers.long_run import read_long_run

Index = dict[Quarter, float]
# With fewer, the count is mostly noise, and migrations say more about the cycle.
_DEFAULTS_A_YEAR = 5


@asset(
    "cycle",
    after=[transitions, migrations, defaults, macro, long_run_matrix, belkin, account_history],
    writes=[CYCLE_INDEX, MODEL_PARAMETERS],
    challenger=lambda settings: settings.satellite.index in (None, "belkin"),
)
def booked_index(step: Step) -> None:
    """The history of Z that the satellite and the account-level models are fitted on: by default
    the Z that gives each year's number of defaults, without population breaks. A bank without
    ratings takes it from its accounts' default rate."""
    measured = index_of(step.optional(CYCLE_INDEX), "belkin")
    choice = index_choice(step) or _by_the_defaults_seen(step, measured)
    broken = broken_grades(step)
    if choice == "defaults":
        index = _from_defaults(step, broken)
    elif choice == "accounts":
        index = own_index(step)
    elif choice == "belkin":
        index = _without(step, measured, list(broken))
    else:
        source, series = default_series(step)
        z = fit_carlehed_petrov(series.rates, series.obligors).z
        index = dict(zip(series.periods, z.tolist(), strict=True))
        index = _without(step, index, list(broken) if source == "transitions" else [])
    if step.settings.cycle.breaks == "leave_out":
        # Beside years whose defaults were restored, one without them would pass for a boom.
        counts, matrices, table = map(step.optional, (TRANSITIONS, MIGRATIONS, DEFAULTS))
        lacking = unrestored_periods(counts, matrices, table, step.scale)
        index = _without(step, index, lacking, "the default table's gap")
    if (step.settings.satellite.index or "").endswith("_extended"):
        index = _extended(step, index)
    if not index:
        raise MissingInputError("no period has a Z")
    step.highlight(index=choice, periods=spans(index))
    if index != measured:
        step.write(CYCLE_INDEX, index_rows(BOOKED, list(index), np.array(list(index.values()))))
        shared = sorted(index.keys() & measured.keys() - broken.keys())
        loading = migration_loading(*(np.array([z[p] for p in shared]) for z in (index, measured)))
        step.write(MODEL_PARAMETERS, parameter_rows(BOOKED, {"migration_loading": loading}))
        lines = {"booked": index} | ({"belkin": measured} if measured else {})
        step.plot("The Z that models are fitted on", partial(time_chart, lines, Z_LABEL))


def _by_the_defaults_seen(step: Step, measured: Index) -> str:
    if has_only_accounts(step):
        return "accounts"
    if not measured:
        raise MissingInputError("the drops hold no history that Z could be measured on")
    if usable_counts(step).defaults.sum(axis=1).mean() >= _DEFAULTS_A_YEAR:
        return "defaults"
    step.notice(f"with fewer than {_DEFAULTS_A_YEAR} defaults a year, Z is taken from migrations")
    return "belkin"


def _from_defaults(step: Step, broken: dict[Quarter, list[str]]) -> Index:
    """A broken grade is left out of its period, and so is a period that has little else."""
    counts, long_run_pd = usable_counts(step), read_long_run(step, "observed")[:, -1]
    if not (rho := parameters_of(step.optional(MODEL_PARAMETERS), "belkin").get("rho")):
        raise ModelError("a Z from defaults needs Belkin's ρ, fitted or fixed above 0")
    whole = np.array(
        [[g not in broken.get(p, ()) for g in step.scale.grades] for p in counts.periods]
    )
    z = default_index(counts.obligors * whole, counts.defaults * whole, long_run_pd, rho)
    index = dict(compress(zip(counts.periods, z.tolist(), strict=True), np.isfinite(z)))
    expected = counts.obligors * long_run_pd
    is_lost = (expected * whole).sum(axis=1) < expected.sum(axis=1) / 2
    lost = list(compress(counts.periods, is_lost))
    for period in sorted(broken.keys() & index.keys() - set(lost)):
        step.notice(f"{period} counts without {', '.join(broken[period])}, whose population breaks")
    return _without(step, index, lost)


def _without(
    step: Step, index: Index, periods: list[Quarter], why: str = "a population break"
) -> Index:
    if named := sorted(index.keys() & set(periods)):
        step.notice(f"{why} leaves out {spans(named)}")
    return {period: z for period, z in index.items() if period not in named}


def _extended(step: Step, index: Index) -> Index:
    settings = step.settings.cycle_index
    if settings.proxy is None:
        raise ModelError("an extended satellite.index needs a series in cycle_index.proxy")
    extended = extend_index(index, proxy_series(step, settings.proxy), settings.proxy_kind)
    step.notice(
        f"{settings.proxy} adds {extended.added} earlier period(s); where both are known, its "
        f"correlation with Z is {extended.correlation:.2f}"
    )
    return extended.z
