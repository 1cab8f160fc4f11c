"""The long-run matrix, for an asset that comes after `long_run_matrix`."""

from creditcycle.arrays import Floats
from creditcycle.models.transitions.matrix import matrix_from_frame
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.transitions import LONG_RUN_MATRIX
from creditcycle.warehouse.step import Step


def read_long_run(step: Step, column: str = "probability", segment: str = PORTFOLIO) -> Floats:
    """The column `observed` is the matrix before smoothing."""
    return matrix_from_frame(step.read(LONG_RUN_MATRIX).filter(segment=segment), step.scale, column)
