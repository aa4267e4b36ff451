"""Good rosters for weeks of any size."""
