"""Defaults that have changed since the first release, and the values that undo each change.

A published close records how many of these its release knew. `verify` and `whatif` undo the rest,
so the close is recomputed by the methods that made it. A new method that moves a figure therefore
needs a key here, and its predecessor a name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ChangedDefault:
    key: str
    """Dotted. A `*` stands for each name that the settings give there."""
    before: Any
    """The value that does what the key's absence did."""
    now: str
    """What its absence does now, for whoever upgrades."""


# Only ever append: stored closes count these entries.
CHANGED_DEFAULTS: list[ChangedDefault] = [
    ChangedDefault(
        "loans.unread",
        [
            *("accrued_interest", "unamortised_fees", "limit", "previous_loan_id", "measurement"),
            *("purchase_price", "nonaccrual", "collateral_dependent", "written_off"),
        ],
        "A tape's ledger columns, such as accrued_interest and limit, are read",
    ),
    ChangedDefault(
        "loans.arrears_from_maturity", False, "A term loan unpaid after its maturity is past due"
    ),
    ChangedDefault(
        "staging.test_new_loans", False, "A downgrade in a loan's first quarter can mean stage 2"
    ),
    ChangedDefault(
        "staging.absent_closes", 0, "A loan that returns to the tape keeps its cure and probation"
    ),
    ChangedDefault("ecl.accretion", "never", "Interest unpaid for over a year is exposure"),
    ChangedDefault("ecl.forborne_rate", "current", "A forborne loan keeps its effective rate"),
    ChangedDefault(
        "ecl.lgd_applies_to", "balance", "A partial write-off leaves the expected recovery as it is"
    ),
    ChangedDefault(
        "ecl.interest_unwind", False, "Interest on the stage 3 allowance lowers interest revenue"
    ),
    ChangedDefault(
        "ecl.events",
        "through_allowance",
        "Write-offs, recoveries and POCI purchases are booked as each standard asks",
    ),
    ChangedDefault("ledger.closed_files", ["*"], "A drop that lacks a tape file is refused"),
]


def with_defaults_undone(values: Mapping[str, Any], known: int) -> dict[str, Any]:
    """Unparsed settings, as a release that knew only the first ``known`` changes completed them."""
    completed = dict(values)
    for change in CHANGED_DEFAULTS[known:]:
        completed = _filled(completed, change.key.split("."), change.before)
    return completed


def is_left_to_default(values: Mapping[str, Any], change: ChangedDefault) -> bool:
    return bool(_filled(values, change.key.split("."), change.before) != values)


def _filled(values: Any, path: Sequence[str], default: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    name, *rest = path
    if not rest:
        return {**values, name: values.get(name, default)}
    names = values if name == "*" else [name]
    inner = {own: _filled(values.get(own) or {}, rest, default) for own in names}
    return {**values, **{own: filled for own, filled in inner.items() if filled}}
