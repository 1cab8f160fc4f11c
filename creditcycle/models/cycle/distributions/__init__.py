"""Distributions of one-year matrices, after Sharpe and others (2023).

A percentile is a fraction that rises with severity: 0.995 is the worst year in 200.
"""
