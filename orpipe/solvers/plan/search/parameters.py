"""How each level is annealed, and how the search's effort is counted."""

from dataclasses import dataclass

# Independent annealing runs. The number is fixed, so that the plan does not depend on the cores.
LANES = 2
# The moves that one lane is given for each second of effort. An idle machine needs three quarters of it.
MOVES_PER_SECOND = 22_000
# The moves at one temperature, and the most temperatures in a run.
MOVES_PER_ROUND, MOST_ROUNDS = 300, 200

# The most cases in one move.
MOST_REMOVED = 40

# The kernels count their work in steps of about equal time. A move, as a unit of effort, is this many.
STEPS_PER_MOVE = 4000
# Looking at one start is one step. These are the steps of dearer work.
STEPS_TO_SCORE_START = 6
STEPS_TO_CONSIDER_PERSON = 10
STEPS_TO_LIST_STARTS = 20
STEPS_TO_PRICE_CASE = 5
STEPS_TO_BOOK_CASE = 40
STEPS_TO_DRAW_MOVE = 300

# On a finer grid, insertion tries starts this far apart, and those at which something begins or ends.
START_SPACING_MINUTES = 15
# One more room-day for a member of a crew weighs this many times the temperature.
CREW_ROOM_TEMPERATURES = 3.2


@dataclass(frozen=True)
class LevelParameters:
    """How one level is annealed. Temperatures and weights are in units of a typical case's worth at it.

    Attributes:
        effort: Its share of the moves, relative to the other levels'.
        hot: The first temperature.
        cold: The last temperature.
        fading: The level that comes n places later steers the search with weight `fading ** n`.
        order_weight: The least weight of the later levels that keep lists in order: promised times, admitted
            days and rooms, preferred days and the blend. Orderly lists pack well, and are hard to regain.
        packing_weight: The weight of the packing guide. When cases are counted, it leaves the short ones
            over, which are easier to fit.
        pressure: The minutes that each round adds to the packing worth of a case that is still out, until
            easier cases give way to it.
        tournament: A move draws up to this many unsatisfied cases, and tries the one of highest density.
    """

    effort: float = 1
    hot: float = 0.15
    cold: float = 0.03
    fading: float = 0.1
    order_weight: float = 0
    packing_weight: float = 0
    pressure: int = 0
    tournament: int = 1


_COUNT = LevelParameters(
    effort=2, hot=0.08, cold=0.015, fading=0.3, order_weight=0.3, packing_weight=0.5, pressure=5
)
_SCORE = LevelParameters(effort=6, hot=0.05, cold=0.01, fading=0.05, order_weight=0.04, tournament=8)
_BY_AIM = {
    "pins_placed": LevelParameters(hot=0.1, cold=0.04, fading=0.001, packing_weight=1, pressure=10),
    "pressing_priority": _COUNT,
    "admitted_placed": LevelParameters(
        effort=16, hot=0.1, cold=0.03, fading=0.3, order_weight=0.3, packing_weight=1, pressure=2
    ),
    "admitted_on_day": LevelParameters(effort=2, hot=0.08, cold=0.015, fading=0.3, order_weight=0.3),
    "admitted_in_room": _COUNT,
    "owners_score": _SCORE,
    "priority": _SCORE,
    "score": _SCORE,
    "margin": LevelParameters(hot=0.03, cold=0.005, fading=0.05, order_weight=0.03),
    "requested_dates": LevelParameters(effort=2, hot=0.08, cold=0.015, fading=0.2, order_weight=0.2),
    "blend": LevelParameters(effort=6, hot=0.08, cold=0.01, fading=0.03),
}


def parameters_of(aim: str) -> LevelParameters:
    """Those of the aim with this name."""
    return _COUNT if aim.startswith("due_priority") else _BY_AIM.get(aim, LevelParameters())
