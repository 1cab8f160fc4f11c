"""Stress tests: the book remeasured under other scenarios, and followed through them."""
