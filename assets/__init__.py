"""The pipeline's assets, one module a stage. Each reads tables, calls the library and writes."""
