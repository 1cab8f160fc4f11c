"""Grouping sectors: by the user's own map, or NACE Rev. 2 into Malinen's twelve groups."""

import re
from collections.abc import Mapping

import polars as pl

from creditcycle.ingest.findings import Findings

# Malinen names the groups but not their members; these follow the names.
_GROUPS = {
    "A": "Agriculture, Hunting, Forestry and Fishing",
    "B": "Oil, Gas and Mining",
    "C": "Manufacturing",
    "DE": "Electricity, Gas and Water Supply",
    "F": "Construction",
    "GIJMNPQRS": "Wholesale, Retail, and Services",
    "H": "Transportation and Storage",
    "K": "Finance and Insurance",
    "L": "Real Estate, Rental and Leasing",
    "O": "Public Administration and Defense",
    "T": "Individual and Household",
    "U": "Other",
}
_DIVISIONS = {
    "A": (1, 3), "B": (5, 9), "C": (10, 33), "D": (35, 35), "E": (36, 39), "F": (41, 43),
    "G": (45, 47), "H": (49, 53), "I": (55, 56), "J": (58, 63), "K": (64, 66), "L": (68, 68),
    "M": (69, 75), "N": (77, 82), "O": (84, 84), "P": (85, 85), "Q": (86, 88), "R": (90, 93),
    "S": (94, 96), "T": (97, 98), "U": (99, 99),
}  # fmt: skip
_RENTAL_AND_LEASING = 77
# Three bare digits are refused: 111 may be 01.11 without its zero, or 11.1.
_CODE = re.compile(
    r"([A-U])|([A-U])?[ .]?(?:([0-9]{1,2})(?:\.[0-9]{1,2})?|([0-9]{2})[0-9]{2})"
    r"|([A-U])([0-9]{2})[0-9]"
)


def nace_group(code: str) -> str | None:
    """From a section (C), a division (25) or a finer code (C25.11, 2511)."""
    if code in _GROUPS.values():
        return code
    match = _CODE.fullmatch(code.upper())
    if match is None:
        return None
    section, digits = match[1] or match[2] or match[5], match[3] or match[4] or match[6]
    if digits:
        found = [s for s, (first, last) in _DIVISIONS.items() if first <= int(digits) <= last]
        if not found or section not in (None, found[0]):
            return None
        section = "L" if int(digits) == _RENTAL_AND_LEASING else found[0]
    return next(group for sections, group in _GROUPS.items() if section in sections)


def group_sectors(
    rows: pl.DataFrame, sector_map: str | Mapping[str, str] | None, findings: Findings
) -> pl.DataFrame:
    if sector_map is None:
        return rows
    if isinstance(sector_map, str):
        group_of, expected = nace_group, "a NACE Rev. 2 code such as C, 25 or 25.11"
    else:
        groups = {group: group for group in sector_map.values()} | dict(sector_map)
        group_of, expected = groups.get, "a sector that sector_map lists"  # type: ignore[assignment]
    found = {
        code: group for code in rows["sector"].drop_nulls().unique() if (group := group_of(code))
    }
    grouped = pl.col("sector").replace_strict(found, default=None, return_dtype=pl.String)
    findings.flag(rows, pl.col("sector").is_not_null() & grouped.is_null(), "sector", expected)
    return rows.with_columns(grouped)
