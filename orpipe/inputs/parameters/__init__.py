"""Validated Polars frames in, the frozen objects that the stages work on out."""
