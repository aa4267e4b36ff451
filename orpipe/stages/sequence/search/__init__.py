"""Simulated annealing, compiled."""
