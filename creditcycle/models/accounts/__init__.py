"""Account-level models by segment: their samples, their choice and their use on the book."""
