"""Where a team keeps checks of its own."""

import posixpath

from pydantic import field_validator

from creditcycle.settings.base import Name, Section


class CheckKeys(Section):
    checks: Name | None = None
    """A folder, relative to the workspace, of
    [your own checks](../platform/extending.md#your-own-checks):
    `<table>/<rule>.sql`, and `<table>/<name>.json` for a Great Expectations suite."""

    @field_validator("checks")
    @classmethod
    def _is_a_folder_of_its_own(cls, name: str | None) -> str | None:
        folder = name and posixpath.normpath(name)
        if name and folder and ("://" in name or folder.split("/")[0] in (".", "warehouse")):
            raise ValueError("a folder that holds only checks, such as my_checks/")
        return folder
