from pipelines.definitions import defs

# Users' jobs, sensors and alerts name these keys: add to them, but never rename or remove one.
RELEASED = {
    "ingest": "drop_files ratings migrations defaults macro scenarios loans",
    "transitions": "transitions long_run_matrix",
    "cycle": "belkin vasicek two_parameter",
    "scenarios": "satellite scenario_paths",
    "curves": "survival_curves pd_curves",
    "allowance": "stages ecl allowance",
    "publish": "published_close published_review",
}


def test_asset_keys_and_groups():
    groups = {}
    for node in defs.resolve_asset_graph().asset_nodes:
        groups.setdefault(node.group_name, set()).add(node.key.to_user_string())
    for group, names in RELEASED.items():
        assert set(names.split()) <= groups[group]


def test_every_asset_is_described_and_all_but_publishing_are_checked():
    for node in defs.resolve_asset_graph().asset_nodes:
        assert node.description
        if node.group_name != "publish":
            assert {key.name for key in node.check_keys} == {"expectations", "warnings"}
            assert node.metadata["dagster/column_schema"].columns
