"""Runs several lanes side by side, and pools what they find."""

from functools import partial
from threading import Event
from typing import NamedTuple

from orpipe.solvers.deadline import Deadline, in_parallel
from orpipe.solvers.search.effort import Effort
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.lane import FOCUS_SIZES, Lane

# What two cores do together, with time to spare.
WORK_PER_SECOND = 32_000_000
# A day of more cases has four lanes, and so can use four cores.
TWO_LANES_CASES = 100
REWORKS_PER_ROUND = 2
# `Pace.per_pair` of a day with no plan, which grows with its cases between these bounds.
LEAST_OPEN_WORK, OPEN_WORK_PER_CASE, MOST_OPEN_WORK = 3500, 70, 6650
# In rounds: while a repair has moved few cases, and while it lacks a case or a nurse.
REPAIR_PATIENCE, RESCUE_PATIENCE, FEW_MOVED = 6, 30, 30


class Pace(NamedTuple):
    # Of the work, for the runs over the whole day, and the most that one takes for each case.
    whole_day_share: float
    most_per_case: int
    # The work of a reheating, for each pair of its cases.
    per_pair: int
    # The rounds in a row that may find nothing better.
    patience: int


def _pace(day: Day, cases: int) -> Pace:
    """A repair has several places to mend and little choice in each. A planned day gains most as a whole."""
    if day.problem.progress:
        return Pace(0, 0, 300, REPAIR_PATIENCE)
    if day.is_anchored:
        return Pace(0.85, 10_000_000, 400, 3 + cases // 8)
    per_pair = min(max(LEAST_OPEN_WORK, OPEN_WORK_PER_CASE * cases), MOST_OPEN_WORK)
    return Pace(0.35, per_pair * cases, per_pair, 3 + cases // 2)


class Team:
    def __init__(self, encoding: Encoding, first: Lane, enough: float) -> None:
        """It stops at a whole schedule whose price is `enough`."""
        self._day, self.best, self._enough = encoding.day, first, enough
        self._cases = int(first.board.control["placed"][0])
        lanes = 2 if self._day.problem.progress or self._cases <= TWO_LANES_CASES else 4
        self._lanes = [first, *(Lane(encoding, number) for number in range(1, lanes))]
        self._pace = _pace(self._day, self._cases)
        focus = min(max(self._cases, FOCUS_SIZES[0] // 2), sum(FOCUS_SIZES) // 2)
        self._round_work = REWORKS_PER_ROUND * self._pace.per_pair * focus**2
        self._pool()

    @property
    def has_enough(self) -> bool:
        left_out, price = self.best.rank
        return not any(left_out) and price <= self._enough + 1e-5

    def work(self, deadline: Deadline) -> None:
        """Until its work is done, or several rounds in a row have found nothing better."""
        is_large = self._cases > FOCUS_SIZES[0] and self._day.problem.progress is None
        work, pace = int(deadline.seconds * WORK_PER_SECOND), self._pace
        if is_large and work and not self.has_enough:
            opening = min(int(work * pace.whole_day_share / 2), pace.most_per_case * self._cases)
            # Such runs cannot be merged, so more than two would be wasted.
            in_parallel([partial(self._open, lane, opening, deadline) for lane in self._lanes[:2]])
            self._pool()
            work -= 2 * opening
        rounds = work // len(self._lanes) // self._round_work
        # A longer limit buys more patience too, but for a day so small that each round reworks all of it.
        effort = Effort(deadline, rounds, max(pace.patience, rounds // 3 * is_large))
        for _ in effort if work else ():
            if self.has_enough:
                return
            before, base = self.best.rank, self.best.board
            in_parallel([partial(self._round, lane, deadline) for lane in self._lanes])
            for lane in self._lanes[1:]:
                self._lanes[0].merge(lane, base)
            self._pool()
            if self._day.problem.progress:
                effort.barren_rounds = self._repair_patience()
            if self.best.rank < before:
                effort.gained()
                held = self.best.board
                deadline.report(
                    f"{held.control['placed'][0]} cases placed, cost {held.held['cost'].sum():,.0f}"
                )

    def work_alone(self, deadline: Deadline, is_settled: Event) -> None:
        rounds = int(deadline.seconds * WORK_PER_SECOND / 2 / self._round_work)
        for _ in Effort(deadline, rounds, 10 * self._cases):
            if is_settled.is_set() or not rounds:
                return
            self._round(self.best, deadline)

    def _repair_patience(self) -> int:
        """The more it has had to move, the more places there are to look at."""
        if any(self.best.rank[0]) or self.best.is_short:
            return RESCUE_PATIENCE
        return min(max(REPAIR_PATIENCE, self.best.moved - FEW_MOVED), RESCUE_PATIENCE)

    def _open(self, lane: Lane, work: int, deadline: Deadline) -> None:
        lane.squeeze(deadline)
        (lane.cool if self._day.is_anchored else lane.cool_apart)(work, deadline)

    def _round(self, lane: Lane, deadline: Deadline) -> None:
        end = lane.work + self._round_work
        if any(lane.rank[0]):
            lane.refill(deadline)
            lane.squeeze(deadline)
        lane.rework(self._pace.per_pair, deadline)
        while lane.work < end - self._round_work // (2 * REWORKS_PER_ROUND) and not deadline.expired:
            lane.rework(self._pace.per_pair, deadline)

    def _pool(self) -> None:
        self.best = min(self._lanes, key=lambda lane: lane.rank)
        for lane in self._lanes:
            lane.adopt(self.best)
