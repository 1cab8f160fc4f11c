"""The way from one close's inputs to the next one's, a group of inputs at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs, segment_key
from creditcycle.arrays import Flags
from creditcycle.models.curves.projection import Projection
from creditcycle.schema.allowance import GIVEN_INDEX

_SOURCE = ("source_file", "source_line")
_RISK = (
    "rating",
    "pd_12m",
    "segment",
    "days_past_due",
    "forborne",
    "watchlist",
    "defaulted",
    "origination_rating",
    "origination_pd_12m",
)
_COLLATERAL = ("collateral_value", "haircut", "collateral_dependent")
_PARAMETERS = ("lgd", "ccf", "prepayment_rate", "behavioural_life_months")
HELD = (*_RISK, *_COLLATERAL, *_PARAMETERS, "nonaccrual")
"""The only columns of the tape that change after ``balance_and_time``."""
_BY_LOAN = ("schedules", "pd_curves", "lgd_curves", "ead_curves", "cash_flows", "collateral_shares")


def remeasuring_steps(
    old: Inputs, new: Inputs, bridge: Projection | None
) -> Iterator[tuple[str, Inputs]]:
    """Each cause, with the inputs as they stand after it. Both hold the same loans, in one order.

    ``bridge`` is the new models under the old scenarios; None if that gives the new curves.
    Loans keep their opening stage until ``stage_transfers``. Their exchange rate is the quarter's
    average, if there is one, or else the opening one, until the last step.
    """

    def taking(*columns: str) -> pl.DataFrame:
        return state.loans.with_columns(new.loans.select(columns))

    state = replace(old, policy=old.policy.model_copy(update={"release": new.policy.release}))
    yield "model_and_settings", state

    rates = _flow_rates(old, new)
    if average_rates(new.fx_rates).height:
        state = replace(state, fx_rates=rates)
        yield "currency", state

    # A line that had nothing undrawn had no CCF, and a receivable no LGD, to hold fixed.
    held = old.loans.select(HELD).with_columns(
        pl.col(name).fill_null(new.loans[name]) for name in ("ccf", "lgd")
    )
    conversion = _conversion(old, new, rates)
    held = held.with_columns(pl.col("collateral_value") * conversion["factor"])
    state = replace(
        state,
        quarter=new.quarter,
        loans=new.loans.with_columns(held),
        schedules=new.schedules,
        ead_curves=new.ead_curves,
        cash_flows=_converted(old.cash_flows, conversion, "amount"),
        collateral_shares=_converted(old.collateral_shares, conversion, "value", "ahead"),
        fx_rates=rates,
    )
    yield "balance_and_time", state

    # What changes only because a loan enters or leaves default belongs to its transfer.
    was_impaired, is_impaired = pl.Series(old.impaired), pl.Series(new.impaired)
    defaults = is_impaired & ~was_impaired
    own_pd = old.loans["pd_12m"].zip_with(defaults, new.loans["pd_12m"])
    state = replace(
        state,
        loans=taking(*_RISK).with_columns(own_pd),
        pd_curves=_except_for(new.loans.filter(defaults), old.pd_curves, new.pd_curves),
        account_states=_states_for_the_old_models(old, new),
    )
    yield "rating_changes", state

    cured = new.loans.filter(was_impaired & ~is_impaired & ~pl.Series(new.has(new.cash_flows)))
    state = replace(
        state,
        loans=taking(*_COLLATERAL),
        lgd_curves=new.lgd_curves,
        collateral_shares=new.collateral_shares,
        cash_flows=_except_for(cured, state.cash_flows, new.cash_flows),
    )
    yield "collateral_and_recoveries", state

    state = replace(state, loans=taking(*_PARAMETERS))
    yield "loan_parameters", state

    followed = [
        GIVEN_INDEX,
        *(kind.index for kind in old.policy.ecl.collateral.values() if kind.index),
    ]
    newly_indexed = new.collateral_paths.filter(~pl.col("indicator").is_in(followed))
    state = replace(
        state,
        projection=bridge or new.projection,
        policy=new.policy.model_copy(update={"staging": old.policy.staging}),
        collateral_paths=pl.concat([old.collateral_paths, newly_indexed]),
        loss_history=new.loss_history,
        account_models=new.account_models,
        account_states=new.account_states,
        driver_paths=_with_added_drivers(old.driver_paths, new),
    )
    yield "model_and_settings", state

    state = replace(
        state,
        projection=new.projection,
        collateral_paths=new.collateral_paths,
        scenario_paths=new.scenario_paths,
        driver_paths=new.driver_paths,
    )
    if old.stages is not None and old.scenarios != new.scenarios:
        carried = _carried_stages(old.scenarios, new.scenarios)
        state = replace(state, stages=old.stages.with_columns(scenario_stages=carried))
    yield "scenarios_and_weights", state

    yield "stage_transfers", replace(new, fx_rates=rates)
    yield "currency", new


def _with_added_drivers(old: pl.DataFrame, new: Inputs) -> pl.DataFrame:
    """A driver that only the new models have comes with them, on today's path. Without one they
    would follow Z alone, and their return to the drivers would pass for a change of scenario."""
    if not (old.height and new.driver_paths.height):
        return old
    # Imported here so that a book without account-level models does not load them.
    from creditcycle.models.accounts.catalogue import read_definition

    fitted = map(read_definition, new.account_models["definition"])
    # Closes by the earlier methods were published without this.
    names = {name for own in fitted if own.structural for name in own.drivers}
    if not (names := names - set(old["driver"])):
        return old
    quarters = old.unique(["scenario", "quarters_ahead"]).drop("driver", "value")
    quarters = quarters.with_columns(needed=pl.len().over("scenario"))
    added = new.driver_paths.filter(pl.col("driver").is_in(sorted(names))).drop("z")
    added = added.join(quarters, on=["scenario", "quarters_ahead"], maintain_order="left")
    whole = added.filter(pl.len().over("scenario", "driver") == pl.col("needed"))
    return pl.concat([old, whole.select(old.columns)])


def _except_for(held: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The new rows, but the old ones for the held loans."""
    if not held.height:
        return new
    own = pl.col("loan_id").is_in(held["loan_id"].implode())
    return pl.concat([old.filter(own), new.filter(~own)])


