"""Shortens a long list of options by the linear relaxation, and bounds the whole problem on the way."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.annealing import Integers
from orpipe.stages.beds.model import Form, Model
from orpipe.stages.beds.space import Space

FIRST_COLUMNS = 3000
NEW_COLUMNS = 1500
CLOSE_ENOUGH = 0.001


def first_guess(space: Space, goal: str) -> NDArray[np.float64]:
    """Each option's merit before any prices are known."""
    o = space.options
    return (space.worth if goal == "score" else 1.0) / np.maximum(o.minutes, 1)


def shortlist(space: Space, options: Integers, merit: NDArray[np.float64], count: int) -> Integers:
    """About `count` of the best, spread evenly over the specialties and days."""
    if len(options) <= count:
        return options
    o = space.options
    lists = o.specialty[options] * 7 + o.day[options]
    order = np.lexsort((o.minutes[options], -merit[options].round(9), lists))
    place = np.arange(len(order)) - np.searchsorted(lists[order], lists[order])
    return np.sort(options[order[np.argsort(place, kind="stable")[:count]]])


def price(
    space: Space, options: Integers, kept: Integers, goal: str, holds: Mapping[str, float], deadline: Deadline
) -> tuple[NDArray[np.float64], float]:
    """Each option's merit, and a bound. `kept` must hold a selection that keeps `holds`."""
    o = space.options
    merit, bound = first_guess(space, goal), math.inf
    columns = np.union1d(kept, shortlist(space, options, merit, FIRST_COLUMNS))
    while not deadline.expired:
        model = Model(space, columns, goal, holds, Form.LINEAR)
        result = model.mip.solve(deadline, relax=True, load=False)
        if result.duals is None or result.objective is None:
            break
        merit = model.reduced_costs(result.duals)
        # A case is admitted once at most, so only its best option could add anything.
        missed = np.zeros(len(o.cases))
        np.maximum.at(missed, o.case[options], merit[options])
        bound = min(bound, result.objective + missed.sum())
        wanted = np.setdiff1d(options[merit[options] > 1e-9], columns)
        if not len(wanted) or bound <= result.objective * (1 + CLOSE_ENOUGH):
            break
        useful = np.union1d(
            model.read(result.solutions[-1])[1], shortlist(space, columns, merit, FIRST_COLUMNS)
        )
        columns = np.union1d(useful, shortlist(space, wanted, merit, NEW_COLUMNS))
    return merit, bound
