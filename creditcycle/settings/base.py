"""What every group of settings shares."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
InnerShare = Annotated[float, Field(gt=0, lt=1)]
"""Neither 0 nor 1, as a percentile or a confidence level is."""
Correlation = Annotated[float, Field(ge=0, lt=1)]
Years = Annotated[int, Field(ge=0, le=50)]
Months = Annotated[int, Field(ge=0, le=120)]
Amount = Annotated[float, Field(ge=0, le=1e15)]


class Section(BaseModel):
    """Each key's docstring is its entry in the settings reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
