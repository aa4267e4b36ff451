"""Commitments first, then the goals in their order, then the front of level against score.

The front is the set of selections met on the way that no other beats on both level and score. Its top and
one level below get a search of their own. In a small problem every level does, and the front is exact.
"""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import Case
from orpipe.solvers.beds.archive import Evaluated, is_reached
from orpipe.solvers.beds.arranging import earlier, even_wards, fewer_lists
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.listing import Candidate
from orpipe.solvers.beds.choices.options import OptionTable
from orpipe.solvers.beds.choices.room_days import Assignment, open_room_days
from orpipe.solvers.beds.commitments import Commitments, place_commitments
from orpipe.solvers.beds.goals import (
    BLOCKS_KEPT,
    EARLY_DAYS,
    EARLY_WEEKS,
    LEVEL,
    NO_CAP,
    PREFERRED_DAYS,
    RANK,
    REBOOKED,
    REQUIRED,
    SOONER,
    URGENT,
    Goal,
    Hierarchy,
)
from orpipe.solvers.beds.least_cost import least_cost
from orpipe.solvers.beds.objective import (
    cost_of,
    delay_weights,
    figures_of,
    levelled_ward_days,
    ranks_of,
    saving,
    worths,
)
from orpipe.solvers.beds.optimising import Optimiser
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.deadline import Deadline

# Shares of the stage's effort. Commitments and each urgent goal mostly end long before theirs is spent.
COMMITMENT_SHARE, URGENT_SHARE, FRONT_SHARE = 0.5, 0.15, 0.15
# Shares of what the front leaves: for the two main goals in their order, and for each tie-break.
BEDS_FIRST_SHARES: dict[Goal, float] = {LEVEL: 0.4, "score": 0.55}
PRIORITY_FIRST_SHARES: dict[Goal, float] = {"score": 0.85, LEVEL: 0.1}
TIE_SHARE = 0.015
# Likewise in `balanced`, without and with last week's blocks to keep.
BALANCED_SHARES: dict[Goal, float] = {"score": 0.7, LEVEL: 0.22}
BALANCED_SHARES_WITH_BLOCKS: dict[Goal, float] = {"score": 0.45, BLOCKS_KEPT: 0.35, LEVEL: 0.12}
# Over several weeks the level is only a tie-break, and these are the shares of the goals before it.
SPAN_SHARES: dict[Goal, float] = {"score": 0.4, BLOCKS_KEPT: 0.2, EARLY_WEEKS: 0.15}
# For each of the last tie-breaks: even wards, earlier days and fewer lists.
ARRANGING_SHARE = 0.03
# In a small problem, for the best score again once another goal has spent some of it.
RESCORING_SHARE = 0.1
# Shares of the front's effort: to find its top level, and for the score at each level that is searched.
FRONT_TOP_SHARE, FRONT_POINT_SHARE = 0.4, 0.3
# How many levels of the front get a search of their own, in a large problem and in a small one.
FRONT_SEARCHES, SMALL_FRONT_SEARCHES = 2, 40
# The points of a large problem's front that are published.
MOST_POINTS = 10
# In `balanced`, a search values a preferred day at this share of a typical case's score.
PREFERRED_DAY_WEIGHT = 0.02
# The tries to give committed cases blocks of their own specialty, before all are fixed where they are.
OWN_BLOCK_ATTEMPTS = 2

_TIE_BREAKS = (SOONER, "margin", PREFERRED_DAYS)


class Solution(NamedTuple):
    """The stage's choice, and the other points of its front. Each includes the fixed cases."""

    table: OptionTable
    chosen: Sequence[Assignment]
    front: Sequence[Sequence[Assignment]]
    bounds: Mapping[str, float]
    is_best_score_proven: bool
    # As in `Commitments`.
    overbooked: Collection[dt.date]