def _carried_stages(old: Sequence[str], new: Sequence[str]) -> pl.Expr:
    """A scenario keeps its opening stages. New names take those of the names that have gone, in
    order, and any further ones the booked stage."""
    gone = (number for number, name in enumerate(old) if name not in new)
    numbers = [old.index(name) if name in old else next(gone, None) for name in new]
    return pl.concat_str(
        pl.col("stage") if n is None else pl.col("scenario_stages").str.slice(n, 1) for n in numbers
    )


def _conversion(old: Inputs, new: Inputs, rates: pl.DataFrame) -> pl.DataFrame:
    """By ``loan_id``, the ``factor`` from its old currency to its new one; usually 1."""
    rate = replace(old, fx_rates=rates).exchange_rate()
    before, after = (i.loans.select("loan_id", factor=rate) for i in (old, new))
    return before.with_columns(pl.col("factor") / after["factor"])


def _converted(rows: pl.DataFrame, conversion: pl.DataFrame, *amounts: str) -> pl.DataFrame:
    if not rows.height:
        return rows
    rows = rows.join(conversion, on="loan_id", maintain_order="left")
    return rows.with_columns(pl.col(amounts) * pl.col("factor")).drop("factor")


def _states_for_the_old_models(old: Inputs, new: Inputs) -> pl.DataFrame:
    """Today's features, except in a segment whose choice of models has changed: the old models
    may need others, so its loans move with the new ones."""
    if not old.account_models.height:
        return old.account_states
    choices = pl.concat(i.account_models.select("segment", "model") for i in (old, new))
    changed = choices.filter(choices.is_unique())["segment"].implode()
    held = new.loans.filter(segment_key(choices["segment"]).is_in(changed)).select("loan_id")
    return pl.concat(
        [
            old.account_states.join(held, on="loan_id", how="semi"),
            new.account_states.join(held, on="loan_id", how="anti"),
        ]
    )


