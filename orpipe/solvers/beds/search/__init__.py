"""Annealing within a block plan, and trades of room-days between specialties."""