def solve(problem: BedsProblem, limits: Limits, deadline: Deadline) -> Solution:
    """Raises InputError if the pins cannot be kept."""
    settings, is_balanced = problem.settings, problem.settings.objective == "balanced"
    commitments = place_commitments(problem, limits, deadline.part(COMMITMENT_SHARE))
    instance, start, fixed = _open_instance(problem, limits, commitments)
    whole = instance.table.capacity.copy()
    start = instance.keep_owners_time(start)
    optimiser = Optimiser(instance, start, settings.seed, preference=PREFERRED_DAY_WEIGHT * is_balanced)
    urgent: Hierarchy = []
    for goal in instance.urgent:
        urgent = optimiser.maximise(urgent, goal, deadline.part(URGENT_SHARE))
    # The tolerance is a share of the last rank's score.
    cases, top_priority = problem.span.hospital.cases, min(ranks_of(problem), default=np.inf)
    of_fixed = figures_of(problem, [a for a, *_ in fixed if cases[a.case_id].priority < top_priority])
    is_span = problem.span.weeks > 1
    trades_level = not problem.is_priced and not (is_balanced and is_span)
    has_front = settings.front and trades_level and len(instance.levels) > 1
    effort = deadline.part(1 - FRONT_SHARE * has_front)
    if problem.is_priced:
        hierarchy = least_cost(optimiser, urgent, settings, effort)
    elif is_balanced and is_span:
        hierarchy = _week_by_priority(optimiser, urgent, settings.tolerance, of_fixed["score"], effort)
    elif is_balanced:
        hierarchy = _balance(optimiser, urgent, settings.tolerance, of_fixed["score"], effort)
    else:
        shares = BEDS_FIRST_SHARES if settings.objective == "beds_first" else PRIORITY_FIRST_SHARES
        hierarchy = _in_strict_order(optimiser, urgent, shares, effort)
    if has_front:
        _trace_front(optimiser, urgent, deadline.part(FRONT_SHARE))
    if is_balanced and has_front:  # The front may have found a better score to be near.
        hierarchy[len(urgent)] = (
            "score",
            _least_score(optimiser, urgent, settings.tolerance, of_fixed["score"]),
        )
    if is_balanced or problem.is_priced or is_span:
        hierarchy = _arranged(optimiser, hierarchy, deadline.part(ARRANGING_SHARE))
    top, chosen = optimiser.best(urgent).figures, optimiser.best(hierarchy).selection
    # Time that was kept for an owner, or for last week's specialty, must not stand empty while others wait.
    is_unreserved = np.array_equal(instance.table.capacity, whole)
    instance.table.capacity[:] = whole
    chosen = instance.worthwhile(chosen) if problem.is_priced else instance.topped_up(chosen)
    front = _front(optimiser, urgent) if has_front else []
    is_exact = is_unreserved and commitments.arbitrary.isdisjoint(x.admission.case_id for x in fixed)
    return Solution(
        instance.table,
        [*fixed, *instance.assignments(chosen)],
        [[*fixed, *instance.assignments(point.selection)] for point in front],
        _bounds(problem, optimiser, chosen, fixed) if is_exact else {},
        is_reached(top["score"], optimiser.bound("score", {goal: top[goal] for goal, _ in urgent})),
        commitments.overbooked,
    )


def open_options(problem: BedsProblem, limits: Limits, commitments: Commitments) -> OptionTable:
    """The options of the cases that are not fixed, in the time and beds that the fixed ones leave."""
    span, assignments, movable = problem.span, commitments.assignments, commitments.movable
    fixed = [x for x in assignments if x.admission.case_id not in movable]
    dates = {x.admission.case_id: x.admission.date for x in assignments}
    first: dict[str, dt.date] = {}
    for after in span.book.afters:
        if after.before_id in dates:
            day = dates[after.before_id] + dt.timedelta(days=after.days)
            first[after.case_id] = max(day, first.get(after.case_id, day))

    linked = {who for after in span.book.afters for who in (after.case_id, after.before_id)}

    def days(case: Case) -> tuple[dt.date, ...]:
        if (given := dates.get(case.case_id)) and case.case_id in linked:
            return (given,)
        if given:  # Any day will do that is no more overdue.
            last = max(given, span.urgency.last_days.get(case.case_id, given))
            return tuple(
                date for date in span.days_for(case) if date <= last and date not in commitments.overbooked
            )
        allowed = (date for date in span.days_for(case) if date >= first.get(case.case_id, date))
        return tuple(date for date in allowed if date not in commitments.overbooked)

    # A search works on a specialty at a time, and is quicker if their options lie together.
    cases = sorted(span.waiting, key=lambda case: case.specialty)
    candidates = [Candidate(c, days(c)) for c in cases if c.case_id in movable or c.case_id not in dates]
    # On a grid, rounding up leaves crews and equipment their slack.
    keeps_slack = problem.is_planned and problem.slot_minutes == 1
    room_days = open_room_days(problem, limits, assignments, movable)
    return OptionTable(
        limits, candidates, room_days, fixed, levelled_ward_days(problem), keeps_slack=keeps_slack
    )


