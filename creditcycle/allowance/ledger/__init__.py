"""What is booked: overlays, the movement between closes, explanations and capital."""
