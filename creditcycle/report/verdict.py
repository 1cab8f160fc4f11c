"""What a review comes to, in a few lines."""

from creditcycle.report.published import Published
from creditcycle.schema.validation import VALIDATION_RESULTS


def headlines_of(published: Published) -> list[str]:
    return [line for receipt in published.receipts.values() for line in receipt.headlines]


def verdict(published: Published) -> list[str]:
    lines, review = headlines_of(published), list(published.manifests[-1].receipts.values())
    lights = published.table(VALIDATION_RESULTS)["light"].drop_nulls().to_list()
    if lights:
        colours = (f"{lights.count(light)} {light}" for light in ("red", "amber", "green"))
        lines.append(f"Traffic lights: {', '.join(colours)}.")
    ran = sum(receipt.status == "passed" for receipt in review)
    checks = [check for receipt in published.receipts.values() for check in receipt.checks]
    warnings = sum(not check.passed for check in checks)
    counts = f"{ran} run, {len(review) - ran} skipped"
    return [*lines, f"Analyses: {counts}; {warnings} warning(s), with the close's."]
