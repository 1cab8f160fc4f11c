"""An account's probability of default, over a year and over its life."""
