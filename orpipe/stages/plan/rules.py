"""Checks and measures any week's schedule, with no solver."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from orpipe.domain import rules
from orpipe.domain.clock import clock_text, day_text, overlap
from orpipe.domain.entities import CREW_DUTIES, DUTIES_OF_ROLE
from orpipe.domain.rules import Violation
from orpipe.domain.schedules import Placement
from orpipe.stages.outcome import Kpi
from orpipe.stages.plan import merit as m
from orpipe.stages.plan.problem import PlanProblem


def check(problem: PlanProblem, placements: Sequence[Placement]) -> list[Violation]:
    hospital = problem.week.hospital
    return [
        *rules.check_cases(hospital, placements),
        *rules.check_durations(hospital, placements),
        *rules.check_rooms(hospital, placements, overtime=False),
        *_check_starts(problem, placements),
        *rules.check_surgeons(hospital, placements),
        *rules.check_crews(hospital, placements, CREW_DUTIES),
        *rules.check_people(hospital, rules.whole_case_stretches(placements), overtime=False),
        *rules.check_beds(hospital, placements),
        *rules.check_pins(hospital, placements, *DUTIES_OF_ROLE),
        *_check_pins_placed(problem, placements),
    ]


def figures(problem: PlanProblem, placements: Sequence[Placement]) -> list[Kpi]:
    week, settings, merit = problem.week, problem.settings, m.Merit(problem)
    cases = [week.hospital.cases[p.case_id] for p in placements]
    requests = sum(map(m.request_minutes, cases, placements))
    blocks = sum(map(merit.in_block, placements))
    on_time, done = week.due_counts(placements)
    pairs = list(_back_to_back(placements, settings.slot_minutes))
    procedure = {case.case_id: case.procedure for case in cases}
    values = {
        "cases": len(placements),
        "due_cases": len(week.due),
        "due_on_time": on_time,
        "due_done": done,
        "priority": round(sum(case.priority for case in cases), 6),
        "margin": round(sum(case.margin for case in cases), 4),
        "request_minutes": requests,
        "block_minutes": blocks,
        "blend": settings.request_weight * requests + settings.block_weight * blocks,
        "room_utilisation": _room_utilisation(problem, placements),
        "same_surgeon_pairs": sum(a.surgeon_id == b.surgeon_id for a, b in pairs if a.surgeon_id),
        "same_procedure_pairs": sum(
            procedure[a.case_id] == procedure[b.case_id] for a, b in pairs if procedure[a.case_id]
        ),
    }
    total = merit.total(placements)
    if week.hospital.pins:
        values["pins_placed"] = total[m.PINS]
    if merit.promised:
        levels = (m.DUE_KEPT, m.KEPT, m.DETAILS, m.PROMISED, m.CLOSENESS)
        values |= {m.OBJECTIVES[level]: total[level] for level in levels}
    if problem.admissions is not None:
        values |= {m.OBJECTIVES[level]: total[level] for level in (m.ADMITTED, m.ON_DAY)}
        values["admitted_placed_share"] = total[m.ADMITTED] / len(merit.admitted) if merit.admitted else 1
    return [Kpi(name, value) for name, value in values.items()]


def _check_starts(problem: PlanProblem, placements: Sequence[Placement]) -> Iterator[Violation]:
    week, slot = problem.week, problem.settings.slot_minutes
    for p in placements:
        if p.date not in week.days:
            yield Violation("in_week", f"{p.case_id} is on {day_text(p.date)}, in another week.", p.case_id)
        if p.room_id is None:
            yield Violation("room_given", f"{p.case_id} has no room.", p.case_id)
        pin = week.hospital.pins.get(p.case_id)
        offsets = [
            (p.room_in - s.open) % slot
            for s in week.sessions.get(p.date, ())
            if s.room_id == p.room_id and s.open <= p.room_in < s.close
        ]
        if offsets and all(offsets) and not (pin and pin.start == p.room_in):
            message = f"{p.case_id} starts at {clock_text(p.room_in)}, off the {slot}-minute grid."
            yield Violation("slot_grid", message, p.case_id, room_id=p.room_id)


def _check_pins_placed(problem: PlanProblem, placements: Sequence[Placement]) -> Iterator[Violation]:
    week, placed = problem.week, {p.case_id for p in placements}
    for case in week.waiting:
        pin = week.hospital.pins.get(case.case_id)
        if pin and pin.date in week.days and case.case_id not in placed:
            message = f"{case.case_id} is booked for {day_text(pin.date)}, and has no time."
            yield Violation("pin_placed", message, case.case_id)


def _back_to_back(placements: Sequence[Placement], slot: int) -> Iterator[tuple[Placement, Placement]]:
    """The cases that follow each other in a room with less than a slot between them."""
    ordered = sorted((p for p in placements if p.room_id), key=lambda p: (p.room_id, p.date, p.room_in))
    for a, b in pairwise(ordered):
        if (a.room_id, a.date) == (b.room_id, b.date) and b.room_in - a.room_out < slot:
            yield a, b


def _room_utilisation(problem: PlanProblem, placements: Sequence[Placement]) -> float:
    sessions = problem.week.sessions
    available = sum(s.close - s.open for day in sessions.values() for s in day)
    used = sum(
        overlap(p.room_in, p.room_out, s.open, s.close)
        for p in placements
        for s in sessions.get(p.date, ())
        if s.room_id == p.room_id
    )
    return used / available if available else 0.0
