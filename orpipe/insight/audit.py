"""Judges the bookings with the plan's own rules and figures. What a booking leaves open is no fault."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from orpipe.domain import rules
from orpipe.domain.bookings import booked_placements
from orpipe.domain.clock import days_from
from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.occupancy import new_patients
from orpipe.domain.schedules import Admission, LeftOut, Member, Placement, placement_row
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.plan.figures import kpis
from orpipe.stages.plan.problem import PlanProblem

_COLUMNS = ("rule", "case_id", "staff_id", "room_id", "minutes", "message")


def audit(problem: PlanProblem) -> Outcome:
    hospital = problem.week.hospital
    timed, untimed = booked_placements(hospital, problem.week.days)
    admitted = _in_wards(hospital, [*(p.case_id for p in timed), *(case.case_id for case in untimed)])
    placements = [replace(p, ward=admitted[p.case_id].ward, crew=_crew(hospital, p)) for p in timed]
    everyone = list(admitted.values())
    violations = [
        *rules.check_cases(hospital, everyone),
        *rules.check_rooms(hospital, placements, overtime=False),
        *rules.check_surgeons(hospital, (p for p in placements if p.surgeon_id)),
        *(v for p in placements for m in p.crew for v in rules.check_member(hospital, p, m.staff_id, m.duty)),
        *rules.check_people(hospital, rules.whole_case_stretches(placements), overtime=False),
        *rules.check_beds(hospital, everyone),
        *rules.check_pins(hospital, placements, "surgeon"),
    ]
    detail = "Its booking gives no start, so only its day and its bed were judged."
    return Outcome(
        rows={
            "violations": [{name: getattr(violation, name) for name in _COLUMNS} for violation in violations],
            "audited_schedule": [placement_row(p) for p in placements],
        },
        kpis=[
            *(Kpi(k.name, k.value) for k in kpis(problem, placements)),
            Kpi("violations", len(violations)),
        ],
        left_out=[LeftOut(case.case_id, case.reason, detail) for case in untimed],
    )


def _crew(hospital: Hospital, p: Placement) -> tuple[Member, ...]:
    """A booking names no duty, so each nurse gets one they are qualified for, if there is one."""
    case, crew = hospital.cases[p.case_id], list(p.crew)
    for staff_id in hospital.pins[p.case_id].staff:
        person = hospital.people.get(staff_id)
        if person and person.role in ("nurse", "scrub_tech"):
            crew.append(
                Member(staff_id, "circulator" if person.is_qualified(case, "circulator") else "scrub")
            )
    return tuple(crew)


def _in_wards(hospital: Hospital, case_ids: Iterable[str]) -> dict[str, Admission]:
    """A booking names no ward. Cases with the least choice go first, each where most beds stay free."""
    taken: Counter[tuple[str, dt.date]] = Counter()
    admitted = {}

    def spare(case: Case, ward: str) -> float:
        dates = days_from(hospital.pins[case.case_id].date, case.stay_days)
        free = {date: hospital.ward_day(ward, date).free for date in dates}
        return min(float("inf") if beds is None else beds - taken[ward, date] for date, beds in free.items())

    cases = [hospital.cases[case_id] for case_id in case_ids]
    for case in sorted(cases, key=lambda c: (len(hospital.wards_for(c)), hospital.pins[c.case_id].date)):
        pin, wards = hospital.pins[case.case_id], hospital.wards_for(case) if hospital.needs_bed(case) else ()
        ward = max(wards, key=lambda name: spare(case, name), default=None)
        admitted[case.case_id] = Admission(case.case_id, pin.date, pin.room_id or "", ward)
        taken += new_patients(hospital, [admitted[case.case_id]])
    return admitted
