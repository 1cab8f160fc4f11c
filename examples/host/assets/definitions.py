"""The code location: everything under defs/, and the resources that our own assets read."""

import dagster as dg

from assets.places import PROJECT, WORKSPACES
from dagster_creditcycle import CreditcycleResource


@dg.definitions
def defs() -> dg.Definitions:
    books = {name: CreditcycleResource(workspace=str(WORKSPACES / name)) for name in ("uk", "ie")}
    return dg.Definitions.merge(
        dg.load_from_defs_folder(project_root=PROJECT), dg.Definitions(resources=books)
    )
