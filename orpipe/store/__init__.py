"""What a site keeps for itself: the DuckDB warehouse, its versions and its locks."""
