"""Yearly cohort counts by transitionMatrix, called as in its own examples."""

import sys
import time

import numpy as np
import pandas as pd
from transitionMatrix import StateSpace
from transitionMatrix.estimators.cohort_estimator import CohortEstimator
from transitionMatrix.utils.preprocessing import bin_timestamps


def main(inputs: str, outputs: str) -> None:
    given = np.load(inputs)
    events = pd.DataFrame({name: given[name] for name in ("ID", "Time", "State")})
    states = StateSpace([(str(number), label) for number, label in enumerate(given["labels"])])
    clock, processor = time.perf_counter(), time.process_time()
    binned, bounds = bin_timestamps(events, cohorts=int(given["years"]))
    binning = time.process_time() - processor
    estimator = CohortEstimator(bounds, states, ci={"method": "goodman", "alpha": 0.05})
    estimator.fit(binned)
    seconds = time.perf_counter() - clock, time.process_time() - processor
    np.savez(outputs, counts=estimator.count_set, seconds=seconds, binning=binning)


if __name__ == "__main__":
    main(*sys.argv[1:])
