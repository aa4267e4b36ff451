"""Solves the rest of the day, giving up the surgeons' pause only to save a case or hasten an emergency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import DAY, ONE_DAY, day_text, days_from, minute_of, moment, time_text
from orpipe.model.schedules import Placement
from orpipe.planning.repair.rebooking import unkept_bookings
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.sequence import stage
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.objective import Urgency, movement_minutes, urgency_of
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

# Of the effort, for the schedule that keeps the surgeons' pause and for the one that does not.
WITH_PAUSE_SHARE, WITHOUT_PAUSE_SHARE = 0.6, 0.4


def resequence(problem: SequenceProblem, progress: Progress, deadline: Deadline) -> Outcome:
    """The repaired schedule, with figures and warnings about what it has moved."""
    has_pause = problem.settings.pause_minutes > 0
    found, warnings = stage.schedule(problem, deadline.part(WITH_PAUSE_SHARE) if has_pause else deadline), []
    if has_pause and any(harm := _harm(problem, progress, found.placements)):
        hurried = replace(problem, settings=problem.settings.model_copy(update={"pause_minutes": 0}))
        rival = stage.schedule(hurried, deadline.part(WITHOUT_PAUSE_SHARE))
        if _harm(problem, progress, rival.placements) < harm:
            found = rival
            warnings.append("Surgeons' pauses are shortened, to keep a case or to start an emergency sooner.")
    outcome, begun = stage.outcome_of(found), {p.case_id for p in progress.begun}
    to_come = [p for p in found.placements if p.case_id not in begun]
    warnings += [*_warnings(problem, progress, to_come), *outcome.warnings]
    return replace(outcome, kpis=[*outcome.kpis, *_figures(progress, to_come)], warnings=warnings)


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
        [
            urgencies[case_id]
            for case_id in ranked
            if urgencies[case_id].is_promised and case_id not in starts
        ],
    )


def _figures(progress: Progress, to_come: Sequence[Placement]) -> list[Kpi]:
    was = {p.case_id: p for p in progress.schedule}
    moves = [
        minutes for p in to_come if p.case_id in was and (minutes := movement_minutes([was[p.case_id]], [p]))
    ]
    return [Kpi("moved_cases", len(moves)), Kpi("repair_movement_minutes", sum(moves))]


def _warnings(problem: SequenceProblem, progress: Progress, to_come: Sequence[Placement]) -> Iterator[str]:
    for broken in unkept_bookings(problem, to_come):
        yield f"{broken.message} The booking could not be kept."
    for p in to_come:
        if p.room_in > (latest := progress.start_by.get(p.case_id, NEVER)):
            due, start = (time_text(p.date, minute) for minute in (latest, p.room_in))
            yield f"The emergency {p.case_id} had to start by {due}, and cannot before {start}."
    placed = {p.case_id for p in (*progress.begun, *to_come)}
    if any(c.case_id in problem.anchors and c.case_id not in placed for c in problem.cases):
        yield from _could_wait(problem, progress, to_come)
    for case in problem.cases:
        if case.case_id in progress.emergencies and case.case_id not in placed:
            since = time_text(problem.date, progress.now)
            yield f"The emergency {case.case_id} fits nowhere within the hours and limits left at {since}."


def _could_wait(problem: SequenceProblem, progress: Progress, to_come: Sequence[Placement]) -> Iterator[str]:
    """Only a person can judge that an emergency is safe overnight, and give it that day's time."""
    for p in to_come:
        latest, case = progress.start_by.get(p.case_id, 0), problem.hospital.cases[p.case_id]
        later = (
            date
            for date in days_from(problem.date + ONE_DAY, latest // DAY)
            for session in problem.hospital.sessions(date)
            if session.takes(case) and minute_of(problem.date, moment(date, session.open)) <= latest
        )
        if date := next(later, None):
            yield (
                f"The day has lost a case, and the emergency {p.case_id} could wait until {day_text(date)}. "
                "To put it off, report it cancelled, and report it added on that day."
            )
