"""``build_definitions`` as a Dagster Component, for a ``defs.yaml``."""

import dagster as dg
from pydantic import Field

from dagster_creditcycle.building import build_definitions


class CreditcycleComponent(dg.Component, dg.Model, dg.Resolvable):
    """One Creditcycle workspace: its assets, checks, jobs, sensors and schedule."""

    workspace: str = Field(
        description="A URL such as s3://bank/ecl, or a folder, from the project's root."
    )
    key_prefix: str | list[str] | None = Field(
        default=None, description="Goes before each asset key and job name, as in uk/ecl."
    )
    owners: list[str] = Field(default_factory=list, description="Such as team:credit-risk.")
    upstream: list[str] = Field(
        default_factory=list, description="The keys of your assets that fill the drop."
    )

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        place = self.workspace if "://" in self.workspace else context.project_root / self.workspace
        return build_definitions(place, self.key_prefix, owners=self.owners, upstream=self.upstream)
