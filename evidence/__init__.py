"""Replays on real history, which are too long for the tests. `make evidence` runs each."""
