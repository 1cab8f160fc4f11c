"""Challengers, back-tests and stress tests. None of them can block a close."""
