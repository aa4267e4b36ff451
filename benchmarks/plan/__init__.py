"""The plan stage beside its baselines."""
