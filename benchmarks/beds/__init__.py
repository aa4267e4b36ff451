"""The beds stage beside its baselines."""
