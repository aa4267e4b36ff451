"""Rosters as arrays, the front that holds the best, and the checker."""
