import dagster as dg

from dagster_creditcycle import build_definitions
from dagster_creditcycle.definitions import defs


def test_the_ui_can_load_them_alone_and_without_a_prefix(tmp_path):
    for definitions in (defs, build_definitions(tmp_path)):
        dg.Definitions.validate_loadable(definitions)


def test_every_asset_is_described_and_all_but_publishing_are_checked():
    for node in defs.resolve_asset_graph().asset_nodes:
        assert node.description
        if node.group_name != "publish":
            assert {key.name for key in node.check_keys} == {"expectations", "warnings"}
            assert node.metadata["dagster/column_schema"].columns
