"""Transition counts and the matrices made from them."""
