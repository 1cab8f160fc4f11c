"""The pipeline's assets. Each reads tables, calls the library and writes tables."""
