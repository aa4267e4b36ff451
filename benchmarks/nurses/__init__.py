"""The nurses stage's trials and baselines."""
