"""Makes whole lists of a plan: on time, back to back, a surgeon in one room, and a crew that stays with it.

The aims are raised in strict order, and know nothing of lists. This last phase anneals one weighted sum of
what is untidy (`list_costs.py`) and of the aims, each of which has a *floor*. Most floors are the values that
the aims have reached, so lists only break their ties. With `whole_lists` the blend has no floor, and a week
that is large enough may also give up a few admitted cases and days. Lists that were chosen for their risk
keep their day's cases, and pay for their chance of an overrun.
"""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search import layout, parameters
from orpipe.solvers.plan.search.layout import Lane, State
from orpipe.solvers.plan.search.list_costs import Bench, Prices, tidy
from orpipe.solvers.plan.search.local_search import LocalSearch, new_lane
from orpipe.solvers.plan.search.redrafting import DraftRow
from orpipe.solvers.plan.search.sets import empty_set
from orpipe.solvers.search.driver import Cooling, race
from orpipe.solvers.search.records import (
    blank,
    records,
)

# The unit of every price is one more run in a surgeon's day.
PRICES = Prices(
    run=1,
    gap=1,
    idle_minute=0.002,
    opening=0.1,
    seat=0.15,
    stand_in=2,
    overrun=3,
    excess=40,
    limit=1,
    overdraft=0.1,
)
# For each day after Monday, up to a tenth more by priority, and for each day that a due case is late.
DAY_PRICE, PRIORITY_SHARE, LATE_DAY_PRICE = 0.15, 0.1, 5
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
    "admitted_in_room": 0.05,
    "blend": 1,
}
# Of a minute in this aim, which keeps a finished list's order where nothing else decides it.
DELAY_PRICE = 5e-5
# The shares of the newly admitted cases that whole lists may cost, and that may change their day for them.
MOST_DROPPED, MOST_MOVED = 0.015, 0.1

# Its effort, as in `LevelParameters`: for whole lists after `beds`, for those with no `beds`, and for ties.
ADMITTED_EFFORT, CHOOSING_EFFORT, TIE_EFFORT = 40, 6, 0.4
# The first temperature, with `whole_lists` and without.
WHOLE_HOT, TIE_HOT = 0.15, 0.05
COLD, QUENCH, LEAST_ROUNDS = 0.02, 0.15, 10
# The most cases in one move, which holds two whole sessions.
MOST_REMOVED = 128
# The moves for each case of the lists whose gaps are closed.
CLOSING_MOVES = 40
NO_FLOOR = np.iinfo(np.int64).min
_NO_CASES = np.zeros(0, np.int64)


