"""The bank's own assets. Creditcycle installs no package of this name."""
