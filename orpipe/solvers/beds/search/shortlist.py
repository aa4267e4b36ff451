"""Picks the options of a long list that are worth a search or a model."""

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.choices.options import OptionTable

# A shortlist holds at least this many different cases for each room-day.
CASES_PER_ROOM_DAY = 12
# Yet a case may always have this many options in it.
LEAST_OPTIONS_PER_CASE = 2


def shortlist(table: OptionTable, options: Ints, merit: Floats, count: int) -> Ints:
    """`count` of the best, spread over the surgeons and groups of room-days, with few for any one case."""
    if len(options) <= count:
        return options
    shuffled = np.random.default_rng(len(options)).permutation(options)
    ranked = shuffled[np.lexsort((table.minutes[shuffled], -merit[shuffled].round(9)))]
    per_case = max(LEAST_OPTIONS_PER_CASE, count // (CASES_PER_ROOM_DAY * len(table.room_days)))
    is_spare = _places(table.case[ranked]) >= per_case
    # Each surgeon's queue for each specialty and group gives its best option, then its second, and so on.
    surgeon_and_specialty = table.surgeon[ranked] * len(table.specialties) + table.specialty[ranked]
    queue = surgeon_and_specialty * len(table.room_days) + table.group[ranked]
    place = _places(queue * 2 + is_spare)
    return np.sort(ranked[np.lexsort((place, is_spare))[:count]])


def _places(keys: Ints) -> Ints:
    """For each key, how many equal ones come before it."""
    order = np.argsort(keys, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places
