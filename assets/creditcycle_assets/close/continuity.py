"""How the book follows on from the last close: what came, what went, and what happened."""

import polars as pl

from creditcycle.allowance.contract import AT_FVTPL
from creditcycle.allowance.ledger.carrying import carried_terms, earlier_selves
from creditcycle.allowance.ledger.earlier_books import EarlierBook, among
from creditcycle.allowance.ledger.events import booked_events, delivered_events, workout_recoveries
from creditcycle.allowance.ledger.events_on_tape import EventsOnTape
from creditcycle.allowance.ledger.going_live import opened_standards
from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.ledger.turnover import Turnover
from creditcycle.errors import InputError, Problem
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import WORKOUTS
from creditcycle.schema.allowance import STAGES
from creditcycle.schema.ledger_inputs import (
    BOOKED_EVENTS,
    CARRIED_TERMS,
    COLLATERAL,
    EVENTS,
    OPENING_BALANCES,
)
from creditcycle.schema.loans import LOANS
from creditcycle.schema.supplements import FX_RATES, SCHEDULES, WRITE_OFFS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import account_history
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.reconciliation import ledger_reconciliation
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.earlier import earlier_closes, published

_USED = "every input and setting is used"


def _earlier_books(step: Step, closes: list[Quarter]) -> list[EarlierBook]:
    balances = step.optional(OPENING_BALANCES)
    if balances.height and closes:
        expected = f"this file only in a workspace's first close, but {closes[0]} is published"
        raise InputError([Problem(balances["source_file"][0], expected)])
    if balances.height:
        return [EarlierBook.from_balances(balances, step.quarter + -1)]
    return [
        EarlierBook(
            q,
            step.scan_earlier(LOANS, q),
            step.scan_earlier(STAGES, q),
            published(step, CARRIED_TERMS, q),
        )
        for q in closes[: 1 + step.settings.staging.absent_closes]
    ]


def _events(
    step: Step, closes: list[Quarter], books: list[EarlierBook], links: pl.DataFrame
) -> pl.DataFrame:
    events = delivered_events(step.optional(EVENTS), step.optional(WRITE_OFFS))
    from_workouts = (
        bool(closes and step.files(WORKOUTS)) and step.settings.ecl.events == "by_standard"
    )
    earlier, opening_rates = BOOKED_EVENTS.empty(), FX_RATES.empty()
    if closes and (events.height or from_workouts):
        earlier = pl.concat([earlier, *step.earlier(BOOKED_EVENTS, closes).values()])
        opening_rates = rates_in_force(published(step, FX_RATES, closes[0]), books[0].loans)
    if from_workouts:
        lost = [earlier.filter(type="write_off"), *step.earlier(WRITE_OFFS, closes).values()]
        ids = pl.concat(rows.select("loan_id") for rows in lost)
        ids = ids.lazy().join(books[0].loans.select("loan_id"), "loan_id", "anti").collect()
        recovered = workout_recoveries(step.scan(WORKOUTS), ids["loan_id"], events, closes[0])
        events = pl.concat([events, recovered])
    tape, rates = step.scan(LOANS), step.optional(FX_RATES)
    rows = booked_events(events, tape, books, links, earlier, opening_rates, rates)
    if books and (unknown := rows.filter(~pl.col("on_a_tape"))).height:
        detail = _counted(unknown, "are of loans on no tape", "they are booked in stage 3")
        step.warn("every event is of a known loan", detail)
    if books and rates.height > 1 and (unsure := rows.filter(pl.col("currency").is_null())).height:
        detail = _counted(unsure, "have no known currency", "they count as in the reporting one")
        step.warn("every event has a currency", detail)
    return BOOKED_EVENTS.conform(rows)


def _counted(events: pl.DataFrame, finding: str, result: str) -> str:
    loan, file, line = events.select("loan_id", "source_file", "source_line").row(0)
    return f"{events.height:,} event(s) {finding}, such as {loan} ({file}, line {line}); {result}"


def _hold_against_tape(step: Step, shown: EventsOnTape) -> None:
    if problems := list(shown.sales_of_nothing()):
        raise InputError(problems)
    scheduled = step.scan(SCHEDULES).select("loan_id").unique().collect().to_series()
    step.warn("the tape shows every event", list(shown.doubts(scheduled)))


def _judge(step: Step, turnover: Turnover, events: pl.DataFrame, selves: pl.DataFrame) -> None:
    step.warn("a defaulted loan leaves with an event", list(turnover.unexplained_defaults(events)))
    if not turnover.last.is_published:
        return
    lost = list(turnover.lost_files(events, step.quarter, step.settings.ledger.closed_files))
    if refused := [problem for problem, fewer_files in lost if fewer_files]:
        raise InputError(refused)
    step.warn("the tape is whole", [str(problem) for problem, _ in lost])
    step.warn("a new loan is new", list(turnover.old_arrivals()))
    lost_links = turnover.arrived.drop_nulls("previous_loan_id").filter(~among(selves["loan_id"]))
    if lost_links.height:
        loan, file, line = lost_links.select("previous_loan_id", "source_file", "source_line").row(
            0
        )
        detail = (
            f"{lost_links.height:,} loan(s) follow one on no recent tape, such as {loan} "
            f"({file}, line {line})"
        )
        step.warn("every previous_loan_id is known", detail)
    secured = step.scan_earlier(COLLATERAL, turnover.last.quarter).select("loan_id").collect()
    if secured.height and not step.snapshot_files(COLLATERAL):
        detail = f"{turnover.last.quarter} had a collateral file, and this drop has none"
        step.warn("the tape is whole", detail)


@asset(
    "ingest",
    after=[loans, loan_supplements, account_history, ledger_reconciliation],
    writes=[BOOKED_EVENTS, CARRIED_TERMS],
)
def book_continuity(step: Step) -> None:
    """The quarter's events, and the waits, rates and write-offs that loans bring from earlier
    closes. A tape that has lost a file is refused."""
    closes, tape = earlier_closes(step), step.scan(LOANS)
    books = _earlier_books(step, closes)
    turnover = Turnover.between(books[0], tape) if books else None
    ids = dict.fromkeys(("loan_id", "previous_loan_id", "continues"), pl.String)
    arrived = turnover.arrived if turnover else pl.DataFrame(schema=ids)
    events, selves = _events(step, closes, books, arrived), earlier_selves(arrived, books)
    if turnover:
        _judge(step, turnover, events, selves)

    if (at_fair_value := events.filter(AT_FVTPL)).height:
        result = "they change a fair value, so they are not booked"
        step.warn(_USED, _counted(at_fair_value, "are of loans at FVTPL", result))
        events = events.filter(~AT_FVTPL)
    if events.height and (closes or opened_standards(step.optional(OPENING_BALANCES))):
        step.write(BOOKED_EVENTS, events)
        unvalued = events.filter(pl.col("gross_sold").is_null(), type="sale")
        if not closes and unvalued.height:
            result = "opening_balances has no carrying amounts, so they get no gain or loss"
            step.warn(_USED, _counted(unvalued, "are sales without a gross_sold", result))
    elif events.height:
        files = ", ".join(events["source_file"].unique().sort())
        step.warn(
            _USED, f"{files} is not booked: there is no earlier close, and no opening_balances"
        )
    carried = carried_terms(tape, step.quarter, books, arrived, selves, events, step.settings.ecl)
    if closes and events.height:
        _hold_against_tape(step, EventsOnTape(events, tape, books[0], carried, step.quarter))
    if carried.height:
        step.write(CARRIED_TERMS, carried)
