"""What earlier quarters booked, against what happened since."""

import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.monthly_losses import booked_pd
from creditcycle.errors import MissingInputError
from creditcycle.models.validation.outcomes import backtest, follow, performing
from creditcycle.periods import Quarter
from creditcycle.report.charts.validation import calibration_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.allowance import ECL
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS
from creditcycle.schema.loans import WRITE_OFFS
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ecl import ecl
from creditcycle_assets.declare import asset

_HEADLINES = ["auc", "mean_pd", "default_rate", "binomial_p", "psi", "stage_2_capture"]


def _cohort(step: Step, quarter: Quarter, booked: pl.DataFrame) -> pl.DataFrame:
    """The loans that performed then, with the PD that was booked for the months since."""
    inputs = Inputs.published(quarter, lambda t: step.earlier(t, [quarter]).get(quarter, t.empty()))
    loans = inputs.loans.select("loan_id", "obligor_id", "segment", "rating").join(
        booked.select("loan_id", "stage", "approach"), on="loan_id", maintain_order="left"
    )
    chosen, months = performing(loans), 3 * (step.quarter.index - quarter.index)
    return loans.with_columns(predicted=booked_pd(inputs, chosen.to_numpy(), months)).filter(chosen)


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
    earlier = step.earlier(ECL, window)
    if not earlier:
        raise MissingInputError(
            f"no quarter is published since {window[0]} (validation.quarters), "
            "so there is no earlier prediction to test"
        )
    if gaps := [str(q) for q in window if q > min(earlier) and q not in earlier]:
        step.notice(f"without a close of {', '.join(gaps)}, defaults that ended there are missed")
    today = step.read(ECL)
    closes = earlier | {step.quarter: today}
    write_offs = step.earlier(WRITE_OFFS, window) | {step.quarter: step.optional(WRITE_OFFS)}
    events = step.earlier(BOOKED_EVENTS, window) | {step.quarter: step.optional(BOOKED_EVENTS)}
    write_offs |= {q: own.filter(type="write_off") for q, own in events.items() if own.height}
    results = []
    for quarter, booked in earlier.items():
        cohort = _cohort(step, quarter, booked)
        if not cohort.height:
            step.notice(f"{quarter} had no performing loan with a PD")
            continue
        if not cohort["loan_id"].is_in(today["loan_id"].implode()).any():
            detail = f"none of {quarter}'s is on this tape, so all count as repaid"
            step.warn("loans keep their loan_id", detail)
        followed = follow(
            cohort, {q: rows for q, rows in closes.items() if q > quarter}, write_offs
        )
        if (defaults := followed["defaulted"].sum()) < settings.min_defaults:
            step.notice(
                f"{defaults} default(s) since {quarter}: too few to judge ranking or stages"
            )
        now = today.filter(performing(today))
        results.append(backtest(followed, now, f"since_{quarter}", settings))
    if not results:
        raise MissingInputError("no earlier quarter has a performing loan with a PD to test")
    _show(step, step.write(VALIDATION_RESULTS, pl.concat(results)))
