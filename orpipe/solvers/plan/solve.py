"""Raises each aim in turn by search, and lets HiGHS finish a small problem."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orpipe.model.entities import Session
from orpipe.model.schedules import LeftOut, Placement
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.exact.timings import CELLS_PER_SECOND, MOST_CELLS, is_small
from orpipe.solvers.plan.limits import Limits, Trim
from orpipe.solvers.plan.pins import Pins
from orpipe.solvers.plan.reasons import Reasons
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.bounds import certain_cases, knapsack_bound
from orpipe.solvers.plan.search.checks import FITS
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.lagrangian import Relaxation
from orpipe.solvers.plan.search.local_search import LocalSearch
from orpipe.solvers.plan.search.ordering import listed_starts
from orpipe.solvers.plan.search.parameters import MOVES_PER_SECOND
from orpipe.solvers.plan.search.tidying import TIE_EFFORT, Tidying
from orpipe.solvers.search.driver import Rounds, Stop

# The share of the effort for HiGHS, in a week that is small enough, and for the blend's bound.
EXACT_SHARE, BOUND_SHARE = 0.5, 0.1
# The pairs of a case and a start that the Lagrangian bound prices for each second of effort.
PRICED_STARTS_PER_SECOND = 300_000_000
# A level has at most this many moves, times its effort, for each pair of cases that no promise holds. Even
# the smallest week counts as having EXTRA_CASES.
MOVES_PER_PAIR, EXTRA_CASES = 15, 6
# The same for tidying the lists.
TIDYING_MOVES_PER_PAIR = 12
# The share of a level's moves for each run on it. A sum that stays short is often out of reach, so it gets
# the longer runs only while they gain, unless its effort is at least MAIN_EFFORT.
RUN_SHARES, MAIN_EFFORT = (0.1, 0.3, 0.6), 10
# A waiting list is long if it has more than twice the placed cases, and this many more.
LONG_LIST_EXTRA = 10
# A list is safe to add to while it keeps this many times the usual slack, and is at most this full.
SAFE_SLACKS, FULLEST_SAFE = 2, 0.8
# In a case's density, the best margin counts for this share of the best score.
MARGIN_SHARE = 0.01
# Densities are whole numbers up to this.
MOST_DENSITY = 1e6


@dataclass(frozen=True)
class Solution:
    """A valid plan, why each other case is not in it, and how far from the best it may be."""

    objective: o.Objective
    placements: tuple[Placement, ...]
    left_out: tuple[LeftOut, ...]
    # By level, in the aims' whole numbers. A bound holds among the plans that are best in the earlier levels.
    score: list[int]
    bounds: dict[int, int]

    @property
    def first_open(self) -> int | None:
        """The first level that is not proven."""
        return next((n for n in range(len(self.objective.aims)) if self.bounds.get(n) != self.score[n]), None)


class Solver:
    """Solves one objective's problem, and can then amend the solution."""

    def __init__(self, objective: o.Objective) -> None:
        self._objective, self._aims = objective, objective.aims
        self._encoding = Encoding(objective)
        self._data, self._search = self._encoding.data, LocalSearch(self._encoding)
        # What blocks each case in an empty week.
        self._alone = self._search.probe(np.arange(len(objective.cases)))
        self._fits_alone = self._alone["check"] == FITS
        self._viable = np.flatnonzero(self._prepare_cases())
        self._bounds: dict[int, int] = {}
        self._moves_left = 0.0
        self._tidying = Tidying(self._search)

    def solve(self, deadline: Deadline, start: Sequence[Placement] | None = None, first: int = 0) -> Solution:
        """From nothing, or from a plan whose levels before `first` are settled."""
        search, objective = self._search, self._objective
        if start is None:
            Pins(search).place(deadline)
        else:
            search.restore(self._encoding.encode(start))
        cases = [objective.cases[n] for n in self._viable.tolist()]
        most_cells, duties = (
            min(MOST_CELLS, CELLS_PER_SECOND * deadline.seconds),
            self._encoding.hospital.duties,
        )
        # The integer program knows nothing of breaks and extra nurses.
        is_exact = not self._encoding.pools.can_bind and is_small(
            objective.problem, cases, most_cells, duties
        )
        searching = deadline.part(1 - EXACT_SHARE) if is_exact else deadline
        self._moves_left = MOVES_PER_SECOND * searching.seconds
        self._bounds = dict(enumerate(search.score[:first]))
        if start is None and objective.admitted and not (objective.promised or objective.problem.keeps_lists):
            first = self._begin_with_lists(searching)
        for level in range(first, len(self._aims)):
            self._raise(level, searching)
        if is_exact and self._is_worth_proving() and not deadline.expired:
            from orpipe.solvers.plan.exact.solve import optimise

            plan = self._encoding.decode(search.state.placements)
            best, bounds = optimise(objective, cases, plan, self._proven, deadline.part(EXACT_SHARE))
            search.restore(self._encoding.encode(best))
            self._bounds |= {level: min(b, self._bounds.get(level, b)) for level, b in bounds.items()}
        self._finish(deadline)
        return self._solution()

    def within_limits(self, solution: Solution, trim: Trim, deadline: Deadline) -> Solution:
        """The solution less the cases that `trim` names, and with what it allows in their place."""
        search, limits = self._search, Limits(self._search, trim)
        search.restore(self._encoding.encode(solution.placements))
        if not (lost := limits.risky()).any():
            return solution
        before, left = search.snapshot(), search.state.session_left.copy()
        limits.take_out(lost)
        limits.refill(lost, self._is_wanted & ~lost, search.state.session_left - left)
        filled = search.snapshot()
        self._tidying.close_gaps(before, deadline)
        if limits.risky().any():
            search.restore(filled)
        self._bounds = dict(solution.bounds)
        return self._solution()

    def brought_forward(self, solution: Solution, deadline: Deadline) -> Solution:
        """Gives each late case, the most urgent first, the first day that has room as the plan stands."""
        search, problem = self._search, self._objective.problem
        urgency, before = problem.week.urgency, self._encoding.encode(solution.placements)
        search.restore(before)
        left = search.state.session_left.copy()
        late = [p.case_id for p in solution.placements if urgency.is_late(p.case_id, p.date)]
        for case_id in sorted(late, key=lambda case_id: -urgency.priorities[case_id]):
            number, promise = self._encoding.numbers[case_id], self._objective.promised.get(case_id)
            if promise or not (problem.keeps_level or problem.is_priced):
                was = search.snapshot()
                search.bring_forward(number)
                old, new = (problem.week.days[rows[number, col.DAY]] for rows in (was, search.snapshot()))
                if promise and promise.date == old and urgency.is_small_gain(case_id, old, new):
                    search.restore(was)
        if np.array_equal(before[:, col.SESSION], search.state.placements[:, col.SESSION]):
            return solution
        self._bounds = dict(solution.bounds)
        if problem.keeps_lists:
            search.fill_leaving(np.flatnonzero(self._is_wanted), left)
        self._tidying.close_gaps(before, deadline)
        self._top_up(deadline)
        self._keep_bounds_of(solution.score)
        return self._solution()

    def has_late(self, placements: Sequence[Placement]) -> bool:
        """Whether any due case would fare better in an otherwise empty week."""
        dates, level = {p.case_id: p.date for p in placements}, self._objective.level("due_priority")
        for case_id, last_day in self._objective.problem.week.urgency.last_days.items():
            number = self._encoding.numbers[case_id]
            if case_id not in dates and self._fits_alone[number]:
                return True
            is_late = dates.get(case_id, last_day) > last_day
            if is_late and self._data.ideal[number, level] > self._data.otherwise[number, level]:
                return True
        return False

    def _solution(self) -> Solution:
        placements = self._encoding.decode(self._search.state.placements)
        return Solution(self._objective, placements, self._left_out(), self._search.score, self._bounds)

    @property
    def _proven(self) -> int:
        """How many levels, from the first, are at their bounds."""
        score = self._search.score
        return next((n for n in range(len(self._aims)) if self._bounds.get(n) != score[n]), len(self._aims))

    def _is_worth_proving(self) -> bool:
        """Finished lists need HiGHS only to keep their bookings and promises or, with none, their cases."""
        objective, score = self._objective, self._search.score
        if not objective.problem.keeps_lists:
            return self._proven < len(self._aims)
        needed = ["pins_placed"]
        if not objective.displaces:
            needed.append("promises_kept" if objective.promised else "admitted_on_day")
        return any(score[n] != self._bounds.get(n) for n, aim in enumerate(self._aims) if aim.name in needed)

    @property
    def _is_wanted(self) -> Mask:
        """By case, whether it could go and is worth its time."""
        return np.asarray(self._fits_alone & (self._data.cases["density"] > 1))

    def _prepare_cases(self) -> Mask:
        """Sets each case's ideal, tier and density from what an empty week allows. Returns which may go."""
        data, objective, tiers, links = (
            self._data,
            self._objective,
            self._data.cases["tier"],
            self._data.links,
        )
        for level in (level for level, aim in enumerate(self._aims) if aim.days):
            own = np.flatnonzero(data.ideal[:, level])
            misses = own[self._search.probe(own, data.counted[own, level])["check"] != FITS]
            data.ideal[misses, level] = data.otherwise[misses, level]
        tiers[:] = np.argmax(np.column_stack([data.ideal > 0, np.ones(len(tiers))]), axis=1)
        # Viability passes down each chain of links, and tiers pass up. No case of a cycle is ever reached.
        is_viable, known = self._fits_alone.copy(), None
        is_viable[links["follower"]] = False
        while known != (known := (is_viable.sum(), tiers.sum())):
            np.minimum.at(tiers, links["before"], tiers[links["follower"]])
            waiting = links["follower"][~is_viable[links["before"]]]
            is_viable[:] = self._fits_alone & ~np.isin(np.arange(len(tiers)), waiting)
        scores = np.array(list(objective.scores.values()))
        margins = np.array([case.margin for case in objective.cases])
        value = scores / (scores.max(initial=0) or 1) + MARGIN_SHARE * margins.clip(0) / margins.max(
            initial=1
        )
        density = value / np.ceil(data.cases["shortest"] / data.slot)
        data.cases["density"] = 1 + MOST_DENSITY * density / (density.max(initial=0) or 1)
        self._search.set_target(0)
        if objective.problem.keeps_rooms:
            return is_viable & (tiers < objective.score_level)
        return is_viable & ((tiers < objective.level("margin")) | (margins >= 0))

    def _begin_with_lists(self, deadline: Deadline) -> int:
        """Lays out the admitted lists whole, unless that costs an urgent case. Returns the next level."""
        search, urgent = self._search, self._objective.urgent_levels
        starts, pinned = listed_starts(self._objective), search.snapshot()
        search.lay_out(starts)
        for level in range(urgent):
            self._raise(level, deadline)
        if self._proven < urgent:
            listed, score, bounds = search.snapshot(), search.score, dict(self._bounds)
            search.restore(pinned)
            for level in range(urgent):
                self._raise(level, deadline)
            if search.score[:urgent] > score[:urgent]:
                search.lay_out(starts)
            else:
                search.restore(listed)
                self._bounds = bounds
        return urgent

    def _raise(self, level: int, deadline: Deadline) -> None:
        """Fills greedily for one level, bounds it, and anneals it if it is short of the bound."""
        search, data, aim, viable = self._search, self._data, self._aims[level], self._viable
        search.set_target(level)
        pool = viable[(data.cases["tier"][viable] <= level) | search.is_placed[viable]]
        if aim.measure in (o.PLACED, o.ON_OWN_LIST, o.BLEND):
            if level < self._objective.score_level:
                search.fill(pool[data.cases["best_day"][pool] != NONE], on_best_day=True)
            search.fill(pool)
        if level >= self._objective.level("margin") and aim.name != "margin":
            pool = self._contenders(pool)
        is_certain = certain_cases(data.ideal[viable], search.score, min(self._proven, level))
        if aim.measure == o.BLEND:
            self._bound_blend(level, pool, is_certain, deadline.part(BOUND_SHARE))
        else:
            self._bounds[level] = knapsack_bound(data, viable, is_certain, level)
        if search.score[level] < (goal := self._bounds.get(level, math.inf)):
            self._anneal(level, pool, goal, deadline)
            value = search.score[level] * aim.unit
            deadline.report(f"{search.is_placed.sum()} cases placed; {aim.name} {value:,.10g}")

    def _is_long(self, pool: Ints) -> bool:
        return bool(len(pool) > 2 * self._search.is_placed[pool].sum() + LONG_LIST_EXTRA)

    def _contenders(self, pool: Ints) -> Ints:
        """Once the cases are chosen from a long list, only those worth as much as a placed one can get in."""
        if not self._is_long(pool):
            return pool
        sums = [level for level, aim in enumerate(self._aims) if aim.measure == o.PLACED and not aim.days]
        worths = np.unique(self._data.worth[pool][:, sums], axis=0, return_inverse=True)[1].ravel()
        return pool[np.isin(worths, worths[self._search.is_placed[pool]])]

    def _free_cases(self) -> float:
        """The size of the search: the placed cases that no promise holds, and a few more."""
        search, cases, objective = self._search, self._data.cases, self._objective
        is_held = (search.state.placements[:, col.START] == cases["anchor"]) & (cases["details"] > 0)
        displaced = objective.displaces * math.sqrt(len(objective.promised))
        return float(EXTRA_CASES + (search.is_placed & ~is_held).sum() + displaced)

    def _anneal(self, level: int, pool: Ints, goal: float, deadline: Deadline) -> None:
        """The moves grow with the square of the cases that no promise holds, up to the level's share."""
        search, objective, free = self._search, self._objective, self._free_cases()
        efforts = [search.parameters_at(n).effort for n in range(level, len(self._aims))]
        # Tidying takes nothing from the aims that place the urgent and the admitted cases.
        efforts.append(self._tidying.effort if level >= objective.score_level else TIE_EFFORT)
        moves = min(self._moves_left * (efforts[0] / sum(efforts)), efforts[0] * MOVES_PER_PAIR * free**2)
        # The blend and the choice of cases from the whole list gain most from one long run.
        is_choosing = objective.problem.admissions is None and level == objective.score_level
        is_sum = self._aims[level].measure != o.BLEND and not is_choosing
        for share in RUN_SHARES if is_sum else (1,):
            before = search.score[level]
            if share == RUN_SHARES[-1] and self._aims[level].name == "admitted_placed":
                goal = min(goal, self._tidying.least_admitted)  # Tidying would give up any more.
            self._moves_left -= search.improve(level, pool, goal, moves * share, deadline)
            if share != RUN_SHARES[0] and search.score[level] == before and efforts[0] < MAIN_EFFORT:
                return

    def _bound_blend(self, level: int, pool: Ints, is_certain: Mask, deadline: Deadline) -> None:
        """Also sets each case's ideal blend. With a long list no bound would be of use, so it sets none."""
        data, viable, search = self._data, self._viable, self._search
        relaxation = Relaxation(data, self._encoding.ledger.left)
        is_bounded = len(pool) == len(viable) <= 2 * search.is_placed.sum() + LONG_LIST_EXTRA
        cases = viable if is_bounded else pool[search.is_placed[pool]]
        data.ideal[cases, level] = relaxation.best_blends(cases)
        if not is_bounded:
            return
        bound, known = knapsack_bound(data, viable, is_certain, level), search.score[level]
        # The relaxation ignores promises, so with any it would prove nothing.
        if is_certain.all() and known < bound and not self._objective.promised:
            rounds = int(PRICED_STARTS_PER_SECOND * deadline.seconds / (len(viable) * len(data.starts)))
            bound = min(bound, int(relaxation.bound(viable, known, Rounds(Stop(rounds), deadline))))
        self._bounds[level] = bound

    def _finish(self, deadline: Deadline) -> None:
        """Tidies the lists. Finished lists first get their lengths, since tidying may mix them."""
        pool = self._viable if self._tidying.may_drop else self._contenders(self._viable)
        if self._objective.problem.keeps_lists:
            self._search.fill(self._viable, is_thorough=True)
            self._restore_lengths()
            pool = pool[:0]
        self._tidying.run(
            pool, min(self._moves_left, TIDYING_MOVES_PER_PAIR * self._free_cases() ** 2), deadline
        )
        self._top_up(deadline)

    def _top_up(self, deadline: Deadline) -> None:
        """Adds whatever still fits, and closes up its list. A finished list takes only urgent cases."""
        search, objective, cases = self._search, self._objective, self._viable
        if objective.problem.keeps_lists:
            cases = cases[self._data.cases["tier"][cases] < objective.urgent_levels]
        before = search.snapshot()
        search.fill(cases, is_thorough=True)
        if not np.array_equal(before, search.state.placements):
            self._tidying.close_gaps(before, deadline)
            search.fill(cases, is_thorough=True)

    def _restore_lengths(self) -> None:
        """A finished list is made up for any case that is no longer in the plan.

        A session that is far emptier than the risk calls for is filled from the waiting list.
        """
        search, objective, before = self._search, self._objective, self._search.score
        week, resources = objective.problem.week, self._encoding.resources
        sessions = [(week.days[day], session) for day, session in resources.sessions]
        if not self._tidying.exchanges_by_risk:
            self._remove_strays(sessions)
        placed = {objective.cases[n].case_id for n in np.flatnonzero(search.is_placed).tolist()}
        lost = [
            sum(p.minutes for p in objective.lists.get(s, ()) if p.case_id not in placed) for s in sessions
        ]
        listed = [sum(p.minutes for p in objective.lists.get(s, ())) for s in sessions]
        whole = resources.session_left()
        safe = whole * min(1 - SAFE_SLACKS * (1 - week.ahead.packing.fill), FULLEST_SAFE)
        lengths = np.minimum(listed, whole - search.state.session_left + lost).astype(np.int64)
        slack = (whole - np.maximum(lengths, safe.astype(np.int64))).clip(0)
        search.fill_leaving(self._viable, slack)
        search.fill_leaving(np.flatnonzero(self._is_wanted), slack)
        self._keep_bounds_of(before)

    def _remove_strays(self, sessions: Sequence[tuple[dt.date, Session]]) -> None:
        """Where no risk is known, a case that has left its finished list may not use another's slack."""
        search, cases, objective = self._search, self._data.cases, self._objective
        listed_in = {p.case_id: session for session, own in objective.lists.items() for p in own}
        is_free = (cases["tier"] >= objective.urgent_levels) & (cases["first_link"] == cases["after_link"])
        placements = search.snapshot()
        for n in np.flatnonzero(search.is_placed & is_free).tolist():
            if listed_in.get(objective.cases[n].case_id) not in (None, sessions[placements[n, col.SESSION]]):
                placements[n, col.SESSION] = NONE
        search.restore(placements)

    def _keep_bounds_of(self, score: Sequence[int]) -> None:
        """After a change that no aim asked for, a bound holds only as far as the levels are as they were."""
        now = self._search.score
        self._bounds = {n: bound for n, bound in self._bounds.items() if now[: n + 1] == score[: n + 1]}

    def _left_out(self) -> tuple[LeftOut, ...]:
        waiting, reasons = np.flatnonzero(~self._search.is_placed), Reasons(self._search)
        blockers, fits_alone = self._alone[waiting], self._fits_alone[waiting]
        blockers[fits_alone] = self._search.probe(waiting[fits_alone])
        kinds = self._data.cases["kind"][waiting].tolist()
        of_kind: dict[int, LeftOut] = {}
        left_out = []
        for position, (number, kind) in enumerate(zip(waiting.tolist(), kinds, strict=True)):
            # Cases of one kind share a reason, but the words of a limit that bars them outright can differ.
            if kind not in of_kind or not fits_alone[position]:
                of_kind[kind] = reasons.of(number, blockers[position], not fits_alone[position])
            left_out.append(replace(of_kind[kind], case_id=self._objective.cases[number].case_id))
        return tuple(left_out)
