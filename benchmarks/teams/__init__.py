"""The teams stage beside its baselines."""
