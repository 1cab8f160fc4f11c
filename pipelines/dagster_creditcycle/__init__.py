"""The Dagster integration: assets, jobs, sensors and the UI."""
