"""One spelling for each label, so that a retyped one does not split its group."""

import unicodedata

import polars as pl

from creditcycle.frames import names_of
from creditcycle.ingest.findings import Findings

_LABELS = (
    "agency",
    "sector",
    "country",
    "segment",
    "scenario",
    "currency",
    "outcome",
    "pool",
    "cohort",
)


def _essence(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".0").removesuffix(".")


def with_one_spelling(rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
    """Labels that differ only in case, width or a final . or .0 take their commonest spelling."""
    for name in set(_LABELS) & set(names_of(rows)):
        counts = rows.drop_nulls(name).group_by(name).len().collect()
        counts = counts.sort("len", name, descending=[True, False])
        usual: dict[str, str] = {}
        spellings = {label: usual.setdefault(_essence(label), label) for label in counts[name]}
        for essence, label in usual.items():
            findings.conclude(f"the spelling of the {name} {essence}", label)
        if len(usual) < len(spellings):
            rows = rows.with_columns(pl.col(name).replace(spellings))
    return rows
