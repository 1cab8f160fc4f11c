"""Regulatory capital."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from creditcycle.settings.base import Amount, Name, Section, Share


class AssetClassSettings(Section):
    asset_class: Literal["corporate", "mortgage", "revolving_retail", "other_retail"] = "corporate"
    """Chooses the correlation, and whether maturity counts."""
    turnover: float | None = Field(None, ge=0)
    """Corporate borrowers' yearly sales in millions of euros; under 50 lowers the correlation."""
    downturn_lgd: Share | None = None
    """The regulatory LGD, after collateral. By default each loan's own, at today's prices."""

    @model_validator(mode="after")
    def _turnover_is_corporate(self) -> Self:
        if self.turnover is not None and self.asset_class != "corporate":
            raise ValueError("turnover only with the asset_class corporate")
        return self


class CapitalSettings(Section):
    cet1: Amount
    """Common equity tier 1, after the booked allowance and before any shortfall is deducted."""
    additional_tier_1: Amount = 0.0
    """Other tier 1 capital."""
    tier_2: Amount = 0.0
    """Tier 2 capital, before any excess of provisions is added."""
    other_rwa: Amount = 0.0
    """Risk-weighted assets for everything but the rated loans of the tape."""
    provisions: Literal["ifrs9", "cecl"] = "ifrs9"
    """The allowance that regulatory expected loss is compared with."""
    scaling_factor: float = Field(1.06, ge=1, le=2)
    """Multiplies IRB risk-weighted assets."""
    pd_floor: float = Field(0.0003, ge=0.0001, le=0.1)
    """The least regulatory PD."""
    segments: dict[Name, AssetClassSettings] = Field(default_factory=dict)
    """The treatment of each segment; `all` stands for every other. By default corporate."""
