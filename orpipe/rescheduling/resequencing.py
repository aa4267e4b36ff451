"""Solves the rest of the day, giving up the surgeons' pause only to save a case or hasten an emergency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.domain.clock import clock_text
from orpipe.domain.rules import check_pins
from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.sequence import stage
from orpipe.stages.sequence.problem import Progress, SequenceProblem
from orpipe.stages.sequence.resources import NEVER
from orpipe.stages.sequence.rules import movement_minutes


def resequence(problem: SequenceProblem, progress: Progress, deadline: Deadline) -> Outcome:
    has_pause = problem.settings.pause_minutes > 0
    solution, placements, left_out = stage.schedule(problem, deadline.share(0.6 if has_pause else 1.0))
    warnings = []
    if has_pause and any(harm := _harm(problem, progress, placements)):
        hurried = replace(problem, settings=problem.settings.model_copy(update={"pause_minutes": 0}))
        rival = stage.schedule(hurried, deadline)
        if _harm(problem, progress, rival[1]) < harm:
            solution, placements, left_out = rival
            warnings.append("Surgeons' pauses are shortened, to keep a case or to start an emergency sooner.")
    outcome = stage.outcome_of(problem, solution, placements, left_out)
    kpis = [*outcome.kpis, *_figures(progress, placements)]
    return replace(outcome, kpis=kpis, warnings=[*warnings, *_warnings(problem, progress, placements)])


def _harm(
    problem: SequenceProblem, progress: Progress, placements: Sequence[Placement]
) -> tuple[list[int], list[float]]:
    """When each emergency still to come starts, and the priorities of the cases dropped. Less is better."""
    starts, begun = {p.case_id: p.room_in for p in placements}, {p.case_id for p in progress.begun}
    cases = sorted((case for case in problem.cases if case.case_id not in begun), key=lambda c: -c.priority)
    promised = {p.case_id for p in progress.schedule}
    return (
        [starts.get(case.case_id, NEVER) for case in cases if case.case_id in progress.emergencies],
        [case.priority for case in cases if case.case_id in promised and case.case_id not in starts],
    )


def _figures(progress: Progress, placements: Sequence[Placement]) -> list[Kpi]:
    to_come = [p for p in placements if p not in progress.begun]
    moves = [minutes for p in to_come if (minutes := movement_minutes(progress.schedule, [p]))]
    return [Kpi("moved_cases", len(moves)), Kpi("repair_movement_minutes", sum(moves))]


def _warnings(problem: SequenceProblem, progress: Progress, placements: Sequence[Placement]) -> Iterator[str]:
    to_come = [p for p in placements if p not in progress.begun]
    for broken in check_pins(problem.hospital, to_come, "surgeon", "anaesthetist"):
        yield f"{broken.message} The booking could not be kept."
    placed = {p.case_id for p in placements}
    for case in problem.cases:
        if case.case_id in progress.emergencies and case.case_id not in placed:
            since = clock_text(progress.now)
            yield f"The emergency {case.case_id} fits nowhere within the hours and limits left at {since}."
