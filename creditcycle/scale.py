"""A workspace's rating scale, and the label for its whole portfolio."""

from dataclasses import dataclass

WITHDRAWN = "NR"
PORTFOLIO = "all"


@dataclass(frozen=True)
class RatingScale:
    """Performing grades from best to worst, and the label of default."""

    grades: tuple[str, ...] = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
    default: str = "D"

    @property
    def states(self) -> tuple[str, ...]:
        """The columns of a transition matrix."""
        return (*self.grades, self.default)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Everything an obligor can be a year later."""
        return (*self.states, WITHDRAWN)
