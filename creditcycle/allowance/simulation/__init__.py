"""The distribution of the portfolio's loss over several years, by Monte Carlo."""
