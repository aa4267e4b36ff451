"""The published database and its Parquet files, built from the warehouse."""
