"""Durations and stays, learnt from the case log. Each measure is modelled on a log scale.

1. `records.py` drops impossible values, and `outliers.py` typing errors: values more than four robust
   deviations, and a factor of 2.5, from the median of both their procedure and their surgeon's cases of it.
2. `shrinkage.py` draws a procedure's centre towards its specialty's, and that towards the site's. A group's
   own n records weigh between / (between + within / n), with the variances between groups and within them
   both estimated from the log. A surgeon's general pace, and their pace at this procedure, are added so too.
3. With `booked_minutes` in the log, `measure.py` fits the same model to actual / booked, and uses it for
   cases that have a booked time. Without, a booked time counts only while its procedure has few records.
4. `combinations.py` gives procedures that are made of parts a model of their own, so that a combination
   that was never logged has an estimate too.
5. `forecast.py` stretches prep and cleanup, so that the three parts add up to the room time's own quantile.
"""

from orpipe.inputs.durations.estimates import Estimates, learn

__all__ = ["Estimates", "learn"]
