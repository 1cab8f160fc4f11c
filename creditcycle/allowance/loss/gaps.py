"""Inputs that leave a loan without a loss, or that nothing uses."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, Policy
from creditcycle.allowance.loss.measure import Measurement
from creditcycle.allowance.loss.pools import BY_HISTORY
from creditcycle.errors import InputError, Problem, suggestion
from creditcycle.frames import Frame
from creditcycle.scale import PORTFOLIO

_MOST_LISTED = 1000


def require_measured(measured: Measurement) -> Measurement:
    """Refuse, by file and line, every loan whose loss the inputs cannot give."""
    inputs = measured.inputs
    problems = list(_scenario_problems(inputs))
    rows = np.flatnonzero(np.isnan(measured.losses.lifetime + measured.losses.cecl).any(axis=1))
    if len(rows) and not problems:
        loans = inputs.loans[rows[:_MOST_LISTED]].hstack(measured.methods[rows[:_MOST_LISTED]])
        in_ifrs9 = np.isnan(measured.losses.lifetime[rows[:_MOST_LISTED]]).any(axis=1)
        for loan in loans.with_columns(in_ifrs9=pl.Series(np.asarray(in_ifrs9))).iter_rows(
            named=True
        ):
            method = loan["cecl_method"]
            needs = ("origination_date", "original_balance") if method == "vintage" else ("lgd",)
            column = next((name for name in needs if loan[name] is None), "rating")
            named = f"CECL method {method}"
            if loan["in_ifrs9"] and method != loan["ifrs9_method"]:
                column = "lgd" if loan["lgd"] is None else "rating"
                named = f"IFRS 9 method {loan['ifrs9_method']}"
            expected = f"a value that the {named} can measure this loan with"
            pool = inputs.policy.cecl.pools.get(loan["pool"])
            is_by_lgd = (method, column) == ("pd_lgd", "lgd") and not loan["in_ifrs9"]
            if pool and pool.method in BY_HISTORY and is_by_lgd:
                expected = (
                    "an LGD, here or in the setting loans.lgd: a loan in default is not measured "
                    f"by its pool's method, {pool.method}"
                )
            place = (loan["source_line"], column, loan[column] or "")
            problems.append(Problem(loan["source_file"], expected, *place))
    if problems:
        raise InputError(problems)
    return measured


def _scenario_problems(inputs: Inputs) -> Iterator[Problem]:
    names = list(inputs.scenarios)
    curves = {"cumulative_pd": inputs.pd_curves, "lgd": inputs.lgd_curves, "ead": inputs.ead_curves}
    unknown = pl.concat(
        rows.filter(~pl.col("scenario").is_in(names)) for rows in curves.values()
    ).unique("scenario", keep="first", maintain_order=True)
    for file, line, name in unknown.select("source_file", "source_line", "scenario").iter_rows():
        expected = f"one of {', '.join(names)}{suggestion(name, names)}"
        yield Problem(file, expected, line, "scenario", name)
    for column, rows in curves.items() if not unknown.height else ():
        loans = rows.group_by("loan_id", maintain_order=True).agg(
            pl.col("source_file", "source_line").first(),
            short=~pl.col("scenario").has_nulls() & (pl.col("scenario").n_unique() < len(names)),
        )
        expected = f"{column} under each of {', '.join(names)}, or in rows without a scenario"
        for loan, file, line, _ in loans.filter("short").head(_MOST_LISTED).iter_rows():
            yield Problem(file, expected, line, "loan_id", loan)


def idle_cash_flows(measured: Measurement) -> pl.Series:
    """The loans whose cash flows have no effect."""
    inputs = measured.inputs
    used = [measured.methods[name] == "cash_flows" for name in ("ifrs9_method", "cecl_method")]
    idle = pl.Series(inputs.has(inputs.cash_flows)) & ~(used[0] | used[1])
    return inputs.loans["loan_id"].filter(idle)


def unused(
    loans: Frame, policy: Policy, loss_history: pl.DataFrame, idle: pl.Series
) -> Iterator[str]:
    """What was supplied or set, and has no effect. ``idle`` is from ``idle_cash_flows``."""
    yield from absent_segments(
        loans,
        {
            "staging.thresholds": [t.segment for t in policy.staging.thresholds if t.segment],
            "ecl.collateral": list(policy.ecl.collateral),
            "ecl.provision_matrix": list(policy.ecl.provision_matrix),
            "ecl.loss_rates": list(policy.ecl.loss_rates),
            "cecl.pools": list(policy.cecl.pools),
        },
    )
    if len(idle):
        yield (
            f"the cash flows of {len(idle):,} loan(s), such as {idle[0]}, are not used: they are "
            "not in stage 3, not POCI, and not in a CECL pool measured by discounted_cash_flow"
        )
    for pool in sorted(set(loss_history["pool"].unique()) - set(policy.cecl.pools)):
        yield f"the loss_history of {pool} is not used: cecl.pools has no such pool"


def segments_of(loans: Frame) -> list[str]:
    segments = loans.lazy().select(pl.col("segment").drop_nulls().unique().sort())
    return segments.collect().to_series().to_list()


def absent_segments(loans: Frame, named: dict[str, list[str]]) -> Iterator[str]:
    """For each setting's segments: those that the tape lacks, which may be misspelt."""
    segments = segments_of(loans)
    for key, names in named.items():
        for name in dict.fromkeys(names):
            if name not in segments and name != PORTFOLIO:
                yield f"{key} names {name}, a segment without loans{suggestion(name, segments)}"


def oversized_write_offs(write_offs: pl.DataFrame, opening_loans: pl.LazyFrame) -> list[str]:
    """Those above all that could be owed at the last close. Interest since then can explain one."""
    named = opening_loans.filter(pl.col("loan_id").is_in(write_offs["loan_id"].implode()))
    most = pl.col("balance") + contract.ACCRUED + contract.FEES.clip(0) + pl.col("undrawn")
    totals = write_offs.group_by("loan_id", maintain_order=True).agg(
        pl.col("source_file", "source_line").first(), pl.col("amount").sum()
    )
    rows = totals.join(
        named.select("loan_id", owed=most).collect(), "loan_id", maintain_order="left"
    )
    return [
        f"{row['source_file']}, line {row['source_line']} writes off {row['amount']:,.2f} of "
        f"{row['loan_id']}, whose balance and undrawn amount were {row['owed']:,.2f}"
        for row in rows.filter(pl.col("amount") > pl.col("owed") + 0.005).iter_rows(named=True)
    ]
