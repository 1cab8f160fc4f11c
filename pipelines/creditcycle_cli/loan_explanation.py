"""Printing one loan's allowance, from the published tables alone."""

from collections.abc import Callable
from typing import Any

import polars as pl

from creditcycle.allowance.inputs import Reader
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.ledger.earlier_books import EarlierBook, renamed
from creditcycle.allowance.ledger.events import booked_events, delivered_events
from creditcycle.allowance.ledger.explain import Basis, Explanation, explain
from creditcycle.allowance.ledger.going_live import opened_standards
from creditcycle.allowance.ledger.movement import first_details, movement
from creditcycle.allowance.ledger.postings import movements_of
from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.loan_curves.modelled import describe_models
from creditcycle.errors import CreditcycleError
from creditcycle.models.curves.projection import Projection
from creditcycle.periods import Quarter
from creditcycle.report.display_table import cause_name
from creditcycle.report.published import Published
from creditcycle.schema.allowance import ECL_BY_SCENARIO, OVERLAY_ALLOCATIONS, STAGES
from creditcycle.schema.disclosures import MOVEMENT_CURVES
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, CARRIED_TERMS, EVENTS, OPENING_BALANCES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.supplements import FX_RATES, OVERLAYS, WRITE_OFFS
from creditcycle.schema.table import Table
from creditcycle.warehouse.status import status_of
from creditcycle.warehouse.store import Warehouse
from creditcycle_cli.terminal import print_summary, print_table, print_warning

_STANDARDS = {"ifrs9": "IFRS 9", "cecl": "CECL"}


def print_explanation(
    warehouse: Warehouse, loan_id: str, quarter: Quarter, basis: Basis | None
) -> None:
    store = warehouse[quarter]
    if not store.manifest():
        raise CreditcycleError(f"{quarter} is not published; run `creditcycle run {quarter}`")
    published = Published(warehouse, store, store.current_manifests())
    basis = basis or published.standards[0]
    if basis not in published.standards:
        raise CreditcycleError(f"{quarter} has no {_STANDARDS[basis]} allowance; see standards")
    links = published.scan(CARRIED_TERMS).drop_nulls("continues").collect()
    if (successor := links.filter(continues=pl.lit(loan_id))).height:
        print_summary(f"Loan {loan_id} is now {successor['loan_id'].item()}.")
        loan_id = successor["loan_id"].item()
    table = _reader(published.scan, loan_id)
    closing = Close.published(quarter, table)
    opening = None
    if published.opening:
        earlier = _reader(lambda t: renamed(published.opening_scan(t), links), loan_id)
        rates = rates_in_force(earlier(FX_RATES), published.opening_scan(LOANS))
        opening = Close.published(
            published.opening, lambda t: rates if t is FX_RATES else earlier(t)
        )
    balances = renamed(published.scan(OPENING_BALANCES), links).collect()
    known = (
        closing.booked.height
        or (opening and opening.booked.height)
        or loan_id in balances["loan_id"]
    )
    if not (known or table(BOOKED_EVENTS).height):
        raise CreditcycleError(f"the tape of {quarter} has no loan {loan_id!r}")
    if (status := status_of(warehouse, quarter)).reason:
        print_warning(f"{quarter} is {status.state} ({status.reason})")

    if closing.booked.height:
        _print_loan(closing, table(STAGES).row(0, named=True))
        reasons = table(OVERLAYS).select("overlay_id", "reason", "owner", "expiry")
        overlays = table(OVERLAY_ALLOCATIONS).join(reasons, on="overlay_id", maintain_order="left")
        _print_scenarios(closing, table(ECL_BY_SCENARIO), basis)
        _print_workings(explain(closing, overlays, basis), closing.booked.row(0, named=True), basis)
    else:
        print_summary(f"Loan {loan_id} is no longer on the tape at {quarter}.")
    _print_events(table(BOOKED_EVENTS))
    if opening:
        _print_movement(opening, closing, table, basis)
    elif basis in (opened := opened_standards(balances)):
        own = balances.filter(loan_id=pl.lit(loan_id))
        details = first_details(closing, own, opened, table(BOOKED_EVENTS))
        title = "\nMovement since the opening balances"
        _print_causes(title, movements_of(details, None, [basis]), basis, closing)
    else:
        print_summary(f"\n{quarter} is the first close, so there is no movement to explain.")


def _reader(scan: Callable[[Table], pl.LazyFrame], loan_id: str) -> Reader:
    """A quarter's tables, with only this loan's rows of those that are kept by loan."""

    def read(table: Table) -> pl.DataFrame:
        rows = scan(table)
        return (rows.filter(loan_id=loan_id) if "loan_id" in table.key else rows).collect()

    return read


