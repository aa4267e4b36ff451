"""The Great Expectations suites of the input tables."""
