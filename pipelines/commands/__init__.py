"""The commands of ``creditcycle``. Each module has a Typer ``app``, which ``cli`` mounts."""
