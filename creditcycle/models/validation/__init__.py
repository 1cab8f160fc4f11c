"""Predictions against outcomes: the metrics, and the traffic lights that judge them."""
