"""All the keys together. Each module declares its own top-level keys."""

from creditcycle.settings.cycle import CycleKeys
from creditcycle.settings.distributions import DistributionKeys
from creditcycle.settings.ecl import AllowanceKeys
from creditcycle.settings.estimators import EstimatorKeys
from creditcycle.settings.macro import MacroKeys
from creditcycle.settings.scale import ScaleKeys
from creditcycle.settings.scenarios import ScenarioKeys
from creditcycle.settings.sources import SourceKeys
from creditcycle.settings.transitions import TransitionKeys


# Pydantic lists the last base's keys first.
class Settings(
    AllowanceKeys,
    ScenarioKeys,
    DistributionKeys,
    EstimatorKeys,
    CycleKeys,
    MacroKeys,
    TransitionKeys,
    SourceKeys,
    ScaleKeys,
):
    pass
