"""A first roster, and the annealing that improves it."""
