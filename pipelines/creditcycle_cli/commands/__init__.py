"""The commands of ``creditcycle``. Each module has a Typer ``app``, which ``main`` mounts."""
