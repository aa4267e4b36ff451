"""The Python side of the search: it holds the best plan so far, and fills, probes and anneals it."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from orpipe.model.clock import DAY, absolute
from orpipe.solvers.arrays import NONE, Floats, Ints, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import checks, layout, parameters
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.annealing import PACKING_BLEND, PACKING_CONTACT, anneal
from orpipe.solvers.plan.search.empty_state import empty_state
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.insertion import (
    ANYTHING,
    DAY_MERIT,
    INTACT,
    ON_TIME_MERIT,
    PROBE,
    SAME_TIME,
    fill,
)
from orpipe.solvers.plan.search.layout import DAYS, EVERY_DAY, UNLIMITED, Blocker, Insertion, Lane, State
from orpipe.solvers.plan.search.sets import empty_set
from orpipe.solvers.plan.search.state import restore
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Cooling, race
from orpipe.solvers.search.records import (
    Records,
    blank,
    records,
)

# The merit of a day that one of these aims counts, before that aim's turn has come.
EARLY_DAY_MERITS = {"admitted_on_day": 60, "requested_dates": 20}
# For each day sooner that a case goes, if another must follow it.
PREDECESSOR_DAY_MERIT = 30
# Among days of equal merit, a case's best day is one that it prefers, or else the only one that it may have.
PREFERRED_DAY_TIE, ONLY_DAY_TIE = 0.5, 0.1
# The merit of the admitted room or surgeon: in a greedy fill, and what a finished list adds at any time.
SUGGESTION_MERIT, FINISHED_LIST_MERIT = 100, DAY_MERIT / 4
# A greedy fill's other weights, as in `Insertion`. It packs closely and early, with almost no noise.
GREEDY_NOISE, GREEDY_SLOPE, GREEDY_LATENESS = 0.1, -0.01, 2

# The minutes by which a case typically varies in the measures that count minutes.
TYPICAL_MINUTES = {o.CLOSENESS: 4 * o.MINUTES_PER_DETAIL, o.OVERRUN: 60, o.DELAY: 120}
TYPICAL_START_MINUTES = 120
# The least weight of promised times and admitted days, at any level.
LEAST_KEEPING_WEIGHT = 0.1
# A level's `order_weight`, over this, is the least weight of a surgeon's cases following each other.
SURGEON_PAIR_DIVISOR = 5
# The rounds that an annealing run has beyond those that its moves fill.
EXTRA_ROUNDS = 3


class LocalSearch:
    """`state` is the best plan so far. Cases are given by their numbers in the encoding."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.data, self.objective = encoding, encoding.data, encoding.objective
        self.state, self._runs = empty_state(encoding), 0
        self.state.random[:] = stream(self.objective.problem.settings.seed)
        self._list_merit = FINISHED_LIST_MERIT * self.objective.problem.keeps_lists
        self._preferred_days = np.zeros((len(encoding.cases), DAYS), bool)
        for number, case in enumerate(encoding.cases):
            if encoding.book.preferences(case):
                self._preferred_days[number] = [
                    encoding.book.prefers_day(case, d) for d in encoding.week.days
                ]
        self.set_target(0)

    @property
    def score(self) -> list[int]:
        """By level."""
        return self.state.score.tolist()

    @property
    def is_placed(self) -> Mask:
        """By case."""
        return self.state.placements[:, col.SESSION] != NONE

    def parameters_at(self, level: int) -> parameters.LevelParameters:
        """How this level is annealed."""
        return parameters.parameters_of(self.objective.aims[level].name)

    def warm_up(self) -> None:
        """Compiles or loads each kernel, by running it on no cases."""
        none = np.zeros(0, np.int64)
        self.restore(self.snapshot())
        self.probe(none)
        anneal(self.data, self.state, new_lane(self.state), none, 0, 0.0, np.zeros(0), 0, 1.0, 0)

    def snapshot(self) -> Ints:
        """A copy of the plan, for `restore`."""
        return self.state.placements.copy()

    def restore(self, placements: Ints) -> None:
        """Replaces the plan with this valid one."""
        restore(self.data, self.state, placements)

    def set_target(self, target: int) -> None:
        """Sets the merit of each day for each case, and its best day, for work on this level."""
        data, cases, days = self.data, self.data.cases, np.arange(DAYS)
        is_predecessor = np.isin(np.arange(len(cases)), data.links["before"])
        data.day_merit[:] = PREDECESSOR_DAY_MERIT * (DAYS - days) * is_predecessor[:, None]
        for level, aim in enumerate(self.objective.aims):
            if aim.days:
                merit = ON_TIME_MERIT
                if aim.name in EARLY_DAY_MERITS:
                    merit = max(DAY_MERIT * (1 + target - level), EARLY_DAY_MERITS[aim.name])
                can_gain = data.ideal[:, [level]] > data.otherwise[:, [level]]
                data.day_merit[:] += merit * (data.counted[:, [level]] >> days & 1) * can_gain
        merits = data.day_merit * (cases["days"][:, None] >> days & 1)
        merits += PREFERRED_DAY_TIE * self._preferred_days
        merits += ONLY_DAY_TIE * (cases["days"][:, None] == 1 << days)
        cases["best_day"] = np.where(merits.any(axis=1), merits.argmax(axis=1), NONE)
        for number in np.flatnonzero(cases["details"] > 0).tolist():
            promise = self.objective.promised[self.encoding.cases[number].case_id]
            cases["best_day"][number] = self.encoding.day(promise.date) % DAYS

    def probe(self, cases: Ints, days: Ints | int = EVERY_DAY) -> Records[Blocker]:
        """What keeps each of these waiting cases out of the plan as it stands, as a `Blocker`."""
        keys = self.data.cases["kind"][cases] << DAYS | days
        unique, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        cases, days = cases[first], unique & EVERY_DAY
        blockers = self._fill(cases, days, PROBE)
        if self.data.skip > 1:
            stuck = np.flatnonzero(blockers["check"] != checks.FITS)
            blockers[stuck] = self._fill(cases[stuck], days[stuck], PROBE, is_thorough=True)
        return blockers[inverse]

    def fill(
        self, cases: Ints, keep: int = ANYTHING, on_best_day: bool = False, is_thorough: bool = False
    ) -> None:
        """Adds those that fit, most important first. If thorough, it then tries every start for the rest."""
        queue, placed = self._in_order(cases, keep), NONE
        best_days = 1 << np.maximum(0, self.data.cases["best_day"][queue])
        days = best_days if on_best_day else np.full(len(queue), EVERY_DAY)
        # A case may come before its predecessor in the queue, so with links it takes more passes.
        while placed < (placed := self.is_placed.sum()):
            self._fill(queue, days, keep)
            if is_thorough and self.data.skip > 1:
                self._fill(queue, days, keep, is_thorough)
            if not len(self.data.links):
                break

    def fill_leaving(self, cases: Ints, slack: Ints) -> None:
        """A thorough fill that leaves so many minutes of each session free."""
        self.state.session_left[:] -= slack
        self.fill(cases, is_thorough=True)
        self.state.session_left[:] += slack

    def bring_forward(self, number: int) -> None:
        """Moves a placed case to the first earlier day on which it fits beside all the others."""
        data, placements = self.data, self.snapshot()
        case = data.cases[number]
        has_minutes = data.takes[case.fit] & (self.state.session_left >= case.shortest)
        is_earlier = data.sessions["day"] < placements[number, col.DAY]
        days = np.unique(data.sessions["day"][has_minutes & is_earlier])
        if not len(days):
            return
        without, queue = placements.copy(), np.array([number])
        without[number, col.SESSION] = NONE
        self.restore(without)
        promise = case.anchor, case.details
        case.anchor, case.details = NONE, 0  # Its old time is no guide on another day.
        for day, is_thorough in product(days, (False, True)):
            self._fill(queue, np.array([1 << day]), ANYTHING, is_thorough)
        case.anchor, case.details = promise
        self.restore(self.snapshot() if self.is_placed[number] else placements)

    def lay_out(self, starts: Mapping[str, int]) -> None:
        """Adds these cases in time order, which wastes no crew, each as near to its start as it fits."""
        cases, monday = self.data.cases, absolute(self.objective.problem.week.monday, 0)
        queue = np.array([self.encoding.numbers[c] for c in sorted(starts, key=starts.__getitem__)], np.int64)
        cases["anchor"][queue] = np.sort(list(starts.values())) - monday
        self._fill(queue, 1 << cases["anchor"][queue] // DAY, ANYTHING)
        cases["anchor"][queue] = NONE

    def copies(self) -> list[State]:
        """A state for each lane of a new run, with its own random numbers."""
        self._runs += 1
        states = [State(*(array.copy() for array in self.state)) for _ in range(parameters.LANES)]  # type: ignore[arg-type]
        for number, state in enumerate(states):
            state.random[:] = stream(self.objective.problem.settings.seed, self._runs, number)
            state.insertion["suggestion"], state.insertion["is_probe"] = self._list_merit, False
        return states

    def improve(self, target: int, pool: Ints, goal: float, moves: float, deadline: Deadline) -> int:
        """Anneals a level with the pool's cases, up to `goal`. Returns the moves that a lane made."""
        if not len(pool) or self.score[target] >= goal or moves < 1:
            return 0
        level = self.parameters_at(target)
        rounds = min(parameters.MOST_ROUNDS, EXTRA_ROUNDS + int(moves) // parameters.MOVES_PER_ROUND)
        moves_each = math.ceil(moves / rounds)
        steps = moves_each * parameters.STEPS_PER_MOVE

        def start(state: State) -> tuple[State, Lane, Floats]:
            return state, new_lane(state), self._weights(target, pool)

        def run_round(run: tuple[State, Lane, Floats], temperature: float) -> bool:
            state, lane, weights = run
            weights[layout.CREW_ROOMS] = parameters.CREW_ROOM_TEMPERATURES * temperature
            anneal(
                self.data,
                state,
                lane,
                pool,
                target,
                float(goal),
                weights,
                level.tournament,
                temperature,
                steps,
            )
            if level.pressure:
                state.packing_worth[pool[state.placements[pool, col.SESSION] == NONE]] += level.pressure
            return bool(lane.best_score[target] >= goal)

        runs = [start(state) for state in self.copies()]
        winners, rounds_run = race(runs, run_round, Cooling(level.hot, level.cold, rounds), deadline)
        best = max((lane for _, lane, _ in winners), key=lambda lane: lane.best_score.tolist())
        self.restore(best.best_placements)
        return moves_each * rounds_run

    def _fill(self, queue: Ints, days: Ints, keep: int, is_thorough: bool = False) -> Records[Blocker]:
        data, state = self.data, self.state
        greedy = Insertion(
            is_probe=keep == PROBE,
            crew_search=state.insertion[0].crew_search,
            skip=1 if is_thorough else data.skip,
            blend=PACKING_BLEND / max(1, data.request_weight + data.block_weight),
            contact=PACKING_CONTACT,
            suggestion=SUGGESTION_MERIT + self._list_merit,
            noise=GREEDY_NOISE,
            start_slope=GREEDY_SLOPE,
            lateness=GREEDY_LATENESS,
            earliness=GREEDY_LATENESS,
        )
        state.insertion[:] = records(Insertion, [greedy])
        blockers = blank(Blocker, len(queue if keep == PROBE else data.cases))
        blockers["check"] = checks.FITS
        fill(data, state, queue, days.astype(np.int64), keep, blockers)
        return blockers

    def _in_order(self, cases: Ints, keep: int) -> Ints:
        """By tier. Then fixed starts in time order, which wastes no room or crew, and the rest by length."""
        data, own = self.data, self.data.cases[cases]
        if keep == INTACT:
            priority = [self.encoding.cases[n].priority for n in cases]
            return cases[np.lexsort((-own["density"], np.negative(priority), own["tier"]))]
        windows = data.windows[["entry", "earliest"]][own["window"]]
        start = np.where(windows["entry"] != NONE, windows["earliest"], UNLIMITED).min(axis=1)
        is_anchored = (own["anchor"] != NONE) & ((own["details"] == 0) | (keep == SAME_TIME))
        start[is_anchored] = own["anchor"][is_anchored]
        length = own["shortest"] * (own["tier"] < self.objective.score_level)
        urgency = data.ideal[cases, : self.objective.urgent_levels].sum(axis=1)
        return cases[
            np.lexsort((-own["density"], -length, -urgency, -np.abs(own["rank"]), start, own["tier"]))
        ]

    def _weights(self, target: int, pool: Ints) -> Floats:
        """The worth of a unit of each level, such that a typical case's share of the target is 1."""
        data, own, aims = self.data, self.parameters_at(target), self.objective.aims
        sample = np.flatnonzero(self.is_placed) if self.is_placed.any() else pool
        minutes = data.cases["shortest"][sample].mean()
        typical = TYPICAL_MINUTES | {o.BLEND: minutes * max(1, data.request_weight + data.block_weight)}
        sizes = np.ones(len(aims) + layout.EXTRA_LEVELS)
        worths = np.abs(data.worth[sample]).mean(axis=0).clip(1)
        sizes[: len(aims)] = worths * [typical.get(aim.measure, 1) for aim in aims]
        sizes[layout.EARLY_STARTS], sizes[layout.PACKING] = TYPICAL_START_MINUTES, minutes
        for level in range(self.objective.urgent_levels):
            # The least urgent case must still outweigh the temperature.
            if aims[level].measure in (o.PLACED, o.KEPT):
                sizes[level] = min(sizes[level], data.worth[data.worth[:, level] > 0, level].min())
        later = np.arange(len(sizes)) - target
        weights = np.where(later < 0, 0, own.fading ** later.clip(0))
        for level, aim in enumerate(aims):
            if aim.measure == o.KEPT or aim.name == "admitted_on_day":
                weights[level] = max(weights[level], own.order_weight, LEAST_KEEPING_WEIGHT)
            elif aim.measure in (o.BLEND, o.IN_ROOM, o.OVERRUN, o.DELAY) or aim.name == "requested_dates":
                weights[level] = max(weights[level], own.order_weight)
        pairs = layout.SURGEON_PAIRS
        weights[pairs] = max(weights[pairs], own.order_weight / SURGEON_PAIR_DIVISOR)
        weights[layout.EVEN_WORK] = weights[layout.SURGEON_DAYS] = 0
        weights[layout.PACKING] = own.packing_weight
        return weights / sizes


def new_lane(state: State, most_removed: int = parameters.MOST_REMOVED) -> Lane:
    """For a run that starts from this state."""
    cases, width = state.placements.shape
    return Lane(
        unsatisfied=empty_set(cases),
        removed=empty_set(cases),
        changed=empty_set(cases),
        old_placements=np.zeros((most_removed, width), np.int64),
        old_score=state.score.copy(),
        order=np.zeros(most_removed),
        best_placements=state.placements.copy(),
        best_score=state.score.copy(),
    )
