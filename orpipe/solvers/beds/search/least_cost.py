"""Searches for the least cost, with the urgent cases held. `overbooking.py` has the moves.

Each lane cools once. After each round of moves, the penalty of an exceeded limit rises and the others fall,
ever more slowly. The best selection that fits is then cooled again, with no limit exceeded. One lane first
overrates each admission, since a tight fit for one more patient is found only by holding on to that patient.

A *step* is the lesser of the prices of a day's delay and of a list.
"""

from functools import partial

import numpy as np

from orpipe.parallel import in_parallel
from orpipe.solvers.beds.search.annealing import LISTED_USERS
from orpipe.solvers.beds.search.instance import Instance, Selection, selection_of
from orpipe.solvers.beds.search.overbooking import Prices, overbook
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Cooling, Rounds, Stop, cool

# By lane, what an admission first earns besides, in times the most that a case saves.
BONUSES = (0, 3)
# A lane's moves for each second of effort. A small problem gains nothing beyond so many for each option.
MOVES_PER_SECOND, MOST_MOVES_PER_OPTION = 2_500_000, 10_000
# The rounds that may exceed limits, and those after them that may not. All have as many moves.
ROUNDS, STRICT_ROUNDS = 1500, 250
# The first temperature, as a share of the most that a case saves or a list costs.
HOT = 0.05
# In steps: the last temperature, and the first of the strict rounds.
COLD, STRICT_HOT, STRICT_COLD = 0.5, 1.5, 0.15
# A typical case over a limit first costs this share of the most that one saves, and never below the second.
FIRST_PENALTY, LEAST_PENALTY = 0.5, 0.05
# The share by which a penalty rises in a round, and by which it falls in the first round and the last.
RISE, FIRST_FALL, LAST_FALL = 0.1, 0.01, 0.002
# A limit that nothing can mend stops rising at this many times its first penalty.
MOST_PENALTY = 1e6
# The last share of the rounds, in which what fits is kept: when all does, and after every so many.
KEPT_SHARE, ROUNDS_PER_KEEPING = 0.6, 20


def least_cost(
    instance: Instance, start: Selection, step: float, seed: int, deadline: Deadline
) -> list[Selection]:
    """What each lane found. Lanes change `start` only where that is as good for the urgent cases."""
    prices = _prices(instance, start)
    if not len(prices.options) or deadline.expired:
        return []
    moves = min(MOVES_PER_SECOND * deadline.seconds, MOST_MOVES_PER_OPTION * len(prices.options))
    per_round = int(moves) // (ROUNDS + STRICT_ROUNDS) + 1
    hot = HOT * max(instance.largest("score"), instance.list_price)
    step = min(step, hot) or hot / ROUNDS

    def lane(number: int) -> list[Selection]:
        own = prices._replace(users=prices.users.copy(), random=stream(seed, number))
        bonus = BONUSES[number] * instance.largest("score")
        best = _overbooked(
            instance, start, own, bonus, Cooling(hot, COLD * step, ROUNDS), per_round, deadline
        )
        state, strict = instance.state(best), own._replace(penalty=own.penalty * MOST_PENALTY)
        cooling = Cooling(STRICT_HOT * step, STRICT_COLD * step, STRICT_ROUNDS)
        cool(partial(overbook, state, strict, per_round), cooling, deadline)
        return [best, selection_of(state)]

    return [found for own in in_parallel([partial(lane, n) for n in range(len(BONUSES))]) for found in own]


def _prices(instance: Instance, start: Selection) -> Prices:
    """An urgent case keeps to the options that are as good for it as its own."""
    table, urgency = instance.table, np.zeros(len(instance.table.cases))
    urgency[table.case[start.options]] = instance.urgency[start.options]
    options = table.viable[instance.urgency[table.viable] == urgency[table.case[table.viable]]]
    options = options[np.lexsort((table.group[options], table.case[options]))]
    loads, count = table.loads, len(table.limits)
    typical = np.bincount(loads.indices, loads.data, count) / np.bincount(
        loads.indices, minlength=count
    ).clip(1)
    return Prices(
        options=options,
        groups=table.group[options],
        first_by_case=np.searchsorted(table.case[options], np.arange(len(table.cases) + 1)),
        may_wait=(urgency == 0).astype(np.int64),
        saving=instance.values["score"],
        list_price=float(instance.list_price),
        penalty=FIRST_PENALTY * instance.largest("score") / typical[table.column_of_limit].clip(1),
        room_days=np.arange(len(table.room_days)),
        users=np.zeros((table.shared, 1 + LISTED_USERS), np.int64),
        random=stream(0),
    )


def _overbooked(
    instance: Instance,
    start: Selection,
    first: Prices,
    bonus: float,
    cooling: Cooling,
    moves: int,
    deadline: Deadline,
) -> Selection:
    """The best selection that fits, of those met in one cooling."""

    def rank(selection: Selection) -> list[float]:
        figures = instance.figures(selection)
        return [
            *(figures[name] for name in instance.urgent),
            figures["score"] + bonus * len(selection.options),
        ]

    state, best, best_rank = instance.state(start), start, rank(start)
    prices = first._replace(saving=first.saving + bonus, penalty=first.penalty.copy())
    least, most = first.penalty * LEAST_PENALTY / FIRST_PENALTY, first.penalty * MOST_PENALTY
    falls = np.geomspace(FIRST_FALL, LAST_FALL, ROUNDS)
    for number in Rounds(Stop(ROUNDS), deadline):
        overbook(state, prices, moves, cooling.temperature(number))
        is_exceeded = state.left < 0
        factors = np.where(is_exceeded, 1 + RISE, 1 - falls[number])
        np.clip(prices.penalty * factors, least, most, out=prices.penalty)
        is_due = (ROUNDS - 1 - number) % ROUNDS_PER_KEEPING == 0
        if number >= (1 - KEPT_SHARE) * ROUNDS and (is_due or not is_exceeded.any()):
            options, room_days, owner = selection_of(state)
            order = np.lexsort((-prices.saving[options], -instance.urgency[options]))
            found = instance.worthwhile(Selection(options[order], room_days[order], owner))
            if (own := rank(found)) > best_rank:
                best, best_rank = found, own
    return best
