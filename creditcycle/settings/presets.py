"""Published loan-level layouts, as the ``sources`` entries that read them."""

from typing import Any, Literal

Preset = Literal["fannie_mae", "freddie_mac", "freddie_mac_origination"]

# Rates come as 5.375, which could as well be thousands.
_NOTATION = {"units": {"interest_rate": "percent"}, "decimal": "."}
_ANNUITY = {"repayment": "annuity"}
# Zero-balance codes: a sale to a third party, a short sale, a sale of the property, of the note.
_LOSSES = "('02', '03', '09', '15', '2', '3', '9')"


def _days_late(months: str) -> str:
    """The middle of the bucket, so that 30 to 59 days is over 30, and 90 to 119 over 90."""
    return f"30 * {months} + 15 if {months} > 0 else 0"


def _exit(code: str, months_left: str) -> str:
    repaid = f"'matured' if {months_left} <= 1 else 'prepaid'"
    return f"'' if {code} == '' else ({repaid}) if {code} in ('01', '1') else 'other'"


# The balance is withheld, as 0, in a loan's first months. A closed loan's last row is nearly empty.
_FANNIE_BALANCE = "[10] if [44] == '' and first([12], 0) == 0 else first([12], 0)"
_FANNIE_MATURITY = "first([19], add_months([15], [13] - 1))"
_FANNIE = {
    "interest_rate": "first([9], [8])",
    "days_past_due": f"0 if [44] != '' else {_days_late('[40]')}",
}
_FREDDIE = {
    # RA: the lender has taken the property.
    "days_past_due": f"0 if [9] != '' or [4] == 'RA' else {_days_late('[4]')}",
    # A modification restarts the age.
    "origination_date": "add_months([2], -max([5], 0)) if [8] in ('', 'N') else ''",
}

PRESETS: dict[tuple[Preset, str], dict[str, Any]] = {
    ("fannie_mae", "loans"): {
        "columns": {
            "loan_id": "2",
            "reporting_date": "3",
            "original_balance": "10",
            "origination_date": "14",
        },
        "derive": _FANNIE
        | {
            "balance": _FANNIE_BALANCE,
            "maturity_date": _FANNIE_MATURITY,
            "interest_only_until": "add_months([38], -1)",
        },
        "date_format": dict.fromkeys(
            ("reporting_date", "origination_date", "15", "19", "38"), "%m%Y"
        ),
        **_NOTATION,
        "constants": _ANNUITY,
    },
    ("fannie_mae", "account_history"): {
        "columns": {"loan_id": "2", "date": "3", "origination_date": "14"},
        "derive": _FANNIE
        | {
            "balance": f"first([46], 0) if [44] in {_LOSSES} else {_FANNIE_BALANCE}",
            "defaulted": f"[44] in {_LOSSES}",
            "exit": _exit("[44]", f"days_between([3], {_FANNIE_MATURITY}) / 31"),
        },
        "date_format": dict.fromkeys(("date", "origination_date", "3", "15", "19"), "%m%Y"),
        **_NOTATION,
    },
    ("freddie_mac", "loans"): {
        "columns": {"loan_id": "1", "reporting_date": "2", "balance": "3", "interest_rate": "11"},
        "derive": _FREDDIE
        | {"maturity_date": "add_months([2], [6])", "defaulted": "[4] == 'RA' and [9] == ''"},
        "date_format": dict.fromkeys(("reporting_date", "2"), "%Y%m"),
        **_NOTATION,
        "constants": _ANNUITY,
    },
    ("freddie_mac", "account_history"): {
        "columns": {"loan_id": "1", "date": "2", "interest_rate": "11"},
        "derive": _FREDDIE
        | {
            "balance": f"first([27], 0) if [9] in {_LOSSES} else [3]",
            "defaulted": f"[4] == 'RA' or [9] in {_LOSSES}",
            "exit": _exit("[9]", "[6]"),
        },
        "date_format": dict.fromkeys(("date", "2"), "%Y%m"),
        **_NOTATION,
    },
    ("freddie_mac_origination", "loans"): {
        "columns": {
            "loan_id": "20",
            "maturity_date": "4",
            "balance": "11",
            "original_balance": "11",
            "interest_rate": "13",
        },
        "derive": {"origination_date": "add_months([2], -1)"},
        "date_format": dict.fromkeys(("maturity_date", "2"), "%Y%m"),
        **_NOTATION,
        "constants": _ANNUITY,
    },
}
