"""What the search is told to want, for each goal and what is held above it."""

import math

import numpy as np

from orpipe.solvers.beds.objective import SOONER
from orpipe.solvers.beds.search.annealing import Integers
from orpipe.solvers.beds.search.space import KEPT, REQUESTS, Aim, Figures, Goal, Selection, Space

REQUIRED, UNMOVED, EVENNESS = "required", "unmoved", "evenness"
# In ordinary cases: enough that a promised case stays put unless moving it keeps another.
UNMOVED_WORTH = 1.5
# Beside scores of at most 1.
PATIENT_SHORT = 2.0
SOONER_TIE, TIE, SECOND_TIE = 1e-3, 1e-5, 1e-8


def sparing(space: Space, goal: Goal, options: Integers, floor: Integers) -> Aim:
    """Charging for time keeps room free for the next patient. Where all must go, the long ones go first."""
    o = space.options
    cost = o.minutes / max(o.minutes.max(), 1)
    typical = max(float(np.median(cost)), 0.01)
    value = space.urgency - cost + UNMOVED_WORTH * typical * space.scaled(UNMOVED)
    if goal == REQUIRED:
        value += 2 * o.least_minutes / max(o.minutes.max(), 1)
    return Aim(options, value, typical, floor, PATIENT_SHORT)


def scoring(
    space: Space, best: Selection, options: Integers, floor: Integers, holds: Figures, request_share: float
) -> Aim:
    """A requested date is worth this share of an ordinary case."""
    worth = space.scaled("score")
    worths = worth[best.options][worth[best.options] > 0]
    typical = float(np.median(worths)) if len(worths) else 1.0
    value = space.urgency + worth + request_share * typical * space.requested
    return _holding(Aim(options, value, typical, floor, PATIENT_SHORT), holds)


def tie_breaking(space: Space, best: Selection, goal: Goal, floor: Integers, holds: Figures) -> Aim:
    """Too cold to give up any score: the same cases on other days, or others that score the same."""
    o, score = space.options, space.scaled("score")
    options = o.viable[np.isin(score[o.viable], score[best.options])]
    margin = space.scaled("margin") * ("margin" in holds)
    weight = SECOND_TIE if margin.any() else TIE
    sooner = SOONER_TIE * space.scaled(SOONER)
    value = space.urgency + score + sooner + TIE * margin
    if isinstance(goal, int):
        return _holding(Aim(options, value, weight, floor, weight), holds)
    if goal == EVENNESS:
        return _holding(Aim(options, value, weight / 4, floor, PATIENT_SHORT, evenness=weight), holds)
    weight = weight if score.any() else 1.0
    return _holding(
        Aim(options, value + weight * space.scaled(goal), 2 * weight, floor, PATIENT_SHORT), holds
    )


def _holding(aim: Aim, holds: Figures) -> Aim:
    return aim._replace(requests=int(holds.get(REQUESTS, 0)), kept=holds.get(KEPT, -math.inf))
