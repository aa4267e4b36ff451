"""Drives the compiled annealing from Python."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orpipe.model.schedules import Placement
from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.driver import Cooling, cool
from orpipe.solvers.sequence.objective import CHANGE_MINUTES, Solution
from orpipe.solvers.sequence.search import parameters
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.kernel import anneal
from orpipe.solvers.sequence.search.state import NO_RESOURCE, State, copied


class Rank(NamedTuple):
    """Lower is better."""

    left_out: list[int]  # how many cases of each urgency, most urgent first
    price: float  # with the crews' penalties


class Annealer:
    """One worker of the search. It starts from an empty day, and keeps the best schedule that it meets."""

    rank: Rank  # of the best schedule

    def __init__(self, encoding: Encoding, number: int, most_pieces: int | None = None) -> None:
        """`number` picks its stream of random numbers. At most `most_pieces` people fill a post in turn."""
        self._encoding, self._day = encoding, encoding.day
        self._random = np.random.default_rng([self._day.problem.settings.seed, number])
        self._temperatures = parameters.temperatures_for(self._day)
        self.best_arrays = encoding.empty
        self._restore_best()
        self._state.control["adjusting_percent"] = self._temperatures.adjusting_percent
        if most_pieces:
            self._crews.control["pieces"] = most_pieces
        self.work = 0
        self._keep_current()

    @property
    def best_state(self) -> State:
        """The arrays of the best schedule."""
        return self.best_arrays[0]

    @property
    def moved(self) -> int:
        """How many cases the best schedule has moved."""
        return int(np.count_nonzero(_movement_costs(self.best_state)))

    @property
    def is_short(self) -> bool:
        """Whether the best schedule lacks nurses, for a case or for their breaks."""
        crews = self.best_arrays[1]
        return bool(crews.posts["shortage"].any() or (crews.breaks["spare"] < 0).any())

    def solution(self) -> Solution:
        """The best schedule."""
        return self._encoding.solution(*self.best_arrays)

    def adopt(self, other: "Annealer") -> None:
        """Takes the other's best schedule as its own."""
        self.best_arrays, self.rank = other.best_arrays, other.rank

    def begin(self, hints: Iterable[Placement], deadline: Deadline) -> None:
        """Follows the hints as far as they are valid, and inserts the other cases by urgency."""
        jobs = self._day.jobs
        given = {p.case_id: p for p in hints}
        hinted = {index: given[job.case_id] for index, job in enumerate(jobs) if job.case_id in given}
        cases = self._state.cases.copy()
        for index, p in hinted.items():
            self._encoding.set_hint(self._state, self._crews, index, p)
        imperative = self._with_predecessors(i for i, job in enumerate(jobs) if job.urgency.is_imperative)
        for index in dict.fromkeys([*imperative, *sorted(hinted, key=lambda index: hinted[index].room_in)]):
            if not (index in hinted and self._insert_at_hint(index)) and index in imperative:
                self._insert(index)
        self._state.cases[:], self._crews.posts["hint"] = cases, NONE
        self._keep_if_best()
        self._insert_all(_left_out(self._state), deadline)

    def close_up(self) -> None:
        """Lets each session's cases start as early as they can, where that is no worse."""
        self._restore_best()
        for room in range(1, len(self._day.rooms) + 1):
            self._state.trial["release"][self._state.current["room"] == room] = 0
            self._apply_trial(temperature=0)
        self._keep_if_best()

    def reinsert(self, deadline: Deadline) -> None:
        """Tries again to insert the cases that are left out."""
        self._restore_best()
        self._insert_all(self._urgent_left_out(parameters.MOST_REINSERTED), deadline)

    def force_in(self, deadline: Deadline) -> None:
        """Inserts a few cases that are left out past the end of the day, and anneals the overrun away."""
        for index in self._urgent_left_out(parameters.FORCED_CASES):
            self._restore_best()
            if not deadline.expired and self._state.current["room"][index] == NO_RESOURCE:
                self._force_in(index)

    def cool(self, work: int, deadline: Deadline) -> None:
        """Anneals the whole day."""
        self._restore_best()
        self._cool(parameters.WHOLE_DAY_HEAT * self._temperatures.least, work, deadline, stops_at_best=False)

    def cool_by_specialty(self, work: int, deadline: Deadline) -> None:
        """As `cool`, but it favours one specialty in a room, from which the reheats get further."""
        best, rank = self.best_arrays, self.rank
        self._price_mixing(parameters.MIXING_MINUTES * self._day.prices.scale)
        self.cool(work, deadline)
        self._price_mixing(0)
        if rank < self.rank:
            self.best_arrays, self.rank = best, rank

    def reheat(self, work_per_pair: int, deadline: Deadline) -> None:
        """Heats and cools a few related cases of the best schedule: all of them, on a small day."""
        self._restore_best()
        if not self._state.control["placed"][0]:
            self.work += parameters.SLICE_WORK
            return
        count = int(self._random.integers(parameters.LEAST_REHEATED, parameters.MOST_REHEATED))
        self._focus_on(focus := self._related(count, self._costly_case()))
        heat = np.exp(self._random.uniform(*np.log([self._temperatures.least, self._temperatures.most])))
        work = parameters.SLICE_WORK + work_per_pair * len(focus) ** 2
        self._cool(heat, work, deadline, stops_at_best=len(self._day.jobs) <= parameters.MOST_CASES_WATCHED)

    def merge(self, other: "Annealer", base: State) -> None:
        """Takes over what the other has changed since `base`, if that improves this one's best too."""
        self._restore_best()
        mine, theirs, chosen = self._state.current, other.best_state.current, ["room", "surgeon", "start"]
        changed = theirs[chosen] != base.current[chosen]
        if changed.any() and np.array_equal(mine["room"] == NO_RESOURCE, theirs["room"] == NO_RESOURCE):
            for name in ("room", "surgeon", "key", "release", "until"):
                self._state.trial[name][changed] = theirs[name][changed]
            self._apply_trial(temperature=0)
            self._keep_if_best()

    def _insert_all(self, cases: Iterable[int], deadline: Deadline) -> None:
        for index in self._with_predecessors(cases):
            if not deadline.expired:
                self._insert(index)
        self._keep_if_best()

    def _with_predecessors(self, cases: Iterable[int]) -> dict[int, None]:
        """Each after those that it waits for, as far as they are not placed."""
        state, ordered = self._state, dict[int, None]()
        for index in map(int, cases):
            if state.current["room"][index] == NO_RESOURCE:
                before = state.choices[state.cases["first_before"][index] : state.cases["end_before"][index]]
                ordered |= self._with_predecessors(before) | {index: None}
        return ordered

    def _urgent_left_out(self, count: int) -> list[int]:
        """The most urgent come first, and are drawn most often."""
        cases = _left_out(self.best_state)
        if len(cases) > count:
            cases = np.unique(cases[(len(cases) * self._random.random(count) ** 2).astype(int)])
        return cases.tolist()

    def _force_in(self, index: int) -> None:
        control, price = self._state.control, parameters.OVERRUN_WEIGHT * self._day.prices.scale
        control["allowed_overrun"], control["overrun"] = parameters.ALLOWED_OVERRUN, price
        control["above_best"] = np.inf
        if not all(map(self._insert, self._with_predecessors([index]))):
            return
        for minutes in parameters.OVERRUN_TEMPERATURES:
            overrunning = np.flatnonzero(self._state.current["overrun"])
            if not len(overrunning):
                break
            self._focus_on(self._related(parameters.MOST_REHEATED, self._random.choice(overrunning)))
            self._run_kernel(work=parameters.SLICE_WORK, temperature=minutes * price)
        if not self._state.current["overrun"].any():
            control["allowed_overrun"] = 0
            self._keep_if_best()

    def _price_mixing(self, price: float) -> None:
        self._restore_best()
        self._state.control["mixing"] = price
        self._apply_trial(temperature=np.inf)  # It prices every case anew, whatever that costs.
        self._keep_current()

    def _focus_on(self, cases: Ints) -> None:
        self._state.focus[: len(cases)], self._state.control["focused"] = cases, len(cases)

    def _costly_case(self) -> int:
        """A placed case, drawn by the root of its cost."""
        state, posts = self._state, self._crews.posts
        penalties = np.bincount(posts["case"], posts["penalty"], len(state.cases))
        costs = _movement_costs(state) if self._day.problem.progress else state.current["cost"]
        weights = (np.sqrt((costs + penalties).clip(min=0)) + 1e-6) * (state.current["room"] != NO_RESOURCE)
        return int(self._random.choice(len(weights), p=weights / weights.sum()))

    def _related(self, count: int, drawn: int) -> Ints:
        """The cases that compete most with the one drawn."""
        state = self._state
        placed = state.order[: state.control["placed"][0]]
        closeness = parameters.RELATION_NOISE * self._random.random(len(placed))
        for resources, weight in (
            (state.current["room"], parameters.ALLOWED_ROOM_WEIGHT),
            (state.current["surgeon"], parameters.ALLOWED_SURGEON_WEIGHT),
        ):
            is_allowed, is_shared = (
                state.minutes[drawn, resources[placed]] > 0,
                resources[placed] == resources[drawn],
            )
            closeness += weight * is_allowed + parameters.SHARED_WEIGHT * is_shared
        return placed[np.argsort(-closeness, kind="stable")[:count]]

    def _cool(self, heat: float, work: int, deadline: Deadline, stops_at_best: bool) -> None:
        """With `stops_at_best` the kernel returns at each new best, or it might leave one unseen."""
        hot, above_best = heat * self._day.prices.scale, 0.0
        slices = min(max(parameters.LEAST_SLICES, work // parameters.SLICE_WORK), parameters.MOST_SLICES)

        def run_slice(temperature: float) -> None:
            nonlocal above_best
            end = self.work + work // slices + 1
            while self.work < end:
                self._state.control["above_best"] = above_best if stops_at_best else np.inf
                self._run_kernel(work=end - self.work, temperature=temperature)
                above_best = self._keep_if_best().price - self.rank.price

        cool(
            run_slice,
            Cooling(hot, hot * self._temperatures.factor, slices, parameters.QUENCH_SHARE),
            deadline,
        )

    def _insert(self, case: int) -> bool:
        return self._run_kernel(work=parameters.INSERTION_TRIES, inserted=case)

    def _insert_at_hint(self, case: int) -> bool:
        return self._run_kernel(inserted=case, is_given=True)

    def _apply_trial(self, temperature: float) -> None:
        """Times and prices all of `trial`, and accepts or undoes it as one move."""
        self._run_kernel(temperature=temperature, is_given=True)

    def _run_kernel(
        self, *, work: int = 1, temperature: float = 0, inserted: int = NONE, is_given: bool = False
    ) -> bool:
        state, crews = self._state, self._crews
        has_succeeded = anneal(state, crews, work, float(temperature), inserted, is_given)
        self.work += parameters.CALL_WORK + parameters.CASE_WORK * len(state.cases)
        self.work += int(state.control["work"][0] + crews.control["work"][0])
        return has_succeeded

    def _current_rank(self) -> Rank:
        state, crews = self._state, self._crews
        tiers = state.cases["tier"][state.current["room"] == NO_RESOURCE]
        left_out = np.bincount(tiers, minlength=len(self._day.tiers))[::-1].tolist()
        crowding = -crews.breaks["spare"].clip(max=0).sum() * crews.control["shortage"][0]
        price = state.current["cost"].sum() + crews.posts["penalty"].sum() + crowding
        return Rank(left_out, round(float(price), 5))

    def _keep_if_best(self) -> Rank:
        """Returns the rank of the current schedule."""
        if (rank := self._current_rank()) < self.rank:
            self.best_arrays, self.rank = copied(self._state, self._crews), rank
        return rank

    def _keep_current(self) -> None:
        self.best_arrays, self.rank = copied(self._state, self._crews), self._current_rank()

    def _restore_best(self) -> None:
        self._state, self._crews = copied(*self.best_arrays)
        self._state.random[0], self._state.control["focused"] = self._random.integers(2**63), 0


def _movement_costs(state: State) -> Floats:
    """A case that was not in the schedule counts as one that has changed its room."""
    cases, current = state.cases, state.current
    is_changed = (current["surgeon"] != cases["anchor_surgeon"]) | (cases["is_anchored"] == 0)
    is_changed |= state.resources["name"][current["room"]] != cases["anchor_room"]
    minutes = abs(current["start"] - cases["anchor"]) * cases["is_anchored"] + CHANGE_MINUTES * is_changed
    return cases["movement"] * minutes


def _left_out(state: State) -> Ints:
    return np.flatnonzero(state.current["room"] == NO_RESOURCE)
