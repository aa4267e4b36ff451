"""Judges the bookings with the plan's own rules and figures. What a booking leaves open is no fault."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from orpipe.model.bookings import booked_placements
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import owners, violations
from orpipe.model.rules.beds import new_patients, ward_choices
from orpipe.model.schedules import Admission, LeftOut, Member, Placement, placement_row
from orpipe.model.violations import Violation
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.plan.figures import figures
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.plan.problem import PlanProblem


def audit(problem: PlanProblem) -> Outcome:
    """Returns the rules that the week's bookings break, their times, and their figures."""
    week, hospital = problem.week, problem.week.hospital
    timed, untimed = booked_placements(hospital, week.days)
    admitted = _in_wards(hospital, [p.case_id for p in timed] + [case.case_id for case in untimed])
    placements = [
        replace(p, ward=admitted[p.case_id].ward, icu=admitted[p.case_id].icu, crew=_crew(hospital, p))
        for p in timed
    ]
    schedule = Schedule(
        week.scope, [*placements, *(admitted[case.case_id] for case in untimed)], hospital.duties
    )
    found = [*violations(schedule, but=[owners.RULE]), *owners.audit(schedule)]
    broken = [violation for violation in found if not _is_left_open(violation)]
    values = figures(Objective(problem, week.waiting), placements) | {"violations": len(broken)}
    detail = "Its booking gives no start, so only the rules that need none were judged."
    return Outcome(
        rows={
            "violations": [violation.row() for violation in broken],
            "audited_schedule": [placement_row(p) for p in placements],
        },
        kpis=[Kpi(name, value) for name, value in values.items()],
        left_out=[LeftOut(case.case_id, case.reason, detail) for case in untimed],
    )


def _is_left_open(violation: Violation) -> bool:
    return violation.rule == "crew_complete" or (
        violation.rule in ("surgeon_qualified", "list_owner") and violation.staff_id is None
    )


def _crew(hospital: Hospital, p: Placement) -> tuple[Member, ...]:
    """Gives each booked person a duty, since a booking names none. Further surgeons assist."""
    case, crew = hospital.cases[p.case_id], list(p.crew)
    others = [
        hospital.people[who]
        for who in hospital.pins[p.case_id].staff
        if who in hospital.people.keys() - set(p.people)
    ]
    crew += [Member(person.staff_id, "assistant") for person in others if person.role == "surgeon"]
    for person in others:
        if person.role in ("nurse", "scrub_tech"):
            crew.append(
                Member(person.staff_id, "circulator" if person.is_qualified(case, "circulator") else "scrub")
            )
    return tuple(crew)


def _in_wards(hospital: Hospital, case_ids: Iterable[str]) -> dict[str, Admission]:
    """Gives each case its wards, since a booking names none.

    The cases with the least choice go first, each where most beds stay free.
    """
    taken: Counter[tuple[str, dt.date]] = Counter()
    choices = {case_id: ward_choices(hospital, hospital.cases[case_id]) for case_id in case_ids}
    admitted = {}

    def spare(admission: Admission) -> list[float]:
        free = {day: hospital.ward_day(*day).free for day in new_patients(hospital, [admission])}
        return sorted(float("inf") if beds is None else beds - taken[day] for day, beds in free.items())

    for case_id in sorted(choices, key=lambda c: (len(choices[c]), hospital.pins[c].date)):
        pin = hospital.pins[case_id]
        booked = Admission(
            case_id, pin.date, pin.room_id or "", surgeon_id=hospital.cases[case_id].surgeon_id
        )
        ways = (replace(booked, ward=ward, icu=icu) for ward, icu in choices[case_id])
        admitted[case_id] = max(ways, key=spare, default=booked)
        taken += new_patients(hospital, [admitted[case_id]])
    return admitted