class Tidying:
    """Works on the search's plan."""

    def __init__(self, search: LocalSearch) -> None:
        self._search, self._data, self._objective = search, search.data, search.objective
        problem = self._objective.problem
        admitted = len(self._objective.admitted.keys() - self._objective.promised.keys())
        is_loose = problem.whole_lists and not problem.keeps_rooms
        self._most_dropped = int(MOST_DROPPED * admitted) * is_loose
        self._most_moved = int(MOST_MOVED * admitted) * (is_loose and not problem.keeps_level)
        whole_effort = CHOOSING_EFFORT if problem.admissions is None else ADMITTED_EFFORT
        self.effort = whole_effort if problem.whole_lists else TIE_EFFORT

    @property
    def may_drop(self) -> bool:
        """Whether it may change which cases are done."""
        return self._most_dropped > 0

    @property
    def least_admitted(self) -> int:
        """How many of the admitted cases it keeps, if so many are placed."""
        return len(self._objective.admitted) - self._most_dropped * (not self._is_local)

    @property
    def _is_local(self) -> bool:
        return self._objective.problem.keeps_lists and not self.exchanges_by_risk

    @property
    def exchanges_by_risk(self) -> bool:
        """Whether finished lists are held by their chance of an overrun, not by their rooms and lengths."""
        problem = self._objective.problem
        return problem.keeps_lists and problem.whole_lists and problem.room_times is not None

    def warm_up(self) -> None:
        """Compiles or loads the kernel, by running it for no steps."""
        state = self._search.state
        tidy(self._data, state, new_lane(state), self._bench(True), _NO_CASES, 0.0, 0)

    def run(self, pool: Ints, moves: float, deadline: Deadline) -> None:
        """Anneals the lists, to which the pool's waiting cases may be added."""
        hot = WHOLE_HOT if self._objective.problem.whole_lists else TIE_HOT
        self._anneal(self._bench(self._is_local), pool, moves, hot, deadline)

    def close_gaps(self, before: Ints, deadline: Deadline) -> None:
        """Lays out again each session that has gained or lost a case since this snapshot, with its cases."""
        old, new = before[:, col.SESSION], self._search.state.placements[:, col.SESSION]
        changed = np.union1d(old[old != new], new[old != new])
        focus = np.flatnonzero(self._search.is_placed & np.isin(new, changed))
        bench = self._bench(is_local=True)._replace(focus=focus)
        self._anneal(bench, _NO_CASES, CLOSING_MOVES * len(focus), COLD, deadline)

    def _anneal(self, bench: Bench, pool: Ints, moves: float, hot: float, deadline: Deadline) -> None:
        search, data = self._search, self._data
        if moves < 1 or not search.is_placed.any():
            return
        rounds = int(np.clip(moves // parameters.MOVES_PER_ROUND, LEAST_ROUNDS, parameters.MOST_ROUNDS))
        steps = math.ceil(moves / rounds) * parameters.STEPS_PER_MOVE
        runs = [(state, new_lane(state, MOST_REMOVED), deepcopy(bench)) for state in search.copies()]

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
        problem = self._objective.problem
        prices = replace(PRICES, limit=problem.overrun_limit)
        room_days = len(self._data.room_days) - 1
        return Bench(
            prices=records(Prices, [prices]),
            weights=self._weights(),
            day_costs=self._day_costs(),
            floors=self._floors(is_local),
            room_times=self._room_times(),
            own_people=self._own_people(),
            focus=_NO_CASES,
            is_local=is_local,
            costs=np.zeros(room_days),
            new_costs=np.zeros(room_days),
            touched=empty_set(room_days),
            draft=blank(DraftRow, MOST_REMOVED // 2),
        )

    def _day_costs(self) -> Floats:
        problem, encoding, days = self._objective.problem, self._search.encoding, np.arange(layout.DAYS)
        priorities = np.array([case.priority for case in encoding.cases], float)
        prices = DAY_PRICE * (1 + PRIORITY_SHARE * priorities / (priorities.max(initial=0) or 1))
        # After `beds`, the days are chosen already.
        costs = np.outer(prices, days) * (problem.admissions is None)
        for case_id, last_day in problem.week.urgency.last_days.items():
            if case_id in encoding.numbers:
                costs[encoding.numbers[case_id]] += LATE_DAY_PRICE * (days - encoding.day(last_day)).clip(0)
        return costs

    def _own_people(self) -> Ints:
        posts, firsts = self._data.posts, self._data.sessions[self._data.room_days[:-1]]
        is_post = posts["start"] < posts["end"]
        people = [
            np.flatnonzero((is_post[:, day] & (posts["room"][:, day] == room)).any(axis=1))
            for day, room in firsts[["day", "room"]].tolist()
        ]
        table = np.full((len(people), max(map(len, people), default=0)), NONE, np.int64)
        for row, own in zip(table, people, strict=True):
            row[: len(own)] = own
        return table

    def _room_times(self) -> Floats:
        """Those of the placed cases. No other joins a finished list here."""
        problem, encoding, options = self._objective.problem, self._search.encoding, self._data.options
        if not problem.keeps_lists or problem.room_times is None:
            return np.zeros((0, 2))
        ways = {
            option: (encoding.cases[number], encoding.surgeon_id(options["surgeon"][option]))
            for number in np.flatnonzero(self._search.is_placed).tolist()
            for option in range(*self._data.cases[["first_option", "after_option"]][number].tolist())
        }
        table = np.zeros((len(options), 2))
        table[list(ways)] = np.reshape(problem.room_times(list(ways.values())), (-1, 2))
        return table

    def _floors(self, is_local: bool) -> Ints:
        floors, objective = self._search.state.score.copy(), self._objective
        floors[len(objective.aims) :] = NO_FLOOR
        may_drop = self.may_drop and not is_local
        for level, aim in enumerate(objective.aims):
            is_free = aim.measure in (o.BLEND, o.DELAY) and objective.problem.whole_lists
            if is_free or (aim.measure in (o.IN_ROOM, o.OVERRUN) and self.exchanges_by_risk):
                floors[level] = NO_FLOOR
            elif aim.name == "admitted_placed" and may_drop:
                floors[level] = min(floors[level], self.least_admitted)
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
