"""Bounds, and the Pyomo model that proves a small day."""
