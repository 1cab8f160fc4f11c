"""Models of the credit cycle. Z is standard normal and positive in good years."""
