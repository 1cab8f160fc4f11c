from dagster_creditcycle.entity import WORKSPACE_VARIABLE, Entity, quarter_of
from dagster_creditcycle.resources import DropsResource, WorkspaceResource

QUARTERS = Entity("", is_alone=True).partitions

__all__ = ["QUARTERS", "WORKSPACE_VARIABLE", "DropsResource", "WorkspaceResource", "quarter_of"]
