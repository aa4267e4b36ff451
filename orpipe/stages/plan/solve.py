"""Raises each objective in turn by search, and lets HiGHS finish a small problem."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orpipe.domain.schedules import LeftOut, Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.plan import exact, reasons
from orpipe.stages.plan import merit as m
from orpipe.stages.plan.bounds import certain, plain_bound
from orpipe.stages.plan.pins import place_pins
from orpipe.stages.plan.search.encoding import Encoding
from orpipe.stages.plan.search.insertion import INTACT, SAME_DAY, SAME_TIME
from orpipe.stages.plan.search.layout import FITS, SURGEON_PAIRS, Array
from orpipe.stages.plan.search.relaxation import Relaxation
from orpipe.stages.plan.search.searcher import Phase, Searcher

# Each objective's share of the time and of the moves. Those not named have 1.
EFFORT = {m.ADMITTED: 6, m.ON_DAY: 4, m.PRIORITY: 6, m.MARGIN: 2, m.BLEND: 6, SURGEON_PAIRS: 0.4}
MOVES_PER_PAIR = 15
# The share of what time remains for each run on one count.
RUN_SHARES = (0.15, 0.35, 1.0)


@dataclass(frozen=True)
class Solution:
    placements: tuple[Placement, ...]
    left_out: tuple[LeftOut, ...]
    # By level, in Merit's whole numbers.
    score: list[int]
    bounds: dict[int, int]

    @property
    def first_open(self) -> int | None:
        """The first objective that is not proven."""
        return _first_open(self.score, self.bounds)


def solve(merit: m.Merit, deadline: Deadline) -> Solution:
    return _Solver(merit).solve(deadline)


class _Solver:
    def __init__(self, merit: m.Merit) -> None:
        self.merit = merit
        self.encoding = Encoding(merit)
        self.tables = tables = self.encoding.tables
        self.searcher = Searcher(self.encoding, merit.problem.settings.seed)
        self.blockers_alone = self.searcher.blockers(np.arange(len(tables.cases)))
        loses_money = (tables.cases["tier"] > m.PRIORITY) & (tables.ideal[:, m.MARGIN] < 0)
        self.viable = np.flatnonzero((self.blockers_alone == FITS) & ~loses_money)
        self.has_blend = bool(merit.block_weight and merit.blocks) or any(
            merit.request_weight
            and (case.requested_date or case.requested_start is not None or case.requested_staff)
            for case in self.encoding.cases
        )
        self.bounds: dict[int, int] = {}

    def solve(self, deadline: Deadline) -> Solution:
        pinned = place_pins(self.searcher, deadline)
        if self.merit.promised:
            self._keep_promises(pinned, deadline.share(0.3))
        cases = [self.encoding.cases[n] for n in self.viable]
        is_small = exact.is_small(self.merit, cases, exact.MOST_CELLS)
        searching = deadline.share(0.5 if is_small else 1)
        for level in range(len(m.OBJECTIVES)):
            self._raise(level, searching)
        first_open = _first_open(self.searcher.score, self.bounds)
        if is_small and first_open is not None:
            plan = self.encoding.placements_of(self.searcher.board.spots)
            best, bounds = exact.optimise(self.merit, cases, plan, first_open, deadline.share(0.85))
            self.searcher.restore(self.encoding.spots_of(best))
            self.bounds |= {level: min(b, self.bounds.get(level, b)) for level, b in bounds.items()}
        self.searcher.improve(self._phase(SURGEON_PAIRS, self.viable, math.inf), deadline)
        self.searcher.fill(self.viable)
        placements = self.encoding.placements_of(self.searcher.board.spots)
        return Solution(placements, self._left_out(), self.searcher.score, self.bounds)

    def _keep_promises(self, pinned: Array, deadline: Deadline) -> None:
        """Fits the pins in among the promises or, failing that, the promises round the pins."""
        searcher, promised = self.searcher, self.viable[self.tables.ideal[self.viable, m.KEPT] > 0]
        pins_alone = searcher.board.spots.copy()
        for start in (self.encoding.spots_of(()), pins_alone):
            searcher.restore(start)
            searcher.fill(promised, INTACT)
            searcher.fill(promised, SAME_TIME)
            searcher.fill(pinned)
            searcher.improve(
                Phase(m.PINS, np.union1d(pinned, promised), 2000 * len(pinned), len(pinned)), deadline
            )
            if searcher.score[m.PINS] == len(pinned):
                return

    def _raise(self, level: int, deadline: Deadline) -> None:
        searcher, tables = self.searcher, self.tables
        pool = self.viable[tables.cases["tier"][self.viable] <= max(level, m.KEPT)]
        if m.ON_TIME <= level <= m.ADMITTED:
            is_admitted = (tables.ideal[pool, m.ADMITTED] > 0) & (tables.ideal[pool, m.ON_TIME] == 0)
            searcher.fill(pool[is_admitted], SAME_DAY)
        if level >= m.ON_TIME:
            searcher.fill(pool)
        proven = _first_open(searcher.score, self.bounds) or 0
        is_certain = certain(tables.ideal[self.viable], searcher.score, min(proven, level))
        if level == m.BLEND:
            self._bound_blend(is_certain, deadline.share(0.12))
        else:
            self.bounds[level] = plain_bound(tables, self.viable, is_certain, level)
        goal = self.bounds.get(level, math.inf)
        if searcher.score[level] < goal:
            self._search(self._phase(level, pool, goal), deadline.share(self._share(level)))
            value = searcher.score[level] * self.merit.unit(level)
            deadline.report(f"{searcher.is_placed.sum()} cases placed; {m.OBJECTIVES[level]} {value:,.10g}")

    def _search(self, phase: Phase, deadline: Deadline) -> None:
        """A count that stays short is often out of reach, so it gets longer runs only while they gain."""
        if phase.focus >= m.PRIORITY:
            self.searcher.improve(phase, deadline)
            return
        for share in RUN_SHARES:
            before = self.searcher.score[phase.focus]
            self.searcher.improve(replace(phase, moves=int(phase.moves * share / 2)), deadline.share(share))
            if share != RUN_SHARES[0] and self.searcher.score[phase.focus] == before:
                return

    def _bound_blend(self, is_certain: Array, deadline: Deadline) -> None:
        """Also tells the search each case's best blend. With many cases waiting, no bound would be of use."""
        ideal, viable, placed = self.tables.ideal, self.viable, np.flatnonzero(self.searcher.is_placed)
        if not self.has_blend:
            self.bounds[m.BLEND] = 0
        elif not deadline.expired:
            relaxation = Relaxation(self.encoding)
            cases = viable if len(viable) <= 2 * len(placed) else placed
            ideal[cases, m.BLEND] = relaxation.best_blends(cases)
            if cases is viable:
                plain = plain_bound(self.tables, viable, is_certain, m.BLEND)
                known = self.searcher.score[m.BLEND]
                priced = relaxation.bound(viable, known, deadline) if is_certain.all() else plain
                self.bounds[m.BLEND] = int(min(plain, priced))

    def _phase(self, level: int, pool: Array, goal: float) -> Phase:
        """The moves grow with the square of the cases that no promise holds in place."""
        free = 6 + self.searcher.is_placed.sum() - self.searcher.score[m.KEPT]
        return Phase(level, pool, int(EFFORT.get(level, 1) * MOVES_PER_PAIR * free * free), goal)

    def _share(self, level: int) -> float:
        in_play = np.count_nonzero(self.tables.ideal[self.viable], axis=0) > 0
        in_play[[m.DETAILS, m.CLOSENESS]] = in_play[m.KEPT]
        in_play[m.BLEND], in_play[SURGEON_PAIRS] = self.has_blend, True
        later = sum(EFFORT.get(n, 1) for n in range(level + 1, SURGEON_PAIRS + 1) if in_play[n])
        return EFFORT.get(level, 1) / (EFFORT.get(level, 1) + later)

    def _left_out(self) -> tuple[LeftOut, ...]:
        week, cases, waiting = self.merit.week, self.encoding.cases, np.flatnonzero(~self.searcher.is_placed)
        alone = self.blockers_alone[waiting]
        blockers = alone.copy()
        blockers[alone == FITS] = self.searcher.blockers(waiting[alone == FITS])
        of_shape: dict[int, LeftOut] = {}
        shapes = self.tables.cases["shape"][waiting].tolist()
        for number, shape, is_viable, blocker in zip(waiting, shapes, alone == FITS, blockers, strict=True):
            if shape not in of_shape:
                explain = reasons.crowded_out if is_viable else reasons.never_fits
                of_shape[shape] = explain(week, cases[number], blocker)
        return tuple(
            replace(of_shape[s], case_id=cases[n].case_id) for n, s in zip(waiting, shapes, strict=True)
        )


def _first_open(score: list[int], bounds: dict[int, int]) -> int | None:
    return next((n for n in range(len(m.OBJECTIVES)) if bounds.get(n) != score[n]), None)
