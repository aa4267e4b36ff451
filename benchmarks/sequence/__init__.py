"""The sequence stage's trials and baselines."""
