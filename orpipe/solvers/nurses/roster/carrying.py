"""Carries a published roster over to the cases' new times, for a repair."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.rules.demand import demand_of
from orpipe.model.schedules import Placement, Stint
from orpipe.solvers.nurses.problem import NursesProblem
from orpipe.solvers.nurses.roster.hours import Hours
from orpipe.solvers.nurses.roster.spans import (
    Span,
    by_nurse,
    during,
    joined,
    spans_of,
    within,
    without,
    work_of,
)


def carry_over(problem: NursesProblem) -> list[Stint]:
    """Whoever opened or closed a case, or a part of its demand, still does. Reliefs keep their times.

    The stints may clash.
    """
    placements = {p.case_id: p for p in problem.placements}
    planned: dict[str | None, list[int]] = defaultdict(list)
    for stint in work_of(problem.previous):
        planned[stint.case_id] += (stint.start, stint.end)
    planned.update({p.case_id: [p.room_in, p.room_out] for p in problem.previous_placements})
    carried = []
    for stint in joined(problem.previous):
        if p := placements.get(stint.case_id or ""):
            moved = _moved_edges(problem, p, stint, planned[p.case_id] or [p.room_in, p.room_out])
            start = max(moved.get(stint.start, stint.start), p.room_in)
            end = min(moved.get(stint.end, stint.end), p.room_out)
            if start < end:
                carried.append(replace(stint, start=start, end=end))
    return carried


def _moved_edges(
    problem: NursesProblem, p: Placement, stint: Stint, planned: Sequence[int]
) -> dict[int, int]:
    hospital, first, last = problem.hospital, min(planned), max(planned)
    parts = [
        part
        for duty in NURSE_DUTIES
        if duty == stint.duty
        for part in demand_of(hospital, hospital.cases[p.case_id], duty, first, last)
    ]
    edges = {edge: edge + p.room_in - first for part in parts for edge in (part.start, part.end)}
    return edges | {first: p.room_in, last: p.room_out}


def settle_past(
    problem: NursesProblem, now: int, carried: Sequence[Stint], hours: Mapping[str, Hours]
) -> tuple[Stint, ...]:
    """What happened before `now`, and all of a break that has begun."""
    published, moved = by_nurse(problem.previous), by_nurse(carried)
    times: dict[str | None, Span] = {p.case_id: (p.room_in, min(p.room_out, now)) for p in problem.placements}
    past = []
    for staff_id, own in hours.items():
        day: list[Stint] = []
        for stint in published[staff_id]:
            if stint.duty == "break" and stint.start < now:
                day += during(stint, without(spans_of([stint]), own.absent))
            elif stint.duty != "learner" and stint.case_id in times:
                day += during(stint, without(within(spans_of([stint]), *times[stint.case_id]), own.absent))
        # A case that ran early or late keeps its nurses as far as they had nothing else to do.
        for stint in sorted(moved[staff_id], key=lambda s: s.duty == "learner"):
            hours_then = within(own.regular if stint.duty == "learner" else own.present, stint.start, now)
            day += during(
                stint, without(within(hours_then, stint.start, stint.end), spans_of(day) + own.absent)
            )
        past += [stint for stint in day if stint.start < now]
    return joined(past)
