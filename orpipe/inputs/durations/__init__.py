"""Durations and stays, learnt from the case log."""

from orpipe.inputs.durations.estimates import Estimates, learn

__all__ = ["Estimates", "learn"]
