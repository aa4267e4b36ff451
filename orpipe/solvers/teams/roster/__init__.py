"""Rosters as arrays, the first valid one, the front that holds the best, and the checker."""
