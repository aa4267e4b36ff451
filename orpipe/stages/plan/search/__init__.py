"""The compiled ruin-and-recreate search.

Numba's cache notices only edits of a kernel's own file: after editing one, delete `__pycache__` here.
"""
