"""Stops a run whose bookings contradict each other or a hard rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, count

from orpipe.errors import Fault
from orpipe.model.clock import minute_of
from orpipe.model.entities import Pin
from orpipe.model.schedules import Placement
from orpipe.model.stretches import Busy
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.pins import (
    conflict,
    double_bookings,
    impossible,
    narrow_conflict,
    refuse,
    surplus_surgeons,
)
from orpipe.solvers.sequence.day.jobs import Day, Job
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.reasons import Reasons

# In the search for the fewest bookings at fault. Each trial has an equal part of the effort.
MOST_TRIALS = 60


def require_sound_pins(day: Day) -> None:
    """Raises InputError for the contradictions that need no solver."""
    pins = day.problem.hospital.pins
    booked = [(job, pins[job.case_id]) for job in (*day.impossible, *day.jobs) if job.case_id in pins]
    refuse(fault for job, pin in booked if (fault := _own_fault(day, job, pin)))
    rooms, crews, surgeons = _certain_stretches(day, [job for job in day.jobs if job.urgency.is_imperative])
    refuse(
        [
            *double_bookings(pins, rooms),
            *double_bookings(pins, crews),
            *double_bookings(pins, surgeons, day.book.pause_minutes),
        ]
    )


def fit_pins(day: Day, deadline: Deadline) -> list[Placement]:
    """One way to keep every booked start, if the effort finds one. Raises InputError if there is none."""
    jobs = {job.case_id: job for job in day.jobs if job.urgency.is_imperative}
    while needed := {a.before_id for job in jobs.values() for a in job.afters} - jobs.keys():
        jobs |= {case_id: day.by_id[case_id] for case_id in sorted(needed)}
    found = _fit(day, list(jobs.values()), deadline)
    if found is False:
        involved = _fewest_at_fault(day, list(jobs.values()), deadline)
        others, last = _fit(day, involved[:-1], deadline), involved[-1]
        why = f"{last.case_id}: {Reasons(day, others).of(last).detail}" if isinstance(others, list) else ""
        refuse(conflict(day.problem.hospital.pins, [job.case_id for job in involved], why))
    return found if isinstance(found, list) else []


def _fit(day: Day, jobs: Sequence[Job], deadline: Deadline) -> list[Placement] | bool:
    from orpipe.solvers.sequence.exact.proof import fit_all

    return fit_all(replace(day, jobs=tuple(jobs)), deadline) if jobs else True


def _fewest_at_fault(day: Day, jobs: list[Job], deadline: Deadline) -> list[Job]:
    trials, each = count(), deadline.part(1 / MOST_TRIALS)
    return narrow_conflict(
        sorted(jobs, key=lambda job: job.starts),
        is_conflict=lambda rest: _fit(day, rest, each) is False,
        may_go_on=lambda: next(trials) < MOST_TRIALS,
    )


def _own_fault(day: Day, job: Job, pin: Pin) -> Fault | None:
    now = day.problem.hospital.standing.now
    has_passed = pin.start is not None and now is not None and pin.start < minute_of(pin.date, now)
    if has_passed or (pin.start is None and not (pin.room_id or pin.staff)):
        return None
    if fault := next(_staff_faults(day, job, pin), None):
        return fault
    if job not in day.impossible or (pin.start is None and not _is_possible_unbooked(day, job)):
        return None
    return impossible(pin, Reasons(day).of(job).detail)


def _staff_faults(day: Day, job: Job, pin: Pin) -> Iterator[Fault]:
    hospital = day.problem.hospital
    if surplus := surplus_surgeons(hospital, pin):
        yield impossible(pin, surplus)
    roles = {
        s: hospital.people[s].role for s in (job.case.surgeon_id or "", *pin.staff) if s in hospital.people
    }
    doctors = [s for s, role in roles.items() if role not in ("nurse", "scrub_tech")]
    for one, other in combinations(doctors, 2):
        if apart := day.book.apart_from(one).get(other):
            yield impossible(pin, apart.why.detail)
    seated = {*job.surgeons, *(post.wished for post in job.posts if post.is_booked)}
    for who in doctors:
        if who not in seated and (job.surgeons or roles[who] != "surgeon"):
            why = "is not at work, is not qualified for it, or is one more than it needs"
            yield pin.fault(f"{who} is booked for {job.case_id}, but {why}.")


def _is_possible_unbooked(day: Day, job: Job) -> bool:
    unbooked = replace(day.problem, hospital=replace(day.problem.hospital, pins={}))
    return any(other.case_id == job.case_id for other in day_of(unbooked).jobs)


def _certain_stretches(day: Day, jobs: Sequence[Job]) -> tuple[list[Busy], list[Busy], list[Busy]]:
    """What each job holds whatever else is chosen: its only room, its booked crew, its only surgeon."""
    rooms, crews, surgeons, date = [], [], [], day.problem.date
    for job in jobs:
        start, surgery = job.starts[0], min(job.surgeons.values())
        incision, end = start + job.case.prep_minutes, start + min(map(job.room_minutes, job.surgeons))
        if len(room_ids := {room.session.room_id for room in job.rooms}) == 1:
            rooms.append(Busy(room_ids.pop(), job.case_id, date, start, end))
        booked = [post.eligible[0] for post in job.doctors if post.is_booked and post.duty != "assistant"]
        crews += [Busy(staff_id, job.case_id, date, start, end) for staff_id in booked]
        if len(job.surgeons) == 1 and (surgeon_id := next(iter(job.surgeons))):
            surgeons.append(Busy(surgeon_id, job.case_id, date, incision, incision + surgery))
    return rooms, crews, surgeons
