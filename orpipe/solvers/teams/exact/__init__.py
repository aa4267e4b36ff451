"""Proofs for small weeks: the ranking, and the Pyomo model."""
