"""What earlier quarters booked, against what happened since."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import PUBLISHED_TABLES, Inputs
from creditcycle.allowance.loss.monthly_losses import booked_pd
from creditcycle.errors import MissingInputError
from creditcycle.frames import height_of, holds
from creditcycle.models.cycle.parameters import parameters_of
from creditcycle.models.validation.common_shock import unforeseen_rho
from creditcycle.models.validation.outcomes import PERFORMING, backtest, follow
from creditcycle.periods import Quarter
from creditcycle.report.charts.validation import calibration_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.allowance import ECL
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, CARRIED_TERMS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import CHAMPION_PATHS, MODEL_PARAMETERS, SCENARIO_PATHS
from creditcycle.schema.supplements import WRITE_OFFS
from creditcycle.schema.table import Table
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ecl import ecl
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.earlier import published

_HEADLINES = [
    "auc",
    "mean_pd",
    "default_rate",
    "correlated_p",
    "binomial_p",
    "psi",
    "stage_2_capture",
]
# Equal PDs must tie in a ranking, whichever loans they were summed beside.
_PD_PLACES = 13


def _cohort(step: Step, quarter: Quarter) -> Iterator[pl.DataFrame]:
    """The loans that performed then, with the PD that was booked for the months since.

    ``Shards`` divides today's tape, so that quarter's is divided here.
    """
    shared = {t: published(step, t, quarter) for t in PUBLISHED_TABLES if "loan_id" not in t.key}
    size, months = step.compute.shard_loans, 3 * (step.quarter.index - quarter.index)
    for start in range(0, height_of(step.scan_earlier(LOANS, quarter)), size):
        tape = step.scan_earlier(LOANS, quarter).slice(start, size).collect()

        def read(table: Table, tape: pl.DataFrame = tape) -> pl.DataFrame:
            if table in shared:
                return shared[table]
            return tape if table is LOANS else _of_loans(step.scan_earlier(table, quarter), tape)

        booked = step.scan_earlier(ECL, quarter).select("loan_id", "stage", "approach")
        loans = tape.select("loan_id", "obligor_id", "segment", "rating").join(
            _of_loans(booked, tape), on="loan_id", maintain_order="left"
        )
        chosen = loans.select(PERFORMING).to_series()
        predicted = booked_pd(Inputs.published(quarter, read), chosen.to_numpy(), months)
        yield (
            loans.with_columns(predicted=predicted.round(_PD_PLACES))
            .filter(chosen)
            .drop("approach")
        )


def _of_loans(rows: pl.LazyFrame, tape: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("loan_id").is_in(tape["loan_id"].implode())).collect()


def _correlation(step: Step, quarter: Quarter) -> float:
    """What that close assumed of the first year's defaults, given its own scenarios."""
    weights = published(step, SCENARIO_PATHS, quarter).filter(year=1).select("scenario", "weight")
    paths = published(step, CHAMPION_PATHS, quarter).filter(segment=PORTFOLIO, year=1)
    paths = paths.join(weights, on="scenario", maintain_order="left")
    model = paths["model"][0] if paths.height else ""
    parameters = parameters_of(published(step, MODEL_PARAMETERS, quarter), model)
    by_grade = [parameters.get(f"rho.{g}", parameters.get("rho")) for g in step.scale.grades]
    if not (known := [rho for rho in by_grade if rho is not None]):
        step.notice(f"{quarter} was closed without a ρ, so its defaults are tested as independent")
        return 0.0
    rho = unforeseen_rho(float(np.mean(known)), *paths["weight", "mean", "variance"].to_numpy().T)
    step.highlight(**{f"correlation_since_{quarter}": round(rho, 4)})
    return rho


def _show(step: Step, rows: pl.DataFrame) -> None:
    whole = rows.filter(segment=PORTFOLIO)
    headlines = whole.filter(pl.col("grade").is_null(), pl.col("metric").is_in(_HEADLINES))
    step.summarise(
        "Earlier quarters against what happened",
        headlines.select("sample", "metric", "value", "lower", "upper", "light"),
    )
    longest = whole["sample"][0]
    grades = whole.filter(model="booked_pd", sample=longest).drop_nulls("grade")
    title = f"Booked PDs and defaults by grade, {longest.replace('_', ' ')}"
    table = grades.pivot("metric", index=["grade", "observations"], values="value")
    step.summarise(title, table)
    step.plot(title, calibration_chart(grades))
    step.highlight(**{c: int((rows["light"] == c).sum()) for c in ("green", "amber", "red")})


@asset("validation", after=[*ecl.after, ecl], writes=[VALIDATION_RESULTS], job="review")
def allowance_backtest(step: Step) -> None:
    """The PDs and stages that earlier quarters booked, against the defaults that followed."""
    settings = step.settings.validation
    window = [step.quarter + -back for back in range(settings.quarters, 0, -1)]
    scans = {quarter: step.scan_earlier(ECL, quarter) for quarter in window}
    earlier = {quarter: rows for quarter, rows in scans.items() if height_of(rows)}
    if not earlier:
        raise MissingInputError(
            f"no quarter is published since {window[0]} (validation.quarters), "
            "so there is no earlier prediction to test"
        )
    if gaps := [str(q) for q in window if q > min(earlier) and q not in earlier]:
        step.notice(f"without a close of {', '.join(gaps)}, defaults that ended there are missed")
    today = step.scan(ECL)
    now = today.filter(PERFORMING).select("segment", "rating").collect()
    closes = earlier | {step.quarter: today}
    write_offs = step.earlier(WRITE_OFFS, window) | {step.quarter: step.optional(WRITE_OFFS)}
    events = step.earlier(BOOKED_EVENTS, window) | {step.quarter: step.optional(BOOKED_EVENTS)}
    write_offs |= {q: own.filter(type="write_off") for q, own in events.items() if own.height}
    carried = step.earlier(CARRIED_TERMS, window) | {step.quarter: step.optional(CARRIED_TERMS)}
    results = []
    for quarter in earlier:
        cohort = pl.concat(_cohort(step, quarter))
        if (without := cohort["predicted"].is_nan().sum()) == cohort.height:
            step.notice(f"{quarter} had no performing loan with a PD")
            continue
        if without:
            step.notice(
                f"{without:,} loan(s) had no PD at {quarter}, so only their stage is tested"
            )
        since = {q: rows for q, rows in closes.items() if q > quarter}
        followed = follow(cohort, since, write_offs, carried)
        if not holds(today, pl.col("loan_id").is_in(followed["loan_id"].implode())):
            detail = f"none of {quarter}'s is on this tape, so all count as repaid"
            step.warn("loans keep their loan_id", detail)
        if (defaults := followed["defaulted"].sum()) < settings.min_defaults:
            step.notice(
                f"{defaults} default(s) since {quarter}: too few to judge ranking or stages"
            )
        rho = _correlation(step, quarter) if settings.calibration == "correlated" else 0.0
        results.append(backtest(followed, now, f"since_{quarter}", settings, rho))
    if not results:
        raise MissingInputError("no earlier quarter has a performing loan with a PD to test")
    _show(step, step.write(VALIDATION_RESULTS, pl.concat(results)))
