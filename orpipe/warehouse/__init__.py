"""The private DuckDB warehouse, and the published database that is built from it."""
