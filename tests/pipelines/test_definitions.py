from types import SimpleNamespace

import dagster as dg
import pytest

from dagster_creditcycle import CreditcycleComponent, build_definitions
from dagster_creditcycle.building import job_alone
from dagster_creditcycle.definitions import defs
from dagster_creditcycle.entity import Entity, location_from_environment


def test_the_ui_can_load_them_alone_and_without_a_prefix(tmp_path):
    for definitions in (defs, build_definitions(tmp_path)):
        dg.Definitions.validate_loadable(definitions)


def test_every_asset_is_described_and_all_but_publishing_are_checked():
    for node in defs.resolve_asset_graph().asset_nodes:
        assert node.description
        if node.group_name != "publish":
            assert {key.name for key in node.check_keys} == {"expectations", "warnings"}
            assert node.metadata["dagster/column_schema"].columns


@pytest.mark.parametrize("job", ["close", "review"])
def test_the_command_line_runs_the_very_job_that_the_ui_shows(job):
    alone = job_alone(Entity(location_from_environment(), is_alone=True), job)
    assert alone.get_job_snapshot_id() == defs.resolve_job_def(job).get_job_snapshot_id()


def test_the_component_finds_its_workspace_from_the_projects_root(tmp_path):
    component = CreditcycleComponent(workspace="workspaces/ie", key_prefix="ie")
    job = component.build_defs(SimpleNamespace(project_root=tmp_path)).resolve_job_def("ie_close")
    assert job.tags["creditcycle/workspace"] == str(tmp_path / "workspaces/ie")
