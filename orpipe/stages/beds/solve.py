"""Commitments first, then the objectives in order, then the front of level against score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orpipe.domain.entities import Block
from orpipe.domain.schedules import Admission, LeftOut
from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.annealing import NONE
from orpipe.stages.beds.archive import Archive
from orpipe.stages.beds.commitments import Commitments, settle
from orpipe.stages.beds.figures import Figures, figures_of, objective_order
from orpipe.stages.beds.limits import Wards
from orpipe.stages.beds.optimising import FEW_OPTIONS, Optimiser, is_reached
from orpipe.stages.beds.options import Options
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.reasons import reasons
from orpipe.stages.beds.requests import meet_requests
from orpipe.stages.beds.room_days import block_plan, offered_room_days
from orpipe.stages.beds.seats import Seat, Seating, total_loads
from orpipe.stages.beds.space import Selection, Space
from orpipe.stages.beds.staffing import Staffing

# Of the time that is left when each objective's turn comes. The last takes it all.
TIME_SHARES = {"due_on_time": 0.15, "due_done": 0.15, "level": 0.45, "score": 0.9}
FRONT_SHARE, REQUEST_SHARE = 0.25, 0.06
# How many levels of the front get a search of their own.
FRONT_SEARCHES, SMALL_FRONT_SEARCHES = 3, 25
SEATING_ATTEMPTS = 2


@dataclass(frozen=True)
class Solution:
    admissions: Sequence[Admission]
    blocks: Sequence[Block]
    left_out: Sequence[LeftOut]
    front: Sequence[Sequence[Admission]]  # by rising level; holds `admissions`
    bounds: Mapping[str, float]


def solve(problem: BedsProblem, staffing: Staffing, deadline: Deadline) -> Solution:
    wards = Wards(problem.week)
    commitments = settle(problem, Seating(problem, staffing, wards), deadline)
    space, start, fixed = _open_space(problem, commitments, staffing, wards)
    archive = Archive(space, space.topped_up(start))
    has_front = problem.settings.front and len(space.levels) > 1
    search = deadline.share(1 - REQUEST_SHARE * bool(space.options.is_requested.any()))
    bounds = _optimise_in_order(space, archive, search.share(1 - FRONT_SHARE * has_front))
    if has_front:
        deadline.report("Tracing the front of level against score")
        _trace_front(space, archive, search)
    meet_requests(space, archive, deadline.share(1, REQUEST_SHARE * deadline.seconds))
    best = archive.best(objective_order(problem), {})
    held = [seat.admission for seat in fixed]
    is_exact = commitments.arbitrary.isdisjoint(admission.case_id for admission in held)
    owners = [None if owner == NONE else space.options.specialties[owner] for owner in best[1].owner]
    return Solution(
        held + space.admissions(best[1]),
        block_plan(problem.week, space.options.room_days, owners),
        list(reasons(space, best[1], staffing)),
        [held + space.admissions(selection) for _, selection in (archive.entries if has_front else [best])],
        _valid_bounds(bounds, best[0], figures_of(problem, held)) if is_exact else {},
    )


def _open_space(
    problem: BedsProblem,
    commitments: Commitments,
    staffing: Staffing,
    wards: Wards,
) -> tuple[Space, Selection, list[Seat]]:
    """What is left to decide, a start that seats the movable pins, and the fixed cases.

    A pin that finds no block of its own specialty is fixed where it was first seated.
    """
    movable, attempts = set(commitments.movable), 0
    while True:
        fixed = [seat for seat in commitments.seats if seat.case.case_id not in movable]
        settled = {seat.case.case_id for seat in fixed}
        cases = [case for case in problem.week.waiting if case.case_id not in settled]
        room_days = offered_room_days(problem, commitments.seats, movable)
        options = Options(problem, cases, room_days, staffing, wards, total_loads(fixed))
        space = Space(options)
        pinned = options.viable[options.is_pinned[options.case[options.viable]]]
        choices = np.bincount(options.case[pinned], minlength=len(cases))[options.case[pinned]]
        start = space.filled(space.empty(), pinned[np.lexsort((-options.minutes[pinned], choices))])
        unseated = {
            cases[index].case_id for index in np.flatnonzero(options.is_pinned & (start.option == NONE))
        }
        if not unseated:
            return space, start, fixed
        attempts += 1
        movable = movable - unseated if attempts < SEATING_ATTEMPTS else set()


def _optimise_in_order(
    space: Space, archive: Archive, deadline: Deadline
) -> dict[str, tuple[float, dict[str, float]]]:
    """Each objective's bound, with the values of the earlier ones under which it was found."""
    order = objective_order(space.options.problem)
    bounds = {}
    for index, goal in enumerate(order):
        figures = archive.best(order, {})[0]
        holds = {name: getattr(figures, name) for name in order[:index]}
        turn = deadline.share(1 if goal == order[-1] else TIME_SHARES[goal])
        bounds[goal] = Optimiser(space, archive, goal, holds).run(turn), holds
        if turn.elapsed > 1:
            figures = archive.best(order, {})[0]
            deadline.report(f"Level {figures.level:.3g}; score {figures.score:,.6g} from the open cases")
    return bounds


def _trace_front(space: Space, archive: Archive, deadline: Deadline) -> None:
    """Finds the other end, then the best score at the level in the middle of those not yet searched."""
    best = archive.best(objective_order(space.options.problem), {})[0]
    due = {"due_on_time": best.due_on_time, "due_done": best.due_done}
    is_small = len(space.options.viable) <= FEW_OPTIONS
    searched = [(best.level, best.level)]
    if space.options.problem.settings.objective == "priority_first":
        Optimiser(space, archive, "level", due).run(deadline.share(0.35))
        searched, level = [(0.0, best.level)], archive.entries[-1][0].level
    else:
        level = 0.0
    for left in range(SMALL_FRONT_SEARCHES if is_small else FRONT_SEARCHES, 0, -1):
        holds = due | {"level": level}
        if deadline.expired:
            return
        if not any(low <= level <= high for low, high in searched):
            Optimiser(space, archive, "score", holds).run(deadline.share(1 / min(left, FRONT_SEARCHES)))
        searched.append((level, archive.best(["score"], holds)[0].level))
        levels = space.levels[space.levels <= archive.entries[-1][0].level].tolist()
        others = [x for x in levels if not any(low <= x <= high for low, high in searched)]
        if not others:
            return
        level = others[len(others) // 2]


def _valid_bounds(
    bounds: Mapping[str, tuple[float, Mapping[str, float]]], reached: Figures, fixed: Figures
) -> dict[str, float]:
    """With the fixed cases added. A bound says nothing until the due cases before it are proven."""
    valid = {}
    for goal, (bound, holds) in bounds.items():
        value = getattr(reached, goal)
        if all(getattr(reached, name) >= least for name, least in holds.items()):
            valid[goal] = (value if is_reached(value, bound) else bound) + (goal != "level") * getattr(
                fixed, goal
            )
        if goal.startswith("due") and not is_reached(value, bound):
            break
    return valid
