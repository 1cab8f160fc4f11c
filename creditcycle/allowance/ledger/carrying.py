"""What a loan brings from earlier closes that its tape does not say."""

from collections.abc import Sequence

import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import ORIGINATION
from creditcycle.allowance.ledger.earlier_books import EarlierBook, among, last_seen
from creditcycle.allowance.staging.stages import CLOCKS
from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.schema.ledger_inputs import CARRIED_TERMS
from creditcycle.settings.ecl import EclSettings

_SAME_RATE = 1e-12


def earlier_selves(arrived: pl.DataFrame, books: Sequence[EarlierBook]) -> pl.DataFrame:
    """For loans that are new to the tape: the latest row of their own ID, or their previous one."""
    returned = last_seen(arrived["loan_id"], books[1:]).with_columns(linked=False)
    links = arrived.select("loan_id", "previous_loan_id").drop_nulls()
    before = last_seen(links["previous_loan_id"], books).rename({"loan_id": "previous_loan_id"})
    linked = (
        links.join(before, "previous_loan_id").with_columns(linked=True).select(returned.columns)
    )
    found = pl.concat([returned, linked]).sort("seen", descending=True, maintain_order=True)
    return found.unique("loan_id", keep="first", maintain_order=True)


def carried_terms(
    tape: pl.LazyFrame,
    quarter: Quarter,
    books: Sequence[EarlierBook],
    arrived: pl.DataFrame,
    selves: pl.DataFrame,
    events: pl.DataFrame,
    settings: EclSettings,
) -> pl.DataFrame:
    """``arrived`` is from ``Turnover``, and ``selves`` from ``earlier_selves``."""
    wanted = pl.col("forborne") | among(events["loan_id"]) | among(selves["loan_id"])
    for last in books[:1]:
        lasting = last.loans.filter(pl.col("written_off") > 0).select("loan_id").collect()
        wanted |= among(pl.concat([last.carried["loan_id"], lasting["loan_id"]])) | (
            not last.is_published
        )
    loans = (
        tape.filter(wanted)
        .select(
            "loan_id",
            now_forborne="forborne",
            now_eir=contract.EIR,
            now_written_off="written_off",
            now_originated="origination_date",
            life=pl.max_horizontal(contract.term_months(quarter), contract.life_months(quarter)),
        )
        .collect()
    )
    staying = last_seen(loans.filter(~among(arrived["loan_id"]))["loan_id"], books[:1])
    # The stages of the last close carry the waits of the loans that it had.
    brings_waits = bool(books) and not books[0].is_published
    earlier = pl.concat(
        [
            staying.with_columns(linked=False, back=False, waits=brings_waits),
            selves.with_columns(back=True, waits=True),
        ]
    )
    kind, amount = pl.col("type"), pl.col("amount")
    happened = events.group_by("loan_id").agg(
        lost=amount.filter(kind == "write_off").sort().sum()
        - amount.filter(kind == "recovery").sort().sum(),
        modified=(kind == "modification").any(),
    )
    for rows in (earlier, happened, arrived.select("loan_id", "continues")):
        loans = loans.join(rows, "loan_id", "left", maintain_order="left")
    follows = _follows_origination(quarter)
    carried = loans.select(
        "loan_id",
        "continues",
        *(pl.when(follows).then(name) for name in ORIGINATION),
        *(pl.when("waits").then(name) for name in CLOCKS),
        eir=pl.when(_keeps_rate() & (settings.forborne_rate == "original")).then("eir"),
        written_off=_written_off(),
    )
    return CARRIED_TERMS.conform(
        carried.filter(pl.any_horizontal(pl.exclude("loan_id").is_not_null()))
    )


def _keeps_rate() -> pl.Expr:
    """A rate that is reset in the ordinary way is the new effective rate. A concession is not."""
    now, delivered, used = pl.col("now_eir"), pl.col("tape_eir"), pl.col("eir")
    conceded = pl.col("now_forborne") & (~pl.col("forborne") | (now < delivered))
    unchanged = (now - delivered).abs() <= _SAME_RATE
    still = (used != delivered) & (pl.col("now_forborne") | unchanged)
    return (pl.col("modified").fill_null(False) | conceded | still) & (
        (now - used).abs() > _SAME_RATE
    )


def _written_off() -> pl.Expr:
    """What was written off before a cure is forgiven, and no part of a later default."""
    in_default = (pl.col("stage") == 3) | pl.col("nonaccrual")
    total = pl.when(in_default).then("written_off").fill_null(0) + pl.col("lost").fill_null(0)
    return pl.when(pl.col("now_written_off").is_null() & (total > 0)).then(total)


def _follows_origination(quarter: Quarter) -> pl.Expr:
    restarted = (pl.col("now_originated") > pl.col("origination_date")).fill_null(True)
    has_risk = pl.any_horizontal(pl.col(ORIGINATION[1:]).is_not_null())
    has_curve = contract.age_months(quarter) + pl.col("life") <= 12 * HORIZON_YEARS
    return (
        (pl.col("linked") | pl.col("followed") | (pl.col("back") & restarted))
        & has_risk
        & has_curve
    )
