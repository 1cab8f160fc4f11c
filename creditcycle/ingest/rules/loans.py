"""What a loan tape must satisfy beyond its single cells."""

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.contract import age_months, life_months, term_months
from creditcycle.allowance.inputs import approach, segment_key
from creditcycle.allowance.loss.accretion import GROWTH_RATE, accretes
from creditcycle.allowance.loss.methods import needs_lgd, needs_pd
from creditcycle.errors import Problem
from creditcycle.frames import holds
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.dimensions import packed_dimensions
from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.schema.loans import LOANS
from creditcycle.schema.tape_columns import MAX_AMOUNT
from creditcycle.settings import Settings

# US regulators put a loan on nonaccrual at this many days past due.
_NONACCRUAL_DAYS = 90


def complete_loans(rows: pl.LazyFrame, settings: Settings, findings: Findings) -> pl.LazyFrame:
    rows, given = _with_maturity(rows, findings), settings.loans
    life = pl.when(repayment="revolving").then(pl.lit(given.behavioural_life_months, pl.Int64))
    rows = rows.with_columns(pl.lit(None, LOANS.column(n).dtype).alias(n) for n in given.unread)
    rows = _with_amounts_owed(rows, findings).with_columns(packed_dimensions(settings))
    _check_instruments(rows, settings, findings)
    rows = rows.with_columns(
        pl.col("lgd").fill_null(pl.lit(given.lgd, pl.Float64)),
        pl.col("ccf").fill_null(pl.lit(given.ccf, pl.Float64)),
        pl.col("behavioural_life_months").fill_null(life),
        pl.col("currency").str.to_uppercase(),
    )
    unrated = pl.col("rating").is_null() & pl.col("pd_12m").is_null() & _no_model(settings, "pd")
    no_lgd = pl.col("lgd").is_null() & _no_model(settings, "lgd")
    if holds(rows, unrated | no_lgd):
        methods = settings.standards, settings.ecl, settings.cecl
        expected = f"one of {', '.join(settings.rating_scale.states)}; or else a pd_12m"
        findings.flag(rows, unrated & needs_pd(*methods), "rating", expected)
        expected = "an LGD, here or in the setting loans.lgd"
        findings.flag(rows, no_lgd & needs_lgd(*methods), "lgd", expected)
    no_ccf = pl.col("ccf").is_null() & (pl.col("undrawn") > 0) & _no_model(settings, "ead")
    no_ccf &= ~contract.AT_FVTPL & (~pl.col("cancellable") | ("ifrs9" in settings.standards))
    findings.flag(rows, no_ccf, "ccf", "a CCF for the undrawn amount, here or in loans.ccf")
    reversed_dates = pl.col("maturity_date") < pl.col("origination_date")
    in_order = pl.format("a date on or after origination_date, {}", "origination_date")
    findings.flag(rows, reversed_dates, "maturity_date", in_order)
    return rows


