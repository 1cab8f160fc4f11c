"""Making an empty workspace."""

from importlib.resources import files

from creditcycle.errors import CreditcycleError
from creditcycle.report.reference import input_reference
from creditcycle.storage.base import Storage
from creditcycle.workspace import DROPS, SETTINGS_FILE


def write_empty_workspace(storage: Storage) -> None:
    """Never overwrites a file."""
    contents = {"templates/README.md": input_reference().encode()}
    for template in files("creditcycle").joinpath("templates").iterdir():
        name = template.name if template.name == SETTINGS_FILE else f"templates/{template.name}"
        contents[name] = template.read_bytes()
    for name in sorted(contents):
        if storage.entry(name):
            raise CreditcycleError(f"{storage.address(name)} exists already; nothing was changed")
    storage.place(DROPS).mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        storage.write(name, content)
