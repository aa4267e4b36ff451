"""Commitments first, then the objectives in order, then the front of level against score."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import Case
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import Offer, Options
from orpipe.solvers.beds.choices.room_days import Seat, open_room_days
from orpipe.solvers.beds.commitments import Commitments, settle
from orpipe.solvers.beds.objective import SOONER, URGENT, figures_of, level_cells, worths
from orpipe.solvers.beds.optimising import ALL, Entry, Ladder, Optimiser, is_reached
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.search.aims import REQUIRED
from orpipe.solvers.beds.search.space import KEPT, LEVEL, REQUESTS, Goal, Selection, Space
from orpipe.solvers.deadline import Deadline

# Shares of the stage's effort.
COMMITMENT_SHARE, URGENT_SHARE, TIE_SHARE, FRONT_SHARE = 0.5, 0.15, 0.015, 0.15
# How many levels of the front get a search of their own, and how many points are published.
FRONT_SEARCHES, SMALL_FRONT_SEARCHES, MOST_POINTS = 2, 40, 10
# In `balanced`, the search leans to a requested date by this share of an ordinary case's score.
REQUEST_LEAN = 0.02
SEATING_ATTEMPTS = 2


class Solution(NamedTuple):
    options: Options
    chosen: Sequence[Seat]
    front: Sequence[Sequence[Seat]]
    bounds: Mapping[str, float]
    is_best_score_proven: bool
    overbooked: Collection[dt.date]


def solve(problem: BedsProblem, limits: Limits, deadline: Deadline) -> Solution:
    settings = problem.settings
    commitments = settle(problem, limits, deadline.part(COMMITMENT_SHARE))
    space, start, fixed = _open_space(problem, limits, commitments)
    optimiser = Optimiser(
        space, start, settings.seed, request_share=REQUEST_LEAN * (settings.objective == "balanced")
    )
    urgent: Ladder = []
    for goal in space.urgent:
        urgent = optimiser.maximise(urgent, goal, deadline.part(URGENT_SHARE))
    held = figures_of(problem, [seat.admission for seat in fixed])
    has_front = settings.front and len(space.levels) > 1
    search = deadline.part(1 - FRONT_SHARE * has_front)
    if settings.objective == "balanced":
        ladder = _balance(optimiser, urgent, settings.tolerance, held["score"], search)
    else:
        ladder = _in_strict_order(optimiser, urgent, settings.objective == "beds_first", search)
    if has_front:
        _trace_front(optimiser, urgent, deadline.part(FRONT_SHARE))
    if settings.objective == "balanced":  # The front may have found a better score to be near.
        ladder[len(urgent)] = ("score", _near_best(optimiser, urgent, settings.tolerance, held["score"]))
    top = optimiser.best(urgent).figures
    # A room-day that is kept for last week's specialty must not stand empty while another's patients wait.
    selection = space.topped_up(optimiser.best(ladder).selection)
    chosen = Entry(space.figures(selection), selection)
    is_exact = commitments.arbitrary.isdisjoint(seat.admission.case_id for seat in fixed)
    return Solution(
        space.options,
        [*fixed, *space.seats(chosen.selection)],
        [[*fixed, *space.seats(entry.selection)] for entry in _front(optimiser, urgent)] if has_front else [],
        _bounds(optimiser, chosen, held) if is_exact else {},
        is_reached(top["score"], optimiser.bound("score", {goal: top[goal] for goal, _ in urgent})),
        commitments.overbooked,
    )


def open_options(problem: BedsProblem, limits: Limits, commitments: Commitments) -> Options:
    """For the cases that are not yet fixed."""
    week, seats, movable = problem.week, commitments.seats, commitments.movable
    fixed = [seat for seat in seats if seat.admission.case_id not in movable]
    dates = {seat.admission.case_id: seat.admission.date for seat in seats}
    first: dict[str, dt.date] = {}
    for after in week.book.afters:
        if after.before_id in dates:
            day = dates[after.before_id] + dt.timedelta(days=after.days)
            first[after.case_id] = max(day, first.get(after.case_id, day))

    def days(case: Case) -> tuple[dt.date, ...]:
        if case.case_id in dates:
            return (dates[case.case_id],)
        allowed = (date for date in week.days_for(case) if date >= first.get(case.case_id, date))
        return tuple(date for date in allowed if date not in commitments.overbooked)

    # A search works on a specialty at a time, and is quicker if their options lie together.
    cases = sorted(week.waiting, key=lambda case: case.specialty)
    offers = [
        Offer(case, days(case)) for case in cases if case.case_id in movable or case.case_id not in dates
    ]
    # On a grid, rounding up leaves crews and equipment their slack.
    keeps_slack = problem.is_planned and problem.slot_minutes == 1
    room_days = open_room_days(problem, limits, seats, movable)
    return Options(limits, offers, room_days, fixed, level_cells(problem), keeps_slack=keeps_slack)


def _open_space(
    problem: BedsProblem, limits: Limits, commitments: Commitments
) -> tuple[Space, Selection, list[Seat]]:
    """What is left to decide, a start that seats the movable cases, and the fixed ones.

    A movable case that finds no block of its own specialty is fixed where it was first seated.
    """
    for attempt in range(SEATING_ATTEMPTS + 1):
        movable = commitments.movable
        o = open_options(problem, limits, commitments)
        values = {name: o.worth(worth) for name, worth in worths(problem).items()}
        values[REQUIRED] = np.array([case.case_id in movable for case in o.cases], float)[o.case]
        space = Space(o, values, (REQUIRED, *URGENT))
        required = o.viable[space.values[REQUIRED][o.viable] > 0]
        keys = (o.minutes, -o.least_minutes, o.choices[o.case])
        start = space.filled(space.empty(), required[np.lexsort([key[required] for key in keys])])
        seated = frozenset(o.cases[number].case_id for number in o.case[start.options].tolist())
        if seated == movable:
            break
        commitments = commitments._replace(movable=seated if attempt + 1 < SEATING_ATTEMPTS else frozenset())
    return space, start, [seat for seat in commitments.seats if seat.admission.case_id not in movable]


def _in_strict_order(
    optimiser: Optimiser, ladder: Ladder, is_level_first: bool, deadline: Deadline
) -> Ladder:
    shares: dict[Goal, float] = {LEVEL: 0.4, "score": 0.55} if is_level_first else {"score": 0.85, LEVEL: 0.1}
    for goal, share in shares.items():
        ladder = optimiser.maximise(ladder, goal, deadline.part(share))
    ladder = _break_ties(optimiser, ladder, (SOONER, "margin", REQUESTS, KEPT), deadline)
    optimiser.even_out(ladder, deadline.part(TIE_SHARE))
    return ladder


def _balance(
    optimiser: Optimiser, urgent: Ladder, tolerance: float, held: float, deadline: Deadline
) -> Ladder:
    """The tolerance goes first to last week's blocks. The level gets the rest, and takes no met request."""
    has_blocks = optimiser.space.last_counts.any()
    ladder = optimiser.maximise(urgent, "score", deadline.part(0.45 if has_blocks else 0.7))
    near: Ladder = [*urgent, ("score", _near_best(optimiser, urgent, tolerance, held))]
    if has_blocks:
        near = optimiser.maximise(near, KEPT, deadline.part(0.35))
        ladder = _rescored(optimiser, near, deadline)
    ladder = _break_ties(optimiser, ladder, (SOONER, "margin", REQUESTS), deadline)
    optimiser.even_out(ladder, deadline.part(TIE_SHARE))
    near.append((REQUESTS, optimiser.best(ladder).figures[REQUESTS]))
    ladder = optimiser.maximise(near, LEVEL, deadline.part(0.12 if has_blocks else 0.22), in_turn=True)
    ladder = _break_ties(
        optimiser, _rescored(optimiser, ladder, deadline), (SOONER, "margin", REQUESTS), deadline
    )
    optimiser.even_out(ladder, deadline.part(TIE_SHARE))
    return ladder


