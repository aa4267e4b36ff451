"""Migrations, published views and example queries."""
