"""All the keys together. Each module declares its own top-level keys."""

from typing import Self

from pydantic import ConfigDict, model_validator

from creditcycle.settings.accounts import AccountKeys
from creditcycle.settings.automation import AutomationKeys
from creditcycle.settings.checks import CheckKeys
from creditcycle.settings.compute import ComputeKeys
from creditcycle.settings.cycle import CycleKeys
from creditcycle.settings.databases import ExportKeys
from creditcycle.settings.distributions import DistributionKeys
from creditcycle.settings.ecl import AllowanceKeys
from creditcycle.settings.estimators import EstimatorKeys
from creditcycle.settings.fetch import FetchKeys
from creditcycle.settings.ledger import LedgerKeys
from creditcycle.settings.macro import MacroKeys
from creditcycle.settings.report import ReportKeys
from creditcycle.settings.scale import ScaleKeys
from creditcycle.settings.scenarios import ScenarioKeys
from creditcycle.settings.sources import SourceKeys
from creditcycle.settings.stress import StressKeys
from creditcycle.settings.transitions import TransitionKeys
from creditcycle.settings.validation import ValidationKeys


# Pydantic lists the last base's keys first.
class Settings(
    ComputeKeys,
    ExportKeys,
    ReportKeys,
    CheckKeys,
    ValidationKeys,
    AutomationKeys,
    StressKeys,
    AccountKeys,
    LedgerKeys,
    AllowanceKeys,
    ScenarioKeys,
    DistributionKeys,
    EstimatorKeys,
    CycleKeys,
    FetchKeys,
    MacroKeys,
    TransitionKeys,
    SourceKeys,
    ScaleKeys,
):
    # A value that is refused may hold a password.
    model_config = ConfigDict(hide_input_in_errors=True)

    @model_validator(mode="after")
    def _ratings_map_onto_the_scale(self) -> Self:
        for symbol, label in self.rating_map.items():
            if label not in self.rating_scale.outcomes:
                raise ValueError(f"rating_map to give {symbol} a rating of the scale, not {label}")
        return self