def _near_best(optimiser: Optimiser, urgent: Ladder, tolerance: float, held: float) -> float:
    """The least that the open cases must score, beside what the fixed ones hold.

    While a better score may exist, up to half of the tolerance is kept back for it.
    """
    figures = optimiser.best(urgent).figures
    best, spare = figures["score"], tolerance * abs(figures["score"] + held)
    gap = optimiser.bound("score", {goal: figures[goal] for goal, _ in urgent}) - best
    return min(best, float(f"{best - spare + min(gap, spare / 2):.12g}"))


def _rescored(optimiser: Optimiser, ladder: Ladder, deadline: Deadline) -> Ladder:
    """In a large week, the search for the goal above has already sought the best score with it."""
    if optimiser.is_small:
        return optimiser.maximise(ladder, "score", deadline.part(0.1))
    return [*ladder, ("score", ALL)]


def _break_ties(optimiser: Optimiser, ladder: Ladder, goals: Sequence[Goal], deadline: Deadline) -> Ladder:
    for goal in goals:
        ladder = optimiser.maximise(ladder, goal, deadline.part(TIE_SHARE))
    return ladder


def _trace_front(optimiser: Optimiser, urgent: Ladder, deadline: Deadline) -> None:
    """Finds the top level, and the best score there and then amid the levels not yet searched."""
    levels = optimiser.space.levels
    top = optimiser.best(optimiser.maximise(urgent, LEVEL, deadline.part(0.4))).figures[LEVEL]
    levels, level = levels[levels <= top], top
    for _ in range(SMALL_FRONT_SEARCHES if optimiser.is_small else FRONT_SEARCHES):
        ladder = optimiser.maximise([*urgent, (LEVEL, level)], "score", deadline.part(0.3))
        levels = levels[(levels < level) | (levels > optimiser.best(ladder).figures[LEVEL])]
        if not optimiser.is_small:
            levels = levels[levels > optimiser.best(urgent).figures[LEVEL]] if len(levels) > 1 else levels
        if deadline.expired or not len(levels):
            return
        level = float(levels[len(levels) // 2])


def _front(optimiser: Optimiser, urgent: Ladder) -> list[Entry]:
    """Of the selections that do best by the urgent cases, the best score at each level."""
    front: list[Entry] = []
    top = optimiser.best([*urgent, (LEVEL, ALL)]).figures[LEVEL]
    while not front or front[-1].figures[LEVEL] < top:
        least = np.nextafter(front[-1].figures[LEVEL], ALL) if front else -ALL
        front.append(optimiser.best([*urgent, (LEVEL, least), ("score", ALL), (LEVEL, ALL)]))
    if optimiser.is_small or len(front) <= MOST_POINTS:
        return front
    return [front[round(place)] for place in np.linspace(0, len(front) - 1, MOST_POINTS)]


def _bounds(optimiser: Optimiser, chosen: Entry, held: Mapping[str, float]) -> dict[str, float]:
    """With the fixed cases added. Each holds for all plans as good as this on the goals above it."""
    figures = dict(chosen.figures)
    bounds = {name: optimiser.bound(name, figures) + held[name] for name in (*URGENT, "score")}
    bounds["level"] = optimiser.bound(LEVEL, figures)
    is_complete = optimiser.space.options.is_complete  # Due cases always have all their options.
    return {name: bound for name, bound in bounds.items() if is_complete or name.startswith("due")}
