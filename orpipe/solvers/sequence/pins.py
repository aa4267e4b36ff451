"""Stops a run whose bookings contradict each other or a hard rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from orpipe.errors import Fault, InputError
from orpipe.model.clock import minute_of, time_text
from orpipe.model.entities import Pin
from orpipe.model.schedules import Placement
from orpipe.model.stretches import Busy, clashes
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.sequence.day.jobs import Day, Job
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.reasons import Reasons

# In the search for the fewest bookings at fault. Each trial has an equal part of the effort.
MOST_TRIALS = 60


def require_sound_pins(day: Day) -> None:
    """The contradictions that need no solver."""
    pins = day.problem.hospital.pins
    faults = [
        pins[job.case_id].fault(message)
        for job in (*day.impossible, *day.jobs)
        if job.case_id in pins and (message := _own_fault(day, job, pins[job.case_id]))
    ]
    if faults := faults or list(_clashes(day)):
        raise InputError(faults)


def fit_pins(day: Day, deadline: Deadline) -> list[Placement]:
    """One way to keep every booked start, if the effort finds one. Raises InputError if there is none."""
    jobs = {job.case_id: job for job in day.jobs if job.urgency.is_imperative}
    while needed := {a.before_id for job in jobs.values() for a in job.afters} - jobs.keys():
        jobs |= {case_id: day.by_id[case_id] for case_id in sorted(needed)}
    found = _fit(day, list(jobs.values()), deadline)
    if found is not False:
        return [] if found is True else found
    involved, pins = _fewest_at_fault(day, list(jobs.values()), deadline), day.problem.hospital.pins
    others = _fit(day, involved[:-1], deadline)
    why = (
        f" {involved[-1].case_id}: {Reasons(day, others).of(involved[-1])[1]}"
        if isinstance(others, list)
        else ""
    )
    message = f"{', '.join(job.case_id for job in involved)} cannot all be done as booked.{why}"
    raise InputError(pins[job.case_id].fault(message) for job in involved if job.case_id in pins)


def _fit(day: Day, jobs: Sequence[Job], deadline: Deadline) -> list[Placement] | bool:
    from orpipe.solvers.sequence.exact.proof import fit_all

    return fit_all(replace(day, jobs=tuple(jobs)), deadline) if jobs else True


def _fewest_at_fault(day: Day, jobs: list[Job], deadline: Deadline) -> list[Job]:
    """Drops runs of bookings, then single ones, while the rest still contradict each other."""
    jobs, size = sorted(jobs, key=lambda job: job.starts), len(jobs)
    trials, each = iter(range(1, MOST_TRIALS + 1)), deadline.part(1 / MOST_TRIALS)
    while size > 1:
        size, position = (size + 1) // 2, 0
        while position < len(jobs) and next(trials, 0):
            rest = jobs[:position] + jobs[position + size :]
            if _fit(day, rest, each) is False:
                jobs = rest
            else:
                position += size
    return jobs


def _own_fault(day: Day, job: Job, pin: Pin) -> str | None:
    now = day.problem.hospital.standing.now
    has_passed = pin.start is not None and now is not None and pin.start < minute_of(pin.date, now)
    if has_passed or (pin.start is None and not (pin.room_id or pin.staff)):
        return None
    if message := next(_staff_faults(day, job, pin), None):
        return message
    if job not in day.impossible or (pin.start is None and not _is_possible_unbooked(day, job)):
        return None
    when = "" if pin.start is None else f" at {time_text(pin.date, pin.start)}"
    where = f" in {pin.room_id}" if pin.room_id else ""
    return f"{job.case_id} cannot be done as booked{where}{when}. {Reasons(day).of(job)[1]}"


def _staff_faults(day: Day, job: Job, pin: Pin) -> Iterator[str]:
    hospital = day.problem.hospital
    roles = {
        s: hospital.people[s].role for s in (job.case.surgeon_id or "", *pin.staff) if s in hospital.people
    }
    doctors = [s for s, role in roles.items() if role in ("surgeon", "anaesthetist")]
    surgeons, places = (
        sorted(s for s in doctors if roles[s] == "surgeon"),
        1 + hospital.needs(job.case, "assistant"),
    )
    if len(surgeons) > places:
        count = "one surgeon" if places == 1 else f"{places} surgeons"
        yield f"{job.case_id} has {count}, but names {' and '.join(surgeons)}."
    for one, other in combinations(doctors, 2):
        if apart := day.book.apart_from(one).get(other):
            yield f"{job.case_id} cannot be done as booked. {apart.why.detail}"
    seated = {*job.surgeons, *(post.wished for post in job.posts if post.is_booked)}
    for who in doctors:
        if who not in seated and (job.surgeons or who not in surgeons):
            why = "is not at work, is not qualified for it, or is one more than it needs"
            yield f"{who} is booked for {job.case_id}, but {why}."


def _is_possible_unbooked(day: Day, job: Job) -> bool:
    unbooked = replace(day.problem, hospital=replace(day.problem.hospital, pins={}))
    return any(other.case_id == job.case_id for other in day_of(unbooked).jobs)


def _clashes(day: Day) -> Iterator[Fault]:
    timed = [job for job in day.jobs if job.urgency.is_imperative]
    rooms, crews, surgeons = _certain_stretches(day, timed)
    for first, second, minutes in (
        *clashes(rooms),
        *clashes(crews),
        *clashes(surgeons, day.book.pause_minutes),
    ):
        message = f"{first} and {second} both need {first.who}, and are {minutes} minutes too close."
        yield from (day.problem.hospital.pins[busy.case_id].fault(message) for busy in (first, second))


def _certain_stretches(day: Day, jobs: Sequence[Job]) -> tuple[list[Busy], list[Busy], list[Busy]]:
    """What each job holds whatever else is chosen: its only room, its booked crew, its only surgeon."""
    rooms, crews, surgeons, date = [], [], [], day.problem.date
    for job in jobs:
        start, surgery = job.starts[0], min(job.surgeons.values())
        incision, end = start + job.case.prep_minutes, start + min(map(job.room_minutes, job.surgeons))
        if len(room_ids := {room.session.room_id for room in job.rooms}) == 1:
            rooms.append(Busy(room_ids.pop(), job.case_id, date, start, end))
        booked = [post.eligible[0] for post in job.doctors if post.is_booked and post.duty == "anaesthetist"]
        crews += [Busy(staff_id, job.case_id, date, start, end) for staff_id in booked]
        if len(job.surgeons) == 1 and (surgeon_id := next(iter(job.surgeons))):
            surgeons.append(Busy(surgeon_id, job.case_id, date, incision, incision + surgery))
    return rooms, crews, surgeons
