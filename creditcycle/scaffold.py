"""Making an empty workspace."""

from importlib.resources import files
from pathlib import Path

from creditcycle.errors import CreditcycleError
from creditcycle.report.reference import input_reference
from creditcycle.workspace import SETTINGS_FILE


def write_empty_workspace(folder: Path) -> None:
    """Never overwrites a file."""
    contents = {"templates/README.md": input_reference().encode()}
    for template in files("creditcycle").joinpath("templates").iterdir():
        name = template.name if template.name == SETTINGS_FILE else f"templates/{template.name}"
        contents[name] = template.read_bytes()
    for name in sorted(contents):
        if (folder / name).exists():
            raise CreditcycleError(f"{folder / name} exists already; nothing was changed")
    for subfolder in ("drops", "templates"):
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (folder / name).write_bytes(content)
