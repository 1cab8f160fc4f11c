"""Traffic lights, back-tests of earlier quarters, and the loss simulation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from creditcycle.settings.base import Section

Level = Annotated[float, Field(gt=0, lt=1)]


class Floor(Section):
    amber: float = Field(le=1)
    """A value below this is amber."""
    red: float = Field(le=1)
    """A value below this is red."""

    @model_validator(mode="after")
    def _red_is_worse(self) -> Self:
        if self.red > self.amber:
            raise ValueError("red to be no higher than amber, because low values are bad")
        return self


class Ceiling(Section):
    amber: float = Field(ge=0)
    """A value above this, ignoring its sign, is amber."""
    red: float = Field(ge=0)
    """A value above this, ignoring its sign, is red."""

    @model_validator(mode="after")
    def _red_is_worse(self) -> Self:
        if self.red < self.amber:
            raise ValueError("red to be no lower than amber, because high values are bad")
        return self


class Lights(Section):
    auc: Floor | None = Floor(amber=0.7, red=0.6)
    """The area under the ROC curve. It also lights the Gini coefficient, which is 2·AUC − 1."""
    ks: Floor | None = Floor(amber=0.3, red=0.2)
    """The Kolmogorov-Smirnov distance between the PDs of defaulters and of survivors."""
    brier: Ceiling | None = None
    """The mean squared error of PDs. It grows with the default rate, so has no default."""
    concordance: Floor | None = Floor(amber=0.7, red=0.6)
    """Harrell's index, for times to default."""
    binomial_p: Floor | None = Floor(amber=0.05, red=0.01)
    """The p-value of the binomial test that a PD is not too low."""
    jeffreys_p: Floor | None = Floor(amber=0.05, red=0.01)
    """The p-value of the Jeffreys test of the same."""
    psi: Ceiling | None = Ceiling(amber=0.1, red=0.25)
    """The population stability index."""
    relative_bias: Ceiling | None = Ceiling(amber=0.1, red=0.2)
    """The mean predicted LGD or exposure over the mean observed one, less 1."""
    r_squared: Floor | None = Floor(amber=0.1, red=0)
    """The share of the variance of LGD or exposure that is explained."""
    rmse: Ceiling | None = None
    """The root mean squared error of LGD or exposure."""
    mae: Ceiling | None = None
    """Its mean absolute error."""
    stage_2_capture: Floor | None = Floor(amber=0.5, red=0.25)
    """The share of defaulted loans that were in stage 2 beforehand."""


class ValidationSettings(Section):
    confidence: Level = 0.95
    """The level of the intervals around the metrics."""
    lights: Lights = Lights()
    """Each metric's thresholds; `null` switches its light off."""
    quarters: int = Field(4, ge=1, le=40)
    """How many quarters back the booked PDs and stages are tested."""
    min_defaults: int = Field(10, ge=2)
    """With fewer defaults since an earlier quarter, its ranking and staging get no light."""


class ValidationKeys(Section):
    validation: ValidationSettings = ValidationSettings()
