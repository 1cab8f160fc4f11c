"""Loaded by each Python that a test starts. As in the command line, the million objects of
Dagster and Great Expectations are not scanned again and again, nor once more at the exit."""

import atexit
import gc

gc.set_threshold(2_000_000)
atexit.register(gc.freeze)
