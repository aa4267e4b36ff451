"""Repairs the rest of a published day from what has happened in it."""
