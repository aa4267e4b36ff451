"""Picks the options of a long list that are worth a search or a model."""

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.beds.search.annealing import Integers
from orpipe.solvers.beds.search.space import Space

# A shortlist holds at least this many different cases for each room-day.
CASES_PER_ROOM_DAY = 12


def shortlist(space: Space, options: Integers, merit: NDArray[np.float64], count: int) -> Integers:
    """`count` of the best, spread over the surgeons and groups of room-days, with few for any one case."""
    if len(options) <= count:
        return options
    o = space.options
    shuffled = np.random.default_rng(len(options)).permutation(options)
    ranked = shuffled[np.lexsort((o.minutes[shuffled], -merit[shuffled].round(9)))]
    per_case = max(2, count // (CASES_PER_ROOM_DAY * len(o.room_days)))
    is_spare = _places(o.case[ranked]) >= per_case
    lists = (o.surgeon[ranked] * len(o.specialties) + o.specialty[ranked]) * len(o.room_days) + o.group[
        ranked
    ]
    place = _places(lists * 2 + is_spare)
    return np.sort(ranked[np.lexsort((place, is_spare))[:count]])


def _places(keys: Integers) -> Integers:
    """For each key, how many equal ones come before it."""
    order = np.argsort(keys, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places
