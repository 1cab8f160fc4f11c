"""What a review comes to, in a few lines."""

from collections.abc import Iterator

import polars as pl

from creditcycle.models.validation.findings import COLOURS, findings, is_challenger
from creditcycle.report.published import Published
from creditcycle.schema.accounts import ACCOUNT_MODELS
from creditcycle.schema.validation import VALIDATION_RESULTS

_MOST_FINDINGS = 6


def headlines_of(published: Published) -> list[str]:
    return [line for receipt in published.receipts.values() for line in receipt.headlines]


def booked_and_challengers(published: Published) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Their rows of ``validation_results``. No figure of the close rests on a challenger."""
    results, unused = (
        published.table(VALIDATION_RESULTS),
        is_challenger(published.table(ACCOUNT_MODELS)),
    )
    return results.filter(~unused), results.filter(unused)


def _counts(results: pl.DataFrame) -> str:
    return ", ".join(f"{results.filter(light=colour).height} {colour}" for colour in COLOURS)


def _lights(published: Published) -> Iterator[str]:
    booked, challengers = booked_and_challengers(published)
    if booked["light"].count():
        found = findings(booked)
        yield f"Traffic lights of the booked models: {_counts(booked)}; {len(found)} finding(s)."
        for own in found[:_MOST_FINDINGS]:
            yield f"{own.light.capitalize()}: {own.model} {own.fault} ({own.evidence})."
        if others := found[_MOST_FINDINGS:]:
            red = sum(own.light == "red" for own in others)
            yield f"The model report has {len(others)} more finding(s), {red} of them red."
    if challengers["light"].count():
        models = challengers.select("segment", "model", "light")
        weak, tried = (
            own.n_unique(["segment", "model"]) for own in (models.filter(light="red"), models)
        )
        yield (
            f"Challengers, which are not booked: {weak} of {tried} have a red light "
            f"({_counts(challengers)})."
        )


def verdict(published: Published) -> list[str]:
    lines = [*headlines_of(published), *_lights(published)]
    review = list(published.manifests[-1].receipts.values())
    ran = sum(receipt.status == "passed" for receipt in review)
    checks = [check for receipt in published.receipts.values() for check in receipt.checks]
    warnings = sum(not check.passed for check in checks)
    counts = f"{ran} run, {len(review) - ran} skipped"
    return [*lines, f"Analyses: {counts}; {warnings} warning(s), with the close's."]
