"""Runs the chain on a site: what is stored, what can be reused, and what gets published."""
