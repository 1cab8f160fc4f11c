"""What a review comes to, in a few lines."""

import polars as pl

from creditcycle.report.published import Published
from creditcycle.schema.comparisons import MODEL_RISK
from creditcycle.schema.validation import VALIDATION_RESULTS


def headlines_of(published: Published) -> list[str]:
    return [line for receipt in published.receipts.values() for line in receipt.headlines]


def verdict(published: Published) -> list[str]:
    lines, review = headlines_of(published), list(published.manifests[-1].receipts.values())
    amounts = published.table(MODEL_RISK).group_by("model").agg(pl.sum("ifrs9_ecl"))["ifrs9_ecl"]
    if amounts.count():
        low, high = amounts.drop_nulls().sort().gather([0, -1])
        lines.append(f"Model risk: the cycle models give {low:,.0f} to {high:,.0f} under IFRS 9.")
    lights = published.table(VALIDATION_RESULTS)["light"].drop_nulls().to_list()
    if lights:
        counts = (f"{lights.count(light)} {light}" for light in ("red", "amber", "green"))
        lines.append(f"Traffic lights: {', '.join(counts)}.")
    ran = sum(receipt.status == "passed" for receipt in review)
    warnings = sum(not check.passed for receipt in review for check in receipt.checks)
    return [
        *lines,
        f"Analyses: {ran} run and {len(review) - ran} skipped, with {warnings} warning(s).",
    ]