def _with_amounts_owed(rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
    """What the bank owes a customer is no exposure, and nor is room that is overdrawn."""
    balance, undrawn = pl.col("balance"), pl.col("undrawn")
    drawn = balance.clip(lower_bound=0)
    rows = rows.with_columns(undrawn.fill_null(pl.col("limit") - drawn).fill_null(0))
    if holds(rows, (balance < 0) | (undrawn < 0)):
        findings.count(rows, balance < 0, "credit balance(s) are measured at 0")
        # Less than half a cent is the dust of a subtraction.
        findings.count(rows, undrawn < -0.005, "negative undrawn amount(s) are measured at 0")
    credit = pl.when(balance < 0).then(balance)
    return rows.with_columns(drawn, undrawn.clip(lower_bound=0), credit_balance=credit)


def _with_maturity(rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
    """Where a tape gives a term and no maturity date."""
    months = pl.coalesce("term_months", (pl.col("term_years") * 12).round().cast(pl.Int64))
    if holds(rows, pl.col("maturity_date").is_null()):
        ends = pl.col("origination_date").dt.offset_by(pl.format("{}mo", months.clip(0, 1200)))
        rows = rows.with_columns(pl.col("maturity_date").fill_null(ends))
        expected = "a maturity date, or an origination_date and a term"
        findings.flag(rows, pl.col("maturity_date").is_null(), "maturity_date", expected)
    return rows


def _no_model(settings: Settings, purpose: str) -> pl.Expr:
    """Whether a loan's segment lacks an account-level model that would fill the gap."""
    segments = settings.accounts.segments
    names = [name for name, own in segments.items() if purpose in own.chosen]
    if not names:
        return pl.lit(True)
    has_model = segment_key(segments).is_in(names) & (approach(settings.ecl) != "simplified")
    return ~has_model.fill_null(False)


def _check_instruments(rows: pl.LazyFrame, settings: Settings, findings: Findings) -> None:
    """Columns that only some kinds of loan can have, or must."""
    amortises, poci = pl.col("repayment").is_in(["annuity", "linear"]), pl.col("poci")
    guarantee, initial_ecl = pl.col("instrument") == "guarantee", pl.col("initial_ecl")
    at_most_balance = pl.format("at most the balance, {}", "balance")
    carrying = pl.col("balance") + contract.ACCRUED + contract.FEES
    rules: list[tuple[pl.Expr, str, str | pl.Expr]] = [
        (amortises & (pl.col("balloon") > pl.col("balance")), "balloon", at_most_balance),
        (
            (pl.col("repayment") != "revolving") & pl.col("behavioural_life_months").is_not_null(),
            "behavioural_life_months",
            "an empty cell, unless repayment is revolving",
        ),
        (guarantee & (pl.col("balance") > 0), "balance", "0: a guarantee's amount goes in undrawn"),
        (guarantee & pl.col("ccf").is_null(), "ccf", "a guarantee's own CCF, usually 1"),
        (poci & initial_ecl.is_null(), "initial_ecl", "the loss expected when it was purchased"),
        (
            poci & pl.col("eir").is_null() & ("ifrs9" in settings.standards),
            "eir",
            "a POCI loan's credit-adjusted effective rate",
        ),
        (~poci & (initial_ecl > 0), "initial_ecl", "an empty cell, unless poci is true"),
        (initial_ecl > pl.col("balance"), "initial_ecl", at_most_balance),
        (
            (initial_ecl <= pl.col("balance")) & (initial_ecl > carrying.clip(lower_bound=0)),
            "initial_ecl",
            "at most the balance with accrued_interest and unamortised_fees",
        ),
    ]
    for wrong, column, expected in rules:
        findings.flag(rows, wrong, column, expected)


def with_open_ends(rows: pl.LazyFrame, quarter: Quarter, months: int | None) -> pl.LazyFrame:
    """Core banking systems give a line without a maturity the last date that they can hold."""
    if months is None:
        return rows
    is_open = (pl.col("repayment") == "revolving") & (term_months(quarter) > 12 * HORIZON_YEARS)
    ends = pl.lit(quarter.last_day).dt.offset_by(f"{months}mo").dt.month_end()
    return rows.with_columns(maturity_date=pl.when(is_open).then(ends).otherwise("maturity_date"))


def with_status(
    rows: pl.LazyFrame, quarter: Quarter, settings: Settings, findings: Findings
) -> pl.LazyFrame:
    """Arrears and nonaccrual, where the tape leaves them to be worked out."""
    overdue = (pl.lit(quarter.last_day) - pl.col("maturity_date")).dt.total_days()
    unpaid = (overdue > 0) & (pl.col("balance") >= 0.005) & (pl.col("repayment") != "revolving")
    silent = unpaid & (pl.col("days_past_due") == 0)
    if settings.loans.arrears_from_maturity and holds(rows, silent):
        words = "loan(s) without arrears are unpaid after maturity, and count as past due since"
        findings.count(rows, silent, words)
        days = pl.when(silent).then(overdue).otherwise("days_past_due")
        rows = rows.with_columns(days_past_due=days)
    has_status = holds(rows, pl.col("nonaccrual").is_not_null())
    findings.conclude("whether any loan has a nonaccrual flag", has_status)
    if has_status:
        in_default = pl.col("defaulted") | pl.col("rating").eq_missing(
            settings.rating_scale.default
        )
        by_rule = in_default | (pl.col("days_past_due") >= _NONACCRUAL_DAYS)
        rows = rows.with_columns(pl.col("nonaccrual").fill_null(by_rule))
    if holds(rows, accretes(settings.ecl)):
        years = pl.min_horizontal("payment_months", term_months(quarter)) / 12
        vast = accretes(settings.ecl) & (contract.GROSS * (1 + GROWTH_RATE) ** years > MAX_AMOUNT)
        expected = f"payments close enough for the exposure to stay below {MAX_AMOUNT:g}"
        findings.flag(rows, vast, "payment_months", expected)
    return rows


def check_book(
    rows: pl.LazyFrame, quarter: Quarter, findings: Findings, has_fx_rates: bool = False
) -> None:
    """What can only be judged of the whole tape, at its reporting date."""
    unborn = pl.col("origination_date") > quarter.last_day
    expected = f"a date on or before the reporting date, {quarter.last_day}"
    findings.flag(rows, unborn, "origination_date", expected)

    term = pl.max_horizontal(term_months(quarter), life_months(quarter))
    age = age_months(quarter)
    limit = 12 * HORIZON_YEARS
    expected = f"a date within {HORIZON_YEARS} years of"
    remedy = "for a revolving line without a maturity, set loans.open_ended_months"
    findings.flag(rows, term > limit, "maturity_date", f"{expected} the reporting date; {remedy}")
    too_old = (term <= limit) & (age + term > limit)
    findings.flag(rows, too_old, "origination_date", f"{expected} maturity and the reporting date")

    if has_fx_rates:
        findings.flag(rows, pl.col("currency").is_null(), "currency", "a currency of fx_rates")
        return
    named = rows.drop_nulls("currency").select("source_file", "source_line", "currency")
    if holds(named, pl.col("currency") != pl.col("currency").first()):
        named = named.unique("currency", keep="first", maintain_order=True)
    else:
        named = named.head(1)
    currencies = named.collect().rows()
    if currencies:
        findings.conclude("the currency", currencies[0][2])
    for file, line, currency in currencies[1:]:
        expected = (
            f"{currencies[0][2]}, as before: amounts in several currencies cannot be added "
            "without an fx_rates file"
        )
        findings.problems.append(Problem(file, expected, line, "currency", currency))
