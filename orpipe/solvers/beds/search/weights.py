"""The weighted sums that annealing maximises in place of a strict order of goals.

Every option's weight starts from its urgency, which outweighs any score. Scores are scaled to at most 1.
"""

import math
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.goals import (
    BLOCKS_KEPT,
    PREFERRED_DAYS,
    REQUIRED,
    SOONER,
    UNMOVED,
    Figures,
    Goal,
)
from orpipe.solvers.beds.search.instance import Instance, Selection

# In typical cases: enough that a promised case stays in its place unless moving it keeps another.
UNMOVED_WEIGHT = 1.5
# Where all cases must go, length earns this many times what it costs, so that the long ones are packed first.
LENGTH_WEIGHT = 2
# The least that a typical case is taken to cost, as a share of the longest, so that a search is never frozen.
LEAST_TYPICAL_COST = 0.01
# For each patient that a ward-day is short of its floor: more than any score.
SHORTFALL_PENALTY = 2.0
# The weights of tie-breaks: overdue days, the next one, and one that comes after the margin.
SOONER_TIE, TIE, SECOND_TIE = 1e-3, 1e-5, 1e-8
# A tie-break's scale of temperature, in times its weight.
TIE_HEAT = 2


class Weights(NamedTuple):
    """What a search maximises, and over which options.

    Attributes:
        options: Those that it may use, in order.
        value: By option, what admitting it adds.
        typical: The value of a typical case. Temperatures are shares of it.
        floor: By ward-day, the new patients that it should have.
        penalty: For each patient short of a floor, and each preferred day short of `preferred_days`.
        preferred_days: How many cases must stay on a day that they prefer.
        evenness: What one more patient in the emptiest ward-day is worth.
        blocks_kept: The least value of that goal.
        enough_score: If given, keeping a room-day's specialty goes before all score above this.
        block_price: The score that keeping a room-day is worth while the score is below `enough_score`.
        list_price: What each list that is opened costs.
    """

    options: Ints
    value: Floats
    typical: float
    floor: Ints
    penalty: float
    preferred_days: int = 0
    evenness: float = 0.0
    blocks_kept: float = -math.inf
    enough_score: float | None = None
    block_price: float = 0.0
    list_price: float = 0.0


def for_packing(instance: Instance, goal: Goal, options: Ints, floor: Ints) -> Weights:
    """For goals that come before the score. Time is charged for, which leaves room for the next patient."""
    table = instance.table
    longest = max(table.minutes.max(), 1)
    cost = table.minutes / longest
    typical = max(float(np.median(cost)), LEAST_TYPICAL_COST)
    value = instance.urgency - cost + UNMOVED_WEIGHT * typical * instance.scaled(UNMOVED)
    if goal == REQUIRED:
        value += LENGTH_WEIGHT * table.least_minutes / longest
    return Weights(options, value, typical, floor, SHORTFALL_PENALTY)


def for_score(
    instance: Instance, best: Selection, options: Ints, floor: Ints, minimums: Figures, preference: float
) -> Weights:
    """For the score, and goals that trade against it. A preferred day adds `preference` of a typical case."""
    score = instance.scaled("score")
    admitted = score[best.options][score[best.options] > 0]
    typical = float(np.median(admitted)) if len(admitted) else 1.0
    value = instance.urgency + score + preference * typical * instance.is_preferred
    price = instance.list_price / instance.largest("score")
    return _keeping(Weights(options, value, typical, floor, SHORTFALL_PENALTY, list_price=price), minimums)


def for_tie_break(instance: Instance, best: Selection, goal: Goal, floor: Ints, minimums: Figures) -> Weights:
    """Too cold to give up any score: the same cases on other days, or others that score the same."""
    viable, score = instance.table.viable, instance.scaled("score")
    options = viable[np.isin(score[viable], score[best.options])]
    margin = instance.scaled("margin") * ("margin" in minimums)
    weight = SECOND_TIE if margin.any() else TIE
    value = instance.urgency + score + SOONER_TIE * instance.scaled(SOONER) + TIE * margin
    if isinstance(goal, int):
        weights = Weights(options, value, weight, floor, penalty=weight)
    else:
        weight = weight if score.any() else 1.0
        value = value + weight * instance.scaled(goal)
        weights = Weights(options, value, TIE_HEAT * weight, floor, SHORTFALL_PENALTY)
    return _keeping(weights, minimums)


def _keeping(weights: Weights, minimums: Figures) -> Weights:
    return weights._replace(
        preferred_days=int(minimums.get(PREFERRED_DAYS, 0)), blocks_kept=minimums.get(BLOCKS_KEPT, -math.inf)
    )
