"""Loads a site's inputs into its warehouse, and has them judged."""
