"""Whether a macro model's base path could be booked."""

import numpy as np

from creditcycle.models.scenarios.macro_model import FOREIGN, MacroModel
from creditcycle.models.scenarios.panel import Panel, with_logs, without_logs
from creditcycle.models.scenarios.series import Economy, is_price_index
from creditcycle.periods import Quarter
from creditcycle.settings.forecast import ForecastSettings

# Persistent rates are often estimated a little above 1, which does no harm over a few years.
_LARGEST_YEARLY_ROOT = 1.1


def fault_of(
    model: MacroModel, history: Economy, until: Quarter, settings: ForecastSettings
) -> str | None:
    """Each series is set against all its own history, which may be longer than the model's. A
    rate that cannot be negative is judged in logs, and a price index by its growth."""
    panel = model.panel
    if model.largest_root ** (4 / panel.step) > _LARGEST_YEARLY_ROOT:
        return f"it is explosive, with a largest root of {model.largest_root:.3f}"
    if settings.base_margin is None:
        return None
    base, economy = model.forecast(until), history.with_spread()
    levels = without_logs(np.vstack([panel.values[-1], base.mean]), panel.logged)
    for column, name in enumerate(panel.variables):
        if FOREIGN in name:
            continue
        own = Panel.of(economy, [name], panel.step, settings.exclude).in_logs().stationary()
        shown = levels[1:, column] - is_price_index(name) * levels[:-1, column]
        path = with_logs(shown[:, None], own.logged)[:, 0]
        # Today counts as history even in an excluded period, since the path starts there.
        seen = np.r_[own.values[~own.excluded, 0], own.values[-1, 0]]
        room = settings.base_margin * np.ptp(seen)
        for row in np.flatnonzero(~((path >= seen.min() - room) & (path <= seen.max() + room))):
            subject = f"the growth of {name}" if is_price_index(name) else name
            when = panel.label(base.periods[row])
            return (
                f"its base path takes {subject} to {shown[row]:.3g} in {when}, far outside history"
            )
    return None
