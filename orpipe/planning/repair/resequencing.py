"""Solves the rest of the day.

The surgeons' pause is given up only to save a case or hasten an emergency. An emergency that can wait is put
off to a later day only if that saves a case, or if it fits nowhere today.
"""

from collections.abc import Sequence
from dataclasses import replace

from orpipe.model.entities import Pin
from orpipe.model.schedules import Placement
from orpipe.planning.repair.putting_off import as_left_out, later_place, waiting_row
from orpipe.planning.repair.rebooking import unkept_bookings
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.sequence import stage
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.objective import Urgency, movement_minutes, urgency_of
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

# Of the effort, for the schedule that keeps the surgeons' pause and for the one that does not.
WITH_PAUSE_SHARE, WITHOUT_PAUSE_SHARE = 0.6, 0.4


def resequence(
    problem: SequenceProblem, progress: Progress, pins: Sequence[Pin], deadline: Deadline
) -> Outcome:
    """The repaired schedule, with figures and warnings about what it has moved. `pins` are of every day."""
    found, begun = _best(problem, progress, deadline), {p.case_id for p in progress.begun}
    rest, put_off = problem, list[Placement]()
    waiting = [c for c in problem.cases if c.case_id in progress.start_by and c.case_id not in begun]
    for case in sorted(waiting, key=lambda case: (-progress.start_by[case.case_id], case.priority)):
        lost = _lost(rest, found.placements)
        if lost and (place := later_place(problem, progress, case, put_off, pins)):
            without = replace(rest, cases=tuple(c for c in rest.cases if c is not case))
            rival = _best(without, progress, deadline)
            if _lost(without, rival.placements) < lost:
                found, rest, put_off = rival, without, [*put_off, place]
    outcome, to_come = stage.outcome_of(found), [p for p in found.placements if p.case_id not in begun]
    left_out = [as_left_out(problem, p) for p in put_off]
    warnings = [case.detail for case in left_out]
    if found.day.problem.settings.pause_minutes < problem.settings.pause_minutes:
        warnings.append("Surgeons' pauses are shortened, to keep a case or to start an emergency sooner.")
    warnings += [
        f"{broken.message} The booking could not be kept." for broken in unkept_bookings(rest, to_come)
    ]
    return replace(
        outcome,
        rows={**outcome.rows, "waiting_emergencies": [waiting_row(problem, p) for p in put_off]},
        kpis=[*outcome.kpis, *_figures(progress, to_come)],
        left_out=[*outcome.left_out, *left_out],
        warnings=[*warnings, *outcome.warnings],
    )


def _best(problem: SequenceProblem, progress: Progress, deadline: Deadline) -> stage.Sequenced:
    has_pause = problem.settings.pause_minutes > 0
    found = stage.schedule(problem, deadline.part(WITH_PAUSE_SHARE) if has_pause else deadline)
    if has_pause and any(harm := _harm(problem, progress, found.placements)):
        hurried = replace(problem, settings=problem.settings.model_copy(update={"pause_minutes": 0}))
        rival = stage.schedule(hurried, deadline.part(WITHOUT_PAUSE_SHARE))
        if _harm(problem, progress, rival.placements) < harm:
            return rival
    return found


def _lost(problem: SequenceProblem, placements: Sequence[Placement]) -> list[Urgency]:
    """How urgent the promised cases are that have no place, the most urgent first. Less is better."""
    placed = {p.case_id for p in placements}
    urgencies = (urgency_of(problem, case) for case in problem.cases if case.case_id not in placed)
    return sorted((urgency for urgency in urgencies if urgency.is_promised), reverse=True)


def _harm(
    problem: SequenceProblem, progress: Progress, placements: Sequence[Placement]
) -> tuple[list[int], list[Urgency]]:
    """How late each emergency to come starts, and how urgent the dropped cases are. Less is better."""
    starts, begun = {p.case_id: p.room_in for p in placements}, {p.case_id for p in progress.begun}
    urgencies = {
        case.case_id: urgency_of(problem, case) for case in problem.cases if case.case_id not in begun
    }
    ranked = sorted(urgencies, key=urgencies.__getitem__, reverse=True)
    return (
        [max(starts.get(c, NEVER), progress.start_by.get(c, 0)) for c in ranked if c in progress.emergencies],
        _lost(problem, placements),
    )


def _figures(progress: Progress, to_come: Sequence[Placement]) -> list[Kpi]:
    was = {p.case_id: p for p in progress.schedule}
    moves = [
        minutes for p in to_come if p.case_id in was and (minutes := movement_minutes([was[p.case_id]], [p]))
    ]
    return [Kpi("moved_cases", len(moves)), Kpi("repair_movement_minutes", sum(moves))]
