"""What is booked: overlays, events, the movement, the journal, the returns and capital."""
