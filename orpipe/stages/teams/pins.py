"""Finds the booked nurses who contradict each other or a hard rule."""

from collections.abc import Iterator, Sequence

from orpipe.domain.clock import day_text
from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.hospital import Hospital
from orpipe.domain.rules import Busy, Violation, check_people
from orpipe.domain.schedules import Placement
from orpipe.errors import InputError
from orpipe.stages.teams.rules import NURSE_ROLES


def require_sound_pins(hospital: Hospital, placements: Sequence[Placement]) -> None:
    booked = {p: names for p in placements if (names := _booked_nurses(hospital, p))}
    stretches = [Busy(name, p.case_id, p.date, p.room_in, p.room_out) for p in booked for name in booked[p]]
    found = [(p.case_id, message) for p in booked for message in _team_faults(hospital, p, booked[p])]
    for violation in check_people(hospital, stretches, overtime=False):
        found += [(case_id, violation.message) for case_id in _involved(violation, stretches)]
    if found:
        raise InputError(hospital.pins[case_id].fault(message) for case_id, message in found)


def _booked_nurses(hospital: Hospital, p: Placement) -> list[str]:
    pin, people = hospital.pins.get(p.case_id), hospital.people
    names = dict.fromkeys(pin.staff if pin else ())
    return [name for name in names if name in people and people[name].role in NURSE_ROLES]


def _team_faults(hospital: Hospital, p: Placement, names: list[str]) -> Iterator[str]:
    case = hospital.cases[p.case_id]
    needs = {duty: hospital.needs(case, duty) for duty in NURSE_DUTIES}
    if len(names) > sum(needs.values()):
        yield f"{p.case_id} needs {sum(needs.values())} nurses, and is booked with {', '.join(names)}."
        return
    duties = {n: [d for d in needs if needs[d] and hospital.people[n].is_qualified(case, d)] for n in names}
    for name in names:
        if not duties[name]:
            yield f"{name} may do no duty in {p.case_id} ({case.specialty}, level {case.complexity})."
        if hospital.affinity(p.surgeon_id, name) == 0:
            yield f"{name} and {p.surgeon_id} must never work together, and are booked for {p.case_id}."
    for duty, places in needs.items():
        if len(bound := [name for name in names if duties[name] == [duty]]) > places:
            yield f"{' and '.join(bound)} can only be {duty} in {p.case_id}, which has places for {places}."


def _involved(violation: Violation, stretches: Sequence[Busy]) -> list[str]:
    if violation.case_id:
        return [case_id for case_id in (violation.other_case_id, violation.case_id) if case_id]
    # A limit's violation names its day only in its message.
    is_weekly = violation.rule == "max_week_minutes"
    own = (busy for busy in stretches if busy.who == violation.staff_id)
    return [busy.case_id for busy in own if is_weekly or day_text(busy.date) in violation.message]
