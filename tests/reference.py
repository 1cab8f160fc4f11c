"""Published figures that several tests share, and the folder of real reference files."""

import os
from pathlib import Path

import numpy as np
import pytest

REPOSITORY = Path(__file__).parent.parent
CHILDREN = REPOSITORY / "tests/children"
GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")

# S&P's 1981-2018 average one-year matrix, in percent (Sharpe 2023, Table 1).
SP_PERCENT = np.array(
    [
        [89.82, 9.42, 0.55, 0.05, 0.08, 0.03, 0.05, 0.00],
        [0.52, 90.63, 8.17, 0.51, 0.05, 0.06, 0.02, 0.02],
        [0.03, 1.77, 92.30, 5.40, 0.30, 0.13, 0.02, 0.06],
        [0.01, 0.10, 3.64, 91.63, 3.86, 0.49, 0.12, 0.18],
        [0.01, 0.03, 0.12, 5.35, 85.80, 7.36, 0.61, 0.72],
        [0.00, 0.02, 0.09, 0.19, 5.63, 85.09, 5.05, 3.93],
        [0.00, 0.00, 0.13, 0.24, 0.70, 15.63, 51.49, 31.82],
    ]
)
SP = SP_PERCENT / SP_PERCENT.sum(axis=1, keepdims=True)


def real_file(name):
    """A publisher's file. These may not be redistributed, so they live outside the repository."""
    folder = Path(os.environ.get("CREDITCYCLE_REFERENCE_DATA", REPOSITORY.parent / "shared/data"))
    if not folder.is_dir() and not os.environ.get("CI"):
        pytest.skip("no reference files: set CREDITCYCLE_REFERENCE_DATA to their folder")
    return folder / name