def rates_in_force(fx_rates: pl.DataFrame, loans: pl.LazyFrame) -> pl.DataFrame:
    """Without rates, a tape's one currency stood at 1, also for its loans that did not name it."""
    if fx_rates.height:
        return fx_rates
    return loans.select(pl.col("currency").drop_nulls().unique()).with_columns(rate=1.0).collect()


def average_rates(fx_rates: pl.DataFrame) -> pl.DataFrame:
    """``currency`` and ``rate``, for those that have one."""
    given = fx_rates.drop_nulls("average_rate") if "average_rate" in fx_rates else None
    if given is None:
        return pl.DataFrame(schema={"currency": pl.String, "rate": pl.Float64})
    return given.select(pl.col("currency").str.to_uppercase(), rate="average_rate")


def _flow_rates(old: Inputs, new: Inputs) -> pl.DataFrame:
    """A currency that is new to the book has only its closing rate."""
    known = rates_in_force(old.fx_rates, old.loans.lazy()).select("currency", "rate")
    rates = pl.concat([average_rates(new.fx_rates), known, new.fx_rates.select("currency", "rate")])
    return rates.with_columns(pl.col("currency").str.to_uppercase()).unique(
        "currency", keep="first"
    )


def affected(before: Inputs, after: Inputs, columns: Sequence[str]) -> Flags:
    """The loans whose figures can differ between two sets of inputs, whose tapes differ in no
    other columns than these."""
    changed = np.zeros(before.loans.height, dtype=np.bool_)
    if not _same_for_all_loans(before, after):
        return ~changed
    for name in columns if before.loans is not after.loans else ():
        if name not in _SOURCE and (before.loans[name].count() or after.loans[name].count()):
            changed |= before.loans[name].ne_missing(after.loans[name]).to_numpy()
    for name in _BY_LOAN:
        if getattr(before, name) is not getattr(after, name):
            rows = pl.concat([getattr(before, name), getattr(after, name)]).drop(_SOURCE)
            changed |= after.has(rows.filter(rows.is_unique()))
    changed |= _affected_through_models(before, after)
    if before.stages is not None and after.stages is not None:
        each = after.policy.staging.scenarios == "each"
        for name in ("stage", "scenario_stages") if each else ("stage",):
            changed |= (before.stages[name] != after.stages[name]).to_numpy()
    if before.fx_rates is after.fx_rates or not (before.fx_rates.height or after.fx_rates.height):
        return changed
    rates = [i.loans.with_columns(rate=i.exchange_rate())["rate"] for i in (before, after)]
    return np.asarray(changed | (rates[0] != rates[1]).to_numpy())


def _affected_through_models(before: Inputs, after: Inputs) -> Flags:
    states = pl.concat([before.account_states, after.account_states])
    same = (
        before.account_models.equals(after.account_models)
        and before.scenario_paths.equals(after.scenario_paths)
        and before.driver_paths.equals(after.driver_paths)
        and before.policy.reversion_years == after.policy.reversion_years
    )
    return after.has(states.filter(states.is_unique()) if same else states)


def _same_for_all_loans(before: Inputs, after: Inputs) -> bool:
    def shared(inputs: Inputs) -> tuple[object, ...]:
        policy = inputs.policy
        # Of the staging settings, only these bear on a loan whose stage is given.
        staging = policy.staging.scenarios == "each", policy.staging.stage_3_days_past_due
        methods = policy.standards, policy.ecl, policy.cecl
        return inputs.quarter, policy.release, policy.scale, methods, staging

    return (
        shared(before) == shared(after)
        and before.collateral_paths.equals(after.collateral_paths)
        and before.loss_history.drop(_SOURCE).equals(after.loss_history.drop(_SOURCE))
        and (
            before.projection is after.projection
            or before.projection.to_frame().equals(after.projection.to_frame())
        )
    )
