"""Shortens a long list of options by the linear relaxation, and bounds the whole problem on the way."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import MipResult
from orpipe.stages.beds.annealing import Integers
from orpipe.stages.beds.model import Form, Model
from orpipe.stages.beds.space import Space

FIRST_COLUMNS = 3000
NEW_COLUMNS = 1500
CLOSE_ENOUGH = 0.002
# A shortlist holds at least this many different cases for each room-day.
CASES_PER_ROOM_DAY = 12


class Priced(NamedTuple):
    merit: NDArray[np.float64]  # by option
    bound: float
    model: Model
    result: MipResult


def first_guess(space: Space, goal: str) -> NDArray[np.float64]:
    """Each option's merit before any prices are known."""
    o = space.options
    return (space.worth if goal == "score" else 1.0) / np.maximum(o.minutes, 1)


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


def price(
    space: Space, options: Integers, kept: Integers, goal: str, holds: Mapping[str, float], deadline: Deadline
) -> Priced | None:
    """None if time ran out first. `kept` must hold a selection that keeps `holds`."""
    o = space.options
    merit, bound = first_guess(space, goal), math.inf
    columns = np.union1d(kept, shortlist(space, options, merit, FIRST_COLUMNS))
    # The interior point's prices swing less from round to round than a vertex's.
    method = {"solver": "ipm", "run_crossover": "off"} if len(columns) < len(options) else {}
    priced = None
    while not deadline.expired:
        model = Model(space, columns, goal, holds, Form.LINEAR)
        result = model.mip.solve(deadline, relax=True, load=False, options=method)
        if result.duals is None or result.objective is None:
            break
        merit = model.reduced_costs(result.duals)
        # A case is admitted once at most, so only its best option could add anything.
        missed = np.zeros(len(o.cases))
        np.maximum.at(missed, o.case[options], merit[options])
        bound = min(bound, result.objective + float(missed.sum()))
        priced = Priced(merit, bound, model, result)
        wanted = np.setdiff1d(options[merit[options] > 1e-7], columns)
        if not len(wanted) or bound <= result.objective * (1 + CLOSE_ENOUGH):
            break
        columns = np.union1d(columns, shortlist(space, wanted, merit, NEW_COLUMNS))
    return priced
