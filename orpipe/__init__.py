"""Plans a hospital's operating rooms."""
