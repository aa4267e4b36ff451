"""The dispatch rules, each as an order of preference among the ways to do the day's cases."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from orpipe.domain.entities import Case
from orpipe.domain.schedules import Placement
from orpipe.stages.sequence.problem import SequenceProblem

ASCENDING, DESCENDING = 1, -1
# The order of surgeons by their time, and of cases by theirs.
RULES = {
    "faster_shorter": (ASCENDING, ASCENDING),
    "faster_longer": (ASCENDING, DESCENDING),
    "slower_shorter": (DESCENDING, ASCENDING),
    "slower_longer": (DESCENDING, DESCENDING),
}


@dataclass(frozen=True, eq=False)
class Choice:
    """A case with one of the surgeons who may do it, and all that it could go with."""

    case: Case
    surgeon_id: str | None
    surgery_minutes: int
    sessions: tuple[int, ...]  # positions among the day's sessions, the weekly plan's room first
    booked_anaesthetists: tuple[str, ...]
    other_anaesthetists: tuple[str, ...]

    @property
    def room_minutes(self) -> int:
        return self.case.prep_minutes + self.surgery_minutes + self.case.cleanup_minutes


def choices_of(problem: SequenceProblem, schedule: Sequence[Placement]) -> list[list[Choice]]:
    """For each scheduled case, its choices."""
    hospital, sessions = problem.hospital, problem.hospital.sessions(problem.date)
    planned_rooms = {p.case_id: p.room_id for p in problem.planned}
    anaesthetists = hospital.with_role("anaesthetist")
    on_duty = {staff_id for staff_id in hospital.people if hospital.shifts(staff_id, problem.date)}
    choices = []
    for case in (hospital.cases[case_id] for case_id in sorted(p.case_id for p in schedule)):
        pin = hospital.pins.get(case.case_id)
        room_id, staff = (pin.room_id, pin.staff) if pin else (None, ())
        rooms = [i for i, s in enumerate(sessions) if s.takes(case) and room_id in (None, s.room_id)]
        rooms.sort(key=lambda i: sessions[i].room_id != planned_rooms.get(case.case_id))
        qualified = [a.staff_id for a in anaesthetists if a.is_qualified(case, "anaesthetist")]
        booked = tuple(staff_id for staff_id in qualified if staff_id in staff)
        others = tuple(staff_id for staff_id in qualified if staff_id in on_duty and staff_id not in staff)
        if not rooms or len(booked + others) < hospital.needs(case, "anaesthetist"):
            continue
        choices.append(
            [
                Choice(
                    case, surgeon_id, hospital.surgery_minutes(case, surgeon_id), tuple(rooms), booked, others
                )
                for surgeon_id in hospital.surgeons_for(case)
                if surgeon_id is None or surgeon_id in on_duty
            ]
        )
    return [own for own in choices if own]


def by_rule(choices: Sequence[Sequence[Choice]], rule: str) -> list[list[Choice]]:
    """A case's length is its mean over the surgeons who may do it."""
    surgeon_order, case_order = RULES[rule]
    cases = sorted(choices, key=lambda own: case_order * sum(c.surgery_minutes for c in own) / len(own))
    return [sorted(own, key=lambda c: surgeon_order * c.surgery_minutes) for own in cases]


def at_random(choices: Sequence[Sequence[Choice]], rng: random.Random) -> list[list[Choice]]:
    return [rng.sample(own, len(own)) for own in rng.sample(choices, len(choices))]