def _open_instance(
    problem: BedsProblem, limits: Limits, commitments: Commitments
) -> tuple[Instance, Selection, list[Assignment]]:
    """What is left to decide, a start that admits the movable cases, and the fixed ones.

    A movable case that finds no block of its own specialty is fixed where it was first placed.
    """
    for attempt in range(1, OWN_BLOCK_ATTEMPTS + 2):
        movable = commitments.movable
        table = open_options(problem, limits, commitments)
        instance = _instance(problem, table, movable)
        required = table.viable[instance.values[REQUIRED][table.viable] > 0]
        # The cases with least choice first, then the longest, each with its fastest surgeon.
        keys = (table.minutes, -table.least_minutes, table.choices[table.case])
        start = instance.filled(instance.empty(), required[np.lexsort([key[required] for key in keys])])
        placed = frozenset(table.cases[number].case_id for number in table.case[start.options].tolist())
        if placed == movable:
            break
        commitments = commitments._replace(movable=placed if attempt < OWN_BLOCK_ATTEMPTS else frozenset())
    return instance, start, [x for x in commitments.assignments if x.admission.case_id not in movable]


def _instance(problem: BedsProblem, table: OptionTable, movable: Collection[str]) -> Instance:
    """The table, with what each option adds to each goal."""
    goals = worths(problem) | ({"score": saving(problem)} if problem.is_priced else {})
    values = {name: table.values(worth) for name, worth in goals.items()}
    values[REQUIRED] = np.array([case.case_id in movable for case in table.cases], float)[table.case]
    weights, days = delay_weights(problem, table.cases), len(problem.span.days) - table.day
    is_promised = np.array([case.case_id in problem.promises for case in table.cases], bool)
    values[REBOOKED] = (weights * is_promised)[table.case]
    values[EARLY_WEEKS], values[EARLY_DAYS] = (weights[table.case] * n for n in (-(-days // 7), days))
    *due, pressing = URGENT
    list_price = problem.settings.list_price if problem.is_priced else None
    ranks, priority = [], np.array([case.priority for case in table.cases])[table.case]
    for floor in ranks_of(problem):
        ranks.append(f"{RANK} {floor}")
        values[ranks[-1]], values["score"] = (
            values["score"] * own for own in (priority >= floor, priority < floor)
        )
    return Instance(table, values, (REQUIRED, *due, REBOOKED, pressing, *ranks), list_price)


def _week_by_priority(
    optimiser: Optimiser, urgent: Hierarchy, tolerance: float, fixed_score: float, deadline: Deadline
) -> Hierarchy:
    """`balanced` over several weeks. Nobody waits a week longer for the sake of the level."""
    hierarchy = optimiser.maximise(urgent, "score", deadline.part(SPAN_SHARES["score"]))
    if optimiser.instance.last_counts.any():
        near_best: Hierarchy = [*urgent, ("score", _least_score(optimiser, urgent, tolerance, fixed_score))]
        near_best = optimiser.maximise(near_best, BLOCKS_KEPT, deadline.part(SPAN_SHARES[BLOCKS_KEPT]))
        hierarchy = _rescored(optimiser, near_best, deadline)
    for goal in _TIE_BREAKS:
        hierarchy = optimiser.maximise(hierarchy, goal, deadline.part(TIE_SHARE))
    return earlier(optimiser, hierarchy, EARLY_WEEKS, deadline.part(SPAN_SHARES[EARLY_WEEKS]))


def _arranged(optimiser: Optimiser, hierarchy: Hierarchy, deadline: Deadline) -> Hierarchy:
    """Adds the last tie-breaks, each with all of this effort. Prices leave no place for even wards."""
    if not optimiser.instance.is_priced:
        hierarchy = even_wards(optimiser, hierarchy, deadline)
    return fewer_lists(optimiser, earlier(optimiser, hierarchy, EARLY_DAYS, deadline), deadline)


def _in_strict_order(
    optimiser: Optimiser, hierarchy: Hierarchy, shares: Mapping[Goal, float], deadline: Deadline
) -> Hierarchy:
    for goal, share in shares.items():
        hierarchy = optimiser.maximise(hierarchy, goal, deadline.part(share))
    return _break_ties(optimiser, hierarchy, (*_TIE_BREAKS, BLOCKS_KEPT), deadline)


def _balance(
    optimiser: Optimiser, urgent: Hierarchy, tolerance: float, fixed_score: float, deadline: Deadline
) -> Hierarchy:
    """Finds the best score, and spends the tolerance first on last week's blocks and then on the level.

    The preferred days that cost no score are met in between, so that the level takes none of them away.
    """
    has_blocks = optimiser.instance.last_counts.any()
    shares = BALANCED_SHARES_WITH_BLOCKS if has_blocks else BALANCED_SHARES
    hierarchy = optimiser.maximise(urgent, "score", deadline.part(shares["score"]))
    near_best: Hierarchy = [*urgent, ("score", _least_score(optimiser, urgent, tolerance, fixed_score))]
    if has_blocks:
        near_best = optimiser.maximise(near_best, BLOCKS_KEPT, deadline.part(shares[BLOCKS_KEPT]))
        hierarchy = _rescored(optimiser, near_best, deadline)
    hierarchy = _break_ties(optimiser, hierarchy, _TIE_BREAKS, deadline)
    near_best.append((PREFERRED_DAYS, optimiser.best(hierarchy).figures[PREFERRED_DAYS]))
    hierarchy = optimiser.maximise(near_best, LEVEL, deadline.part(shares[LEVEL]), in_turn=True)
    return _break_ties(optimiser, _rescored(optimiser, hierarchy, deadline), _TIE_BREAKS, deadline)


def _least_score(optimiser: Optimiser, urgent: Hierarchy, tolerance: float, fixed_score: float) -> float:
    """The least that the open cases must score, to be within the tolerance together with the fixed ones.

    While a better score may exist, up to half of the tolerance is kept back for it.
    """
    figures = optimiser.best(urgent).figures
    best, spare = figures["score"], tolerance * abs(figures["score"] + fixed_score)
    gap = optimiser.bound("score", {goal: figures[goal] for goal, _ in urgent}) - best
    return min(best, float(f"{best - spare + min(gap, spare / 2):.12g}"))


def _rescored(optimiser: Optimiser, hierarchy: Hierarchy, deadline: Deadline) -> Hierarchy:
    """Adds the score. In a large problem, the search for the goal above has already sought the best."""
    if optimiser.is_small:
        return optimiser.maximise(hierarchy, "score", deadline.part(RESCORING_SHARE))
    return [*hierarchy, ("score", NO_CAP)]


def _break_ties(
    optimiser: Optimiser, hierarchy: Hierarchy, goals: Sequence[Goal], deadline: Deadline
) -> Hierarchy:
    """Raises these goals in turn, and then evens out the wards."""
    for goal in goals:
        hierarchy = optimiser.maximise(hierarchy, goal, deadline.part(TIE_SHARE))
    even_wards(optimiser, hierarchy, deadline.part(TIE_SHARE))
    return hierarchy


def _trace_front(optimiser: Optimiser, urgent: Hierarchy, deadline: Deadline) -> None:
    """Finds the top level, and the best score there and then amid the levels not yet searched."""
    levels = optimiser.instance.levels
    top = optimiser.best(optimiser.maximise(urgent, LEVEL, deadline.part(FRONT_TOP_SHARE))).figures[LEVEL]
    levels, level = levels[levels <= top], top
    for _ in range(SMALL_FRONT_SEARCHES if optimiser.is_small else FRONT_SEARCHES):
        hierarchy = optimiser.maximise([*urgent, (LEVEL, level)], "score", deadline.part(FRONT_POINT_SHARE))
        levels = levels[(levels < level) | (levels > optimiser.best(hierarchy).figures[LEVEL])]
        if not optimiser.is_small and len(levels) > 1:
            levels = levels[levels > optimiser.best(urgent).figures[LEVEL]]
        if deadline.expired or not len(levels):
            return
        level = float(levels[len(levels) // 2])


def _front(optimiser: Optimiser, urgent: Hierarchy) -> list[Evaluated]:
    """Of the selections that do best by the urgent cases, the best score at each level."""
    front: list[Evaluated] = []
    top = optimiser.best([*urgent, (LEVEL, NO_CAP)]).figures[LEVEL]
    while not front or front[-1].figures[LEVEL] < top:
        least = np.nextafter(front[-1].figures[LEVEL], np.inf) if front else -np.inf
        front.append(optimiser.best([*urgent, (LEVEL, least), ("score", NO_CAP), (LEVEL, NO_CAP)]))
    if optimiser.is_small or len(front) <= MOST_POINTS:
        return front
    return [front[round(place)] for place in np.linspace(0, len(front) - 1, MOST_POINTS)]


def _bounds(
    problem: BedsProblem, optimiser: Optimiser, chosen: Selection, fixed: Sequence[Assignment]
) -> dict[str, float]:
    """With the fixed cases added. Each holds for all plans as good as this on the goals above it."""
    admitted = [x.admission for x in fixed]
    figures, of_fixed = optimiser.instance.figures(chosen), figures_of(problem, admitted)
    bounds = {name: optimiser.bound(name, figures) + of_fixed[name] for name in URGENT}
    if problem.is_priced:
        bounds["cost"] = cost_of(problem, admitted) - optimiser.bound("score", figures)
    else:
        # With ranks, it holds for the plans that do as well by each rank above.
        parts = [name for name in optimiser.instance.values if name == "score" or name.startswith(RANK)]
        bounds["score"] = sum(optimiser.bound(name, figures) for name in parts) + of_fixed["score"]
        bounds["level"] = optimiser.bound(LEVEL, figures)
    if optimiser.instance.table.is_complete:
        return bounds
    # In one week, due cases always have all their options.
    return {
        name: bound for name, bound in bounds.items() if name.startswith("due") and problem.span.weeks == 1
    }
