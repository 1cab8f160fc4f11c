"""Default probabilities for portfolios and grades with few defaults or none."""