def _print_loan(close: Close, stage: dict[str, Any]) -> None:
    loan, booked = close.inputs.loans.row(0, named=True), close.booked.row(0, named=True)
    risk = [f"rated {loan['rating']}"] if loan["rating"] else []
    risk += [] if loan["pd_12m"] is None else [f"12-month PD {loan['pd_12m']:.4%}"]
    facts = [loan["segment"], *risk, loan["repayment"], f"matures {loan['maturity_date']}"]
    lines = [
        f"Loan {loan['loan_id']} at {close.inputs.quarter}",
        f"Source: {loan['source_file']}, line {loan['source_line']}",
        f"Terms: {', '.join(filter(None, facts))}",
        f"Balance {booked['balance']:,}, undrawn {booked['undrawn']:,}, exposure {booked['ead']:,}",
    ]
    if (rate := close.inputs.loans.select(close.inputs.exchange_rate()).item()) != 1:
        lines.append(f"Converted from {loan['currency']} at {rate}")
    for name in (
        "schedules",
        "pd_curves",
        "lgd_curves",
        "ead_curves",
        "cash_flows",
        "collateral_shares",
    ):
        if (rows := getattr(close.inputs, name)).height:
            source = f"{rows['source_file'][0]}, from line {rows['source_line'][0]}"
            lines.append(f"Its own {name.replace('_', ' ')}: {source}")
    for carried in close.inputs.carried.drop("loan_id").iter_rows(named=True):
        terms = [f"{name} {value}" for name, value in carried.items() if value is not None]
        lines.append(f"From earlier closes: {', '.join(terms)}")
    lines += describe_models(close.inputs)
    staged = "ifrs9" in close.inputs.policy.standards
    lines.append((f"Stage {stage['stage']}" if staged else "Status") + f": {stage['stage_reason']}")
    if stage["stage"] < 3 and None not in (stage["annual_pd"], stage["origination_annual_pd"]):
        lines.append(
            f"Annualised PD {stage['annual_pd']:.4%}, against {stage['origination_annual_pd']:.4%} "
            f"expected at origination (curve: {stage['origination_curve']})"
        )
    print_summary("\n".join(lines))


def _print_events(events: pl.DataFrame) -> None:
    for event in events.iter_rows(named=True):
        source = f"{event['source_file']}, line {event['source_line']}"
        print_summary(
            f"Event: {event['type'].replace('_', '-')} of {event['reported']:,} ({source})"
        )


def _print_scenarios(close: Close, by_scenario: pl.DataFrame, basis: Basis) -> None:
    weights = close.inputs.projection.ifrs9.weights
    rows = zip(by_scenario["scenario"], weights, by_scenario[f"{basis}_ecl"], strict=True)
    print()
    header = ("Scenario", "Weight", _STANDARDS[basis])
    print_table(header, [(n, f"{w:.2%}", f"{ecl:,}") for n, w, ecl in rows], header[1:])


def _print_workings(found: Explanation, booked: dict[str, Any], basis: Basis) -> None:
    print(f"\n{_STANDARDS[basis]} by the method {found.method}")
    if found.months is not None:
        header = ("Month", "Marginal PD", "Not prepaid", "Exposure", "Loss", "Discount", "ECL")
        _print_formatted(header, found.months, ("", ".8f", ".6f", ",.2f", ",.2f", ".6f", ","))
    if found.cash_flows is not None:
        names = ("Outcome", "Probability", "Date", "Cash", "Discount", "Weighted value")
        _print_formatted(names, found.cash_flows, ("", ".2%", "", ",.2f", ".6f", ",.2f"))
    total = (f"Booked {_STANDARDS[basis]} allowance", booked[f"{basis}_ecl"])
    lines = [*found.lines, total]
    if undrawn := booked[f"{basis}_undrawn"]:
        lines.append(("of which for the undrawn amount", undrawn))
    print()
    print_table(("Part", "Amount"), [(words, f"{amount:,}") for words, amount in lines], ["Amount"])


def _print_formatted(header: tuple[str, ...], rows: pl.DataFrame, forms: tuple[str, ...]) -> None:
    cells = (
        [
            None if cell is None else format(cell, form)
            for cell, form in zip(row, forms, strict=True)
        ]
        for row in rows.iter_rows()
    )
    print_table(header, cells, header)


def _print_movement(opening: Close, closing: Close, table: Reader, basis: Basis) -> None:
    curves = table(MOVEMENT_CURVES)
    bridge = Projection.from_frame(curves) if curves.height else None
    events = table(BOOKED_EVENTS)
    if not events.height and table(WRITE_OFFS).height:
        events = _write_offs_as_events(opening, closing, table(WRITE_OFFS))
    then = "".join(
        f", when it was in stage {stage}" + (f" and rated {rating}" if rating else "")
        for stage, rating in opening.booked.select("stage", "rating").iter_rows()
        if "ifrs9" in opening.inputs.policy.standards
    )
    title = f"\nMovement since {opening.inputs.quarter}{then}"
    _print_causes(title, movement(opening, closing, bridge, events), basis, closing)


def _write_offs_as_events(opening: Close, closing: Close, write_offs: pl.DataFrame) -> pl.DataFrame:
    """For a close of a release that stored no ``booked_events``."""
    before, now, none = opening.inputs, closing.inputs, CARRIED_TERMS.empty()
    last = EarlierBook(before.quarter, before.loans.lazy(), STAGES.empty().lazy(), none)
    events, earlier = delivered_events(EVENTS.empty(), write_offs), BOOKED_EVENTS.empty()
    return booked_events(
        events, now.loans.lazy(), [last], none, earlier, before.fx_rates, now.fx_rates
    )


def _print_causes(title: str, movements: pl.DataFrame, basis: Basis, close: Close) -> None:
    by_cause = movements.filter(measure=basis).group_by("cause", maintain_order=True)
    totals = by_cause.agg(pl.col("amount").sum())
    shown = totals.filter((pl.col("amount") != 0) | pl.col("cause").is_in(["opening", "closing"]))
    print_summary(title)
    lines = [(cause_name(c, close.inputs.policy.standards), f"{a:,}") for c, a in shown.iter_rows()]
    print_table(("Cause", "Amount"), lines, ["Amount"])
