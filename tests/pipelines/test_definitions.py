from pipelines.definitions import defs

# Users' jobs, sensors and alerts name these keys: add to them, but never rename or remove one.
RELEASED = {
    "ingest": "drop_files account_history ratings migrations defaults macro scenarios "
    "loans loan_supplements drop_profile",
    "transitions": "transitions long_run_matrix term_structure transition_estimators "
    "horizon_matrices macro_intensities low_default_comparison",
    "cycle": "belkin vasicek two_parameter belkin_objectives carlehed_petrov "
    "extended_index point_in_time vasicek_sectors vasicek_grid",
    "scenarios": "satellite scenario_paths macro_models satellite_challengers pd_backtest",
    "curves": "survival_curves pd_curves",
    "allowance": "account_review account_models stages ecl allowance allowance_movement "
    "disclosures regulatory_capital model_risk",
    "validation": "allowance_backtest loss_simulation",
    "distributions": "percentile_matrices backtest_1932 migration_shapes",
    "stress": "reverse_stress stressed_pds stress_projection ecl_sensitivities",
    "publish": "published_close published_review quarter_status",
    "fetch": "world_bank_series eurostat_series",
}


def test_asset_keys_and_groups():
    groups = {}
    for node in defs.resolve_asset_graph().asset_nodes:
        groups.setdefault(node.group_name, set()).add(node.key.to_user_string())
    assert groups == {group: set(names.split()) for group, names in RELEASED.items()}


def test_every_asset_is_described_and_all_but_publishing_are_checked():
    for node in defs.resolve_asset_graph().asset_nodes:
        assert node.description
        if node.group_name != "publish":
            assert {key.name for key in node.check_keys} == {"expectations", "warnings"}
            assert node.metadata["dagster/column_schema"].columns
