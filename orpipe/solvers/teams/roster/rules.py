"""Checks a week's teams, and the nurses named in bookings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import day_text
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import Placement
from orpipe.model.stretches import Busy
from orpipe.model.violations import Violation
from orpipe.solvers.pins import blame, refuse
from orpipe.solvers.teams.objective import NURSE_ROLES
from orpipe.solvers.week.week import Week


def check_teams(week: Week, placements: Sequence[Placement]) -> list[Violation]:
    """The hard rules that the nurses in these crews break."""
    return _of_nurses(Schedule(week.scope, placements, NURSE_DUTIES))


def without_nurses(p: Placement) -> Placement:
    """The placement with the rest of its crew."""
    return replace(p, crew=tuple(member for member in p.crew if member.duty not in NURSE_DUTIES))


def _of_nurses(schedule: Schedule) -> list[Violation]:
    """What the cases break with no nurse on them, as bookings may, is not this stage's to mend."""
    if not (found := violations(schedule)):
        return []
    known = set(violations(Schedule(schedule.scope, [without_nurses(p) for p in schedule.placements], ())))
    return [violation for violation in found if violation not in known]


def require_sound_pins(week: Week, placements: Sequence[Placement]) -> None:
    """Raises InputError if booked nurses contradict each other or a hard rule."""
    pins, nurses = week.hospital.pins, {person.staff_id for person in week.hospital.with_role(*NURSE_ROLES)}
    booked = {
        p: [s for s in dict.fromkeys(pins[p.case_id].staff) if s in nurses]
        for p in placements
        if p.case_id in pins
    }
    work = [Busy(name, p.case_id, p.date, p.room_in, p.room_out) for p in booked for name in booked[p]]
    faults = [pins[p.case_id].fault(message) for p in booked for message in _team_faults(week, p, booked[p])]
    for violation in _of_nurses(Schedule(week.scope, [without_nurses(p) for p in booked], (), work)):
        faults += blame(pins, _involved(week, violation, work), violation.message)
    refuse(faults)


def _team_faults(week: Week, p: Placement, names: list[str]) -> Iterator[str]:
    hospital, case = week.hospital, week.hospital.cases[p.case_id]
    needs = {duty: hospital.needs(case, duty) for duty in NURSE_DUTIES}
    if len(names) > sum(needs.values()):
        yield f"{p.case_id} needs {sum(needs.values())} nurses, and is booked with {', '.join(names)}."
        return
    duties = {n: [d for d in needs if needs[d] and hospital.people[n].is_qualified(case, d)] for n in names}
    for name in names:
        if not duties[name]:
            yield f"{name} may do no duty in {p.case_id} ({case.specialty}, level {case.complexity})."
        for limit in (limit for limit in week.book.eligibility(case) if name in limit.barred_staff):
            yield f"{name} may not be on {p.case_id}. {limit.why.detail}"
    for duty, places in needs.items():
        if len(bound := [name for name in names if duties[name] == [duty]]) > places:
            yield f"{' and '.join(bound)} can only be {duty} in {p.case_id}, which has places for {places}."


def _involved(week: Week, violation: Violation, work: Sequence[Busy]) -> list[str]:
    if violation.case_id:
        return [case_id for case_id in (violation.other_case_id, violation.case_id) if case_id]
    # A daily limit's violation names its day only in its message.
    own = [busy for busy in work if busy.who == violation.staff_id]
    weekly = (week.book.person_budget(violation.staff_id or "", unit) for unit in ("minutes", "cases"))
    is_weekly = any(budget and budget.why.rule == violation.rule for budget in weekly)
    return [
        b.case_id for b in [b for b in own if not is_weekly and day_text(b.date) in violation.message] or own
    ]
