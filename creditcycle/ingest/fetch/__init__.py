"""Pulling the configured World Bank and Eurostat series into a drop."""
