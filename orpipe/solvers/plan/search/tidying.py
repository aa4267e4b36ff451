"""Makes whole lists of a plan: on time, back to back, a surgeon in one room, and a crew that stays with it.

The aims are raised in strict order, and know nothing of lists. This last phase anneals one weighted sum of
what is untidy (`list_costs.py`) and of the aims, each of which has a *floor*. Most floors are the values that
the aims have reached, so lists only break their ties. With `whole_lists` the blend has no floor, and a week
that is large enough may also give up a few admitted cases and days.
"""

import math
from dataclasses import replace

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout, parameters
from orpipe.solvers.plan.search.layout import Lane, State, dtype_of, table_of
from orpipe.solvers.plan.search.list_costs import Bench, Prices, tidy
from orpipe.solvers.plan.search.local_search import LocalSearch, new_lane
from orpipe.solvers.plan.search.redrafting import DraftRow
from orpipe.solvers.plan.search.sets import empty_set
from orpipe.solvers.search.driver import Cooling, race

# The unit of every price is one more run in a surgeon's day.
PRICES = Prices(run=1, gap=1, idle_minute=0.002, opening=0.1, day=0.15, seat=0.15, overdraft=0.1)
EXTRA_PRICES = {
    layout.SURGEON_DAYS: PRICES.run,
    layout.CREW_ROOMS: PRICES.seat,
    layout.EVEN_WORK: 1e-4,
    layout.SURGEON_PAIRS: 0.01,
    layout.PROCEDURE_PAIRS: 0.005,
    layout.EARLY_STARTS: 1e-6,
}
# Of a typical case in these aims. A request that is met, or a block, is half of the blend's.
CASE_PRICES = {
    "admitted_placed": 0.4,
    "score": 0.2,
    "priority": 0.2,
    "margin": 0.02,
    "requested_dates": 0.5,
    "admitted_on_day": 0.1,
    "blend": 1,
}
# Of a minute in this aim, which keeps a finished list's order where nothing else decides it.
DELAY_PRICE = 5e-5
# The shares of the admitted cases that whole lists may cost, and that may leave their admitted day for them.
MOST_DROPPED, MOST_MOVED = 0.015, 0.1

# Its effort, as in `LevelParameters`, and its first temperature: with `whole_lists`, and without.
WHOLE_EFFORT, TIE_EFFORT = 40, 0.4
WHOLE_HOT, TIE_HOT = 0.15, 0.05
COLD, QUENCH, LEAST_ROUNDS = 0.02, 0.15, 10
# The most cases in one move, which holds two whole sessions.
MOST_REMOVED = 128
NO_FLOOR = np.iinfo(np.int64).min


class Tidying:
    """Works on the search's plan."""

    def __init__(self, search: LocalSearch) -> None:
        self._search, self._data, self._objective = search, search.data, search.objective
        problem, admitted = self._objective.problem, len(self._objective.admitted)
        is_loose = problem.whole_lists and not problem.keeps_lists
        self._most_dropped = int(MOST_DROPPED * admitted) * is_loose
        self._most_moved = int(MOST_MOVED * admitted) * (is_loose and not problem.keeps_level)
        self.effort = WHOLE_EFFORT if problem.whole_lists and problem.admissions is not None else TIE_EFFORT

    @property
    def may_drop(self) -> bool:
        """Whether it may change which cases are done."""
        return self._most_dropped > 0

    def warm_up(self) -> None:
        """Compiles or loads the kernel, by running it for no steps."""
        state = self._search.state
        tidy(self._data, state, new_lane(state), self._bench(True), np.zeros(0, np.int64), 0.0, 0)

    def run(self, pool: Ints, moves: float, deadline: Deadline) -> None:
        """Anneals the lists, with the pool's cases. Finished lists keep theirs."""
        problem = self._objective.problem
        self._anneal(
            pool, moves, WHOLE_HOT if problem.whole_lists else TIE_HOT, problem.keeps_lists, deadline
        )

    def close_gaps(self, moves: float, deadline: Deadline) -> None:
        """After a change to the plan: lays its lists out again, each with the cases that it has."""
        self._anneal(np.zeros(0, np.int64), moves, COLD, True, deadline)

    def _anneal(self, pool: Ints, moves: float, hot: float, is_local: bool, deadline: Deadline) -> None:
        search, data = self._search, self._data
        if moves < 1 or not search.is_placed.any():
            return
        rounds = int(np.clip(moves // parameters.MOVES_PER_ROUND, LEAST_ROUNDS, parameters.MOST_ROUNDS))
        steps = math.ceil(moves / rounds) * parameters.STEPS_PER_MOVE
        runs = [(state, new_lane(state, MOST_REMOVED), self._bench(is_local)) for state in search.copies()]

        def cost(run: tuple[State, Lane, Bench]) -> float:
            return tidy(data, *run, pool, 0.0, 0)

        def run_round(run: tuple[State, Lane, Bench], temperature: float) -> bool:
            tidy(data, *run, pool, temperature, steps)
            return False

        before = cost(runs[0])
        race(runs, run_round, Cooling(hot, COLD, rounds, QUENCH), deadline)
        if cost(best := min(runs, key=cost)) < before:
            search.restore(best[0].placements)

    def _bench(self, is_local: bool) -> Bench:
        # After `beds`, the days are chosen already.
        prices = PRICES if self._objective.problem.admissions is None else replace(PRICES, day=0)
        room_days = len(self._data.room_days) - 1
        return Bench(
            prices=table_of(Prices, [prices]),
            weights=self._weights(),
            floors=self._floors(is_local),
            is_local=is_local,
            costs=np.zeros(room_days),
            new_costs=np.zeros(room_days),
            touched=empty_set(room_days),
            draft=np.zeros(MOST_REMOVED // 2, dtype_of(DraftRow)),
        )

    def _floors(self, is_local: bool) -> Ints:
        floors, objective = self._search.state.score.copy(), self._objective
        floors[len(objective.aims) :] = NO_FLOOR
        admitted, may_drop = len(objective.admitted), self.may_drop and not is_local
        for level, aim in enumerate(objective.aims):
            if aim.measure in (o.BLEND, o.DELAY) and objective.problem.whole_lists:
                floors[level] = NO_FLOOR
            elif aim.name == "admitted_placed" and may_drop:
                floors[level] = min(floors[level], admitted - self._most_dropped)
            elif aim.name == "admitted_on_day":
                floors[level] -= self._most_moved + self._most_dropped * may_drop
            elif aim.name in (objective.score_name, "margin") and may_drop:
                floors[level] = NO_FLOOR
        return floors

    def _weights(self) -> Floats:
        data, is_placed = self._data, self._search.is_placed
        weights = np.zeros(len(self._search.score))
        weights[list(EXTRA_PRICES)] = list(EXTRA_PRICES.values())
        for level, aim in enumerate(self._objective.aims if is_placed.any() else ()):
            worths = np.abs(data.worth[is_placed, level])
            typical = worths.sum() / np.count_nonzero(worths) if worths.any() else 1
            if aim.measure == o.BLEND:
                typical *= data.cases["shortest"][is_placed].mean() * max(
                    1, data.request_weight + data.block_weight
                )
            weights[level] = DELAY_PRICE if aim.measure == o.DELAY else CASE_PRICES.get(aim.name, 0) / typical
        return weights
