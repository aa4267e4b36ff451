"""Raises each aim in turn by search, and lets HiGHS finish a small problem."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orpipe.model.schedules import LeftOut, Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.exact.timings import CELLS_PER_SECOND, MOST_CELLS, is_small
from orpipe.solvers.plan.pins import Pins
from orpipe.solvers.plan.reasons import Reasons
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.bounds import certain, plain_bound
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.layout import FITS, Array
from orpipe.solvers.plan.search.ordering import listed_starts
from orpipe.solvers.plan.search.pricing import Relaxation
from orpipe.solvers.plan.search.searcher import MOVES_PER_SECOND, Searcher
from orpipe.solvers.search.effort import Effort

# Of the blend's bound.
PRICED_SPOTS_PER_SECOND = 300_000_000
MOVES_PER_PAIR = 15
# The share of a count's moves for each run on it.
RUN_SHARES = (0.1, 0.3, 0.6)
# A level that is given this much has all its runs, even after a barren one.
MAIN_EFFORT = 10
# A list is safe to add to while it keeps this many times the usual slack, and is at most this full.
SAFE_SLACKS, FULLEST_SAFE = 2, 0.8


@dataclass(frozen=True)
class Solution:
    objective: o.Objective
    placements: tuple[Placement, ...]
    left_out: tuple[LeftOut, ...]
    # By level, in the aims' whole numbers.
    score: list[int]
    bounds: dict[int, int]

    @property
    def first_open(self) -> int | None:
        """The first level that is not proven."""
        return next((n for n in range(len(self.objective.aims)) if self.bounds.get(n) != self.score[n]), None)


class Solver:
    def __init__(self, objective: o.Objective) -> None:
        self._objective, self._aims = objective, objective.aims
        self._encoding = Encoding(objective)
        self._tables, self._searcher = self._encoding.tables, Searcher(self._encoding)
        self._alone = self._searcher.survey(np.arange(len(objective.cases)))
        self._viable = np.flatnonzero(self._is_viable())
        self._bounds: dict[int, int] = {}
        self._moves = 0.0

    def solve(self, deadline: Deadline, start: Sequence[Placement] | None = None, first: int = 0) -> Solution:
        """From nothing, or from a plan whose levels before `first` are settled."""
        searcher, viable = self._searcher, self._viable
        if start is None:
            Pins(searcher).place(deadline)
        else:
            searcher.restore(self._encoding.spots_of(start))
        cases = [self._objective.cases[n] for n in viable.tolist()]
        is_exact = is_small(
            self._objective.problem, cases, min(MOST_CELLS, CELLS_PER_SECOND * deadline.seconds)
        )
        searching = deadline.part(0.5) if is_exact else deadline
        self._moves = MOVES_PER_SECOND * searching.seconds
        self._bounds = dict(enumerate(searcher.score[:first]))
        objective = self._objective
        if start is None and objective.admitted and not (objective.promised or objective.problem.keeps_lists):
            first = self._begin_with_lists(searching)
        for level in range(first, len(self._aims)):
            self._raise(level, searching)
        if is_exact and self._proven < len(self._aims) and not deadline.expired:
            from orpipe.solvers.plan.exact.solve import optimise

            plan = self._encoding.placements_of(searcher.board.spots)
            best, bounds = optimise(self._objective, cases, plan, self._proven, deadline.part(0.5))
            searcher.restore(self._encoding.spots_of(best))
            self._bounds |= {level: min(b, self._bounds.get(level, b)) for level, b in bounds.items()}
        for level in (at.SURGEON_PAIRS, at.EARLY)[: 1 + self._objective.problem.keeps_lists]:
            self._search(len(searcher.score) + level, self._rivals(viable), math.inf, deadline)
        self._top_up()
        return self._solution()

    def without(self, solution: Solution, case_ids: Collection[str]) -> Solution:
        """The solution less these cases, with the reasons that hold once they are out."""
        self._searcher.restore(
            self._encoding.spots_of(p for p in solution.placements if p.case_id not in case_ids)
        )
        self._bounds = dict(solution.bounds)
        return self._solution()

    def brought_forward(self, solution: Solution) -> Solution:
        """Gives each late case, the most urgent first, the first day that has room as the plan stands."""
        searcher, problem = self._searcher, self._objective.problem
        urgency, before = problem.week.urgency, self._encoding.spots_of(solution.placements)
        searcher.restore(before)
        late = [p.case_id for p in solution.placements if urgency.is_late(p.case_id, p.date)]
        for case_id in sorted(late, key=lambda case_id: -urgency.priorities[case_id]):
            if case_id in self._objective.promised or not problem.keeps_level:
                searcher.bring_forward(self._encoding.numbers[case_id])
        if np.array_equal(before[:, at.SESSION], searcher.board.spots[:, at.SESSION]):
            return solution
        self._bounds = dict(solution.bounds)
        self._top_up()
        self._keep_bounds_of(solution.score)
        return self._solution()

    def _solution(self) -> Solution:
        searcher = self._searcher
        placements = self._encoding.placements_of(searcher.board.spots)
        return Solution(self._objective, placements, self._left_out(), searcher.score, self._bounds)

    def _top_up(self) -> None:
        self._searcher.fill(self._viable, is_thorough=True)
        if self._objective.problem.keeps_lists:
            self._restore_lengths()

    def _keep_bounds_of(self, score: Sequence[int]) -> None:
        """After a change that no aim asked for, a bound holds only as far as the levels are as they were."""
        now = self._searcher.score
        self._bounds = {n: bound for n, bound in self._bounds.items() if now[: n + 1] == score[: n + 1]}

    def has_late(self, placements: Sequence[Placement]) -> bool:
        """Whether any due case would fare better in an otherwise empty week."""
        urgency, numbers = self._objective.problem.week.urgency, self._encoding.numbers
        dates, ideal = {p.case_id: p.date for p in placements}, self._tables.ideal
        level, is_viable = self._objective.level("due_priority"), self._alone["test"] == FITS
        return any(
            is_viable[n]
            if c not in dates
            else dates[c] > last and ideal[n, level] > self._tables.otherwise[n, level]
            for c, last in urgency.last_days.items()
            for n in [numbers[c]]
        )

    def _begin_with_lists(self, deadline: Deadline) -> int:
        """Lays out the admitted lists whole, unless that costs an urgent case. Returns the next level."""
        searcher, urgent = self._searcher, self._objective.urgent_levels
        starts, pinned = listed_starts(self._objective), searcher.board.spots.copy()
        searcher.lay_out(starts)
        for level in range(urgent):
            self._raise(level, deadline)
        if self._proven < urgent:
            listed, score, bounds = searcher.board.spots.copy(), searcher.score, dict(self._bounds)
            searcher.restore(pinned)
            for level in range(urgent):
                self._raise(level, deadline)
            if searcher.score[:urgent] > score[:urgent]:
                searcher.lay_out(starts)
            else:
                searcher.restore(listed)
                self._bounds = bounds
        return urgent

    def _restore_lengths(self) -> None:
        """A finished list takes no stray case into its slack, and is made up for any case that it lost.

        A session that is far emptier than the risk calls for is filled from the waiting list.
        """
        searcher, cases, sessions = self._searcher, self._tables.cases, self._encoding.theatre.sessions
        board, objective, before = searcher.board, self._objective, searcher.score
        lists = (objective.lists.get((objective.problem.week.days[day], s), ()) for day, s in sessions)
        lengths = np.array([sum(p.minutes for p in own) for own in lists], np.int64)
        whole, usual = self._encoding.theatre.session_left(), objective.problem.week.ahead.booking.fill
        safe = whole * min(1 - SAFE_SLACKS * (1 - usual), FULLEST_SAFE)
        slack = (whole - np.maximum(lengths, safe.astype(np.int64))).clip(0)
        homes = {p.case_id: key for key, own in objective.lists.items() for p in own}
        spots, is_bound = board.spots.copy(), cases["tier"] < objective.urgent_levels
        for n in np.flatnonzero(
            searcher.is_placed & ~is_bound & (cases["first_link"] == cases["after_link"])
        ).tolist():
            day, session = sessions[spots[n, at.SESSION]]
            if homes.get(objective.cases[n].case_id) not in (
                None,
                (objective.problem.week.days[day], session),
            ):
                spots[n, at.SESSION] = at.NONE
        searcher.restore(spots)
        board.session_left[:] -= slack
        searcher.fill(self._viable, is_thorough=True)
        searcher.fill(
            np.flatnonzero((self._alone["test"] == FITS) & (cases["density"] > 1)), is_thorough=True
        )
        board.session_left[:] += slack
        self._keep_bounds_of(before)

    @property
    def _proven(self) -> int:
        score = self._searcher.score
        return next((n for n in range(len(self._aims)) if self._bounds.get(n) != score[n]), len(self._aims))

    def _is_viable(self) -> Array:
        """Also sets each case's ideal, tier and density, from what an empty week allows it."""
        t, objective, is_viable = self._tables, self._objective, self._alone["test"] == FITS
        for level in (level for level, aim in enumerate(self._aims) if aim.days):
            own = np.flatnonzero(t.ideal[:, level])
            misses = own[self._searcher.survey(own, t.counted[own, level])["test"] != FITS]
            t.ideal[misses, level] = t.otherwise[misses, level]
        t.cases["tier"] = np.argmax(np.column_stack([t.ideal > 0, np.ones(len(t.cases))]), axis=1)
        is_fit, links = is_viable.copy(), t.links
        is_viable[links["follower"]] = False
        # Down each chain of cases that wait for another. No case of a cycle is ever reached.
        tiers, known = t.cases["tier"], None
        while known != (known := (is_viable.sum(), tiers.sum())):
            np.minimum.at(tiers, links["before"], tiers[links["follower"]])
            waiting = links["follower"][~is_viable[links["before"]]]
            is_viable[:] = is_fit & ~np.isin(np.arange(len(is_fit)), waiting)
        scores = np.array(list(objective.scores.values()))
        margins = np.array([case.margin for case in objective.cases])
        value = scores / (scores.max(initial=0) or 1) + 0.01 * margins.clip(0) / margins.max(initial=1)
        density = value / np.ceil(t.cases["shortest"] / t.slot)
        t.cases["density"] = 1 + 1e6 * density / (density.max(initial=0) or 1)
        self._searcher.aim_at(0)
        if objective.problem.keeps_lists:
            return is_viable & (t.cases["tier"] < objective.level(objective.score_name))
        return is_viable & ((t.cases["tier"] < objective.level("margin")) | (margins >= 0))

    def _raise(self, level: int, deadline: Deadline) -> None:
        searcher, t, aim, viable = self._searcher, self._tables, self._aims[level], self._viable
        searcher.aim_at(level)
        pool = viable[(t.cases["tier"][viable] <= level) | searcher.is_placed[viable]]
        if aim.measure in (o.PLACED, o.BLEND):
            if level < self._objective.level(self._objective.score_name):
                searcher.fill(pool[t.cases["home"][pool] != at.NONE], is_at_home=True)
            searcher.fill(pool)
        if level >= self._objective.level("margin") and aim.name != "margin":
            pool = self._rivals(pool)
        is_certain = certain(t.ideal[viable], searcher.score, min(self._proven, level))
        if aim.measure == o.BLEND:
            self._bound_blend(level, pool, is_certain, deadline.part(0.1))
        else:
            self._bounds[level] = plain_bound(t, viable, is_certain, level)
        if searcher.score[level] < (goal := self._bounds.get(level, math.inf)):
            self._search(level, pool, goal, deadline)
            value = searcher.score[level] * aim.unit
            deadline.report(f"{searcher.is_placed.sum()} cases placed; {aim.name} {value:,.10g}")

    def _rivals(self, pool: Array) -> Array:
        """Once the cases are chosen, only their equals in a long list can still get in."""
        is_placed = self._searcher.is_placed[pool]
        if len(pool) <= 2 * is_placed.sum() + 10:
            return pool
        sums = [level for level, aim in enumerate(self._aims) if aim.measure == o.PLACED and not aim.days]
        kinds = np.unique(self._tables.worth[pool][:, sums], axis=0, return_inverse=True)[1].ravel()
        return pool[np.isin(kinds, kinds[is_placed])]

    def _search(self, level: int, pool: Array, goal: float, deadline: Deadline) -> None:
        """The moves grow with the square of the cases that no promise holds, up to the level's share."""
        searcher, t = self._searcher, self._tables
        efforts = [searcher.style(n).effort for n in range(level, max(level, len(self._aims)) + 1)]
        is_kept = searcher.board.spots[:, at.START] == t.cases["anchor"]
        free = 6 + (searcher.is_placed & ~(is_kept & (t.cases["details"] > 0))).sum()
        free += self._objective.displaces * math.sqrt(len(self._objective.promised))
        share = efforts[0] / sum(efforts)
        moves = min(self._moves * share, efforts[0] * MOVES_PER_PAIR * free**2)
        # A sum that stays short is often out of reach, so it gets longer runs only while they gain.
        is_choosing = self._objective.problem.admissions is None and level == self._objective.level(
            self._objective.score_name
        )
        is_sum = level < len(self._aims) and t.measures[level] != o.BLEND and not is_choosing
        for part in RUN_SHARES if is_sum else (1,):
            before = searcher.score[level]
            self._moves -= searcher.improve(level, pool, goal, moves * part, deadline)
            if part != RUN_SHARES[0] and searcher.score[level] == before and efforts[0] < MAIN_EFFORT:
                return

    def _bound_blend(self, level: int, pool: Array, is_certain: Array, deadline: Deadline) -> None:
        """Also tells the search each case's best blend. With many cases waiting, no bound would be of use."""
        t, viable = self._tables, self._viable
        relaxation = Relaxation(t, self._encoding.ledger.left)
        cases = (
            viable
            if len(pool) == len(viable) <= 2 * self._searcher.is_placed.sum() + 10
            else pool[self._searcher.is_placed[pool]]
        )
        t.ideal[cases, level] = relaxation.best_blends(cases)
        if cases is viable:
            self._bounds[level], known = (
                plain_bound(t, viable, is_certain, level),
                self._searcher.score[level],
            )
            if is_certain.all() and known < self._bounds[level]:
                rounds = int(PRICED_SPOTS_PER_SECOND * deadline.seconds / (len(viable) * len(t.starts)))
                self._bounds[level] = min(
                    self._bounds[level], int(relaxation.bound(viable, known, Effort(deadline, rounds)))
                )

    def _left_out(self) -> tuple[LeftOut, ...]:
        searcher, cases = self._searcher, self._objective.cases
        waiting, reasons = np.flatnonzero(~searcher.is_placed), Reasons(searcher)
        blockers = self._alone[waiting]
        fits_alone = blockers["test"] == FITS
        blockers[fits_alone] = searcher.survey(waiting[fits_alone])
        of_shape: dict[int, LeftOut] = {}
        left_out = []
        for place, (number, shape) in enumerate(
            zip(waiting.tolist(), self._tables.cases["shape"][waiting].tolist(), strict=True)
        ):
            # The words of a limit can differ between cases of one shape.
            if shape not in of_shape or not fits_alone[place]:
                of_shape[shape] = reasons.of(number, blockers[place], not fits_alone[place])
            left_out.append(replace(of_shape[shape], case_id=cases[number].case_id))
        return tuple(left_out)
