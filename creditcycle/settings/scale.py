"""The rating scale."""

from pydantic import Field, ValidationInfo, field_validator

from creditcycle.scale import WITHDRAWN, RatingScale
from creditcycle.settings.base import Name, Section


class ScaleKeys(Section):
    scale: tuple[Name, ...] = Field(RatingScale().grades, min_length=1)
    """Performing grades, best to worst. Agency symbols map onto them."""
    default_label: Name = Field(RatingScale().default, validate_default=True)
    """The rating that means default. A scale with a grade D needs another label."""

    @property
    def rating_scale(self) -> RatingScale:
        return RatingScale(self.scale, self.default_label)

    @field_validator("scale")
    @classmethod
    def _grades_are_distinct(cls, scale: tuple[str, ...]) -> tuple[str, ...]:
        if len({*scale, WITHDRAWN}) != len(scale) + 1:
            raise ValueError(f"each grade once, and no {WITHDRAWN}, which means withdrawn")
        return scale

    @field_validator("default_label")
    @classmethod
    def _default_is_no_grade(cls, label: str, info: ValidationInfo) -> str:
        if label in (*info.data.get("scale", ()), WITHDRAWN):
            raise ValueError(f"a default_label that is neither a grade nor {WITHDRAWN}")
        return label
