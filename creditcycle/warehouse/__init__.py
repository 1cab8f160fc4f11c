"""The Parquet warehouse: write, audit, publish, and the DuckDB views over it."""
