"""Pulling the configured World Bank and Eurostat series, and database queries, into a drop."""
