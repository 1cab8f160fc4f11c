"""Mapping rating symbols onto a workspace's scale."""

import re

from creditcycle.scale import WITHDRAWN, RatingScale

_WITHDRAWALS = {"NR", "WR", "WD", "WITHDRAWN", "WITHDRAWALS"}
_DEFAULTS = {"D", "SD", "RD", "DEFAULT"}
_MOODYS_LETTERS = {"BAA": "BBB", "BA": "BB", "CAA": "CCC", "CA": "CC"}
_BELOW_B = {"CC", "C", "CCC-C", "CCC/C"}
_LETTER_GRADES = set(RatingScale().grades)


def rating_on_scale(symbol: str, scale: RatingScale) -> str | None:
    """The grade, the default label or NR; None if the symbol has no place on the scale."""
    if symbol in scale.outcomes:
        return symbol
    upper = symbol.upper()
    alike = [outcome for outcome in scale.outcomes if outcome.upper() == upper]
    if len(alike) == 1:
        return alike[0]
    if upper in _WITHDRAWALS:
        return WITHDRAWN
    if upper in _DEFAULTS:
        return scale.default
    # On a bank's own scale, A or B need not mean what the agencies mean by them.
    if not set(scale.grades) <= _LETTER_GRADES | _BELOW_B:
        return None
    letters = re.sub(r"(?<=[A-C])[-+123]$", "", upper)
    letters = _MOODYS_LETTERS.get(letters, letters)
    if letters not in scale.grades and letters in _BELOW_B:
        letters = "CCC"
    return letters if letters in scale.grades else None
