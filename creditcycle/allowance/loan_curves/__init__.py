"""The curves that each loan follows: its grade's, a supplied one, or a model's."""
