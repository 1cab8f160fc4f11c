"""Where the cycle stands at a reporting date, which the history of Z often does not reach."""

from collections.abc import Callable, Mapping

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.ridge import Ridge
from creditcycle.periods import Quarter

_YEARS_BACK = 10


def z_of_last_year(
    form: Ridge, index: Mapping[Quarter, float], drivers: Callable[[Quarter], Floats], end: Quarter
) -> float:
    """For the year to ``end``, from nothing later. A year without a Z is bridged by the model,
    from its drivers and the year before it; without drivers either, the last Z fades."""
    known = {period.index: z for period, z in sorted(index.items()) if period <= end}

    def at(quarter: Quarter, depth: int) -> float:
        before = max((own for own in known if own <= quarter.index), default=None)
        after = min((own for own in known if own >= quarter.index), default=None)
        if before is not None and after is not None and after - before <= 4:
            return float(np.interp(quarter.index, list(known), list(known.values())))
        values = drivers(quarter)
        if depth and not np.isnan(values).all():
            own = form(np.where(np.isnan(values), form.centre, values)[None])[0]
            return float(own + form.carried(at(quarter - 4, depth - 1)))
        if before is None:
            return form.usual
        fading = form.persistence ** ((quarter.index - before) / 4)
        return float(form.usual + fading * (known[before] - form.usual))

    return at(end, _YEARS_BACK)
