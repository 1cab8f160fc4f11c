"""Joining a supplied scenario to a macro history that stops short of the reporting date."""

import numpy as np

from creditcycle.models.scenarios.series import Economy, Series
from creditcycle.periods import Quarter

_LONGEST_GAP = 4


def bridged(
    history: Economy, future: Economy, quarter: Quarter
) -> tuple[Economy, dict[str, list[Quarter]]]:
    """The scenario with straight lines over what both lack of the year to the reporting date, and
    the periods so filled, by indicator. A year's change needs the level that it starts from."""
    filled: dict[str, list[Quarter]] = {}

    def joined(name: str, ahead: Series, step: int) -> Series:
        last, first = history.last_period(name), min(ahead)
        if last is None or last >= quarter or quarter.index - last.index >= _LONGEST_GAP + step:
            return ahead
        between = [first - back for back in range(step, first.index - last.index, step)]
        # A scenario that starts late has a gap of its own, which only `fill` closes.
        if not between or between[0] > quarter:
            return ahead
        ends = [last.index, first.index], [history.at(name, last), ahead[first]]
        filled[name] = sorted(between)
        return {period: float(np.interp(period.index, *ends)) for period in filled[name]} | ahead

    quarterly = {name: joined(name, own, 1) for name, own in future.quarterly.items()}
    annual = {name: joined(name, own, 4) for name, own in future.annual.items()}
    return Economy(quarterly, annual), filled
