"""Stops a run whose bookings contradict each other or a hard rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.domain.clock import clock_text
from orpipe.domain.entities import Pin
from orpipe.domain.rules import Busy, clashes
from orpipe.domain.schedules import Placement
from orpipe.errors import Fault, InputError
from orpipe.solving.deadline import Deadline
from orpipe.stages.sequence.day import Day, Job, day_of
from orpipe.stages.sequence.exact import fit_all
from orpipe.stages.sequence.gaps import Gaps
from orpipe.stages.sequence.reasons import obstacle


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
    """One way to keep every booked start, or none if time runs out. Raises InputError if there is none."""
    jobs = [job for job in day.jobs if job.urgency.is_imperative]
    found = fit_all(replace(day, jobs=tuple(jobs)), deadline)
    if found is not False:
        return [] if found is True else found
    involved = _fewest_at_fault(day, jobs, deadline)
    names = ", ".join(job.case_id for job in involved)
    message = (
        f"The bookings of {names} need more rooms, surgeons or anaesthetists than can be had at those times."
    )
    raise InputError(day.problem.hospital.pins[job.case_id].fault(message) for job in involved)


def _fewest_at_fault(day: Day, jobs: list[Job], deadline: Deadline) -> list[Job]:
    """Drops runs of bookings, then single ones, while the rest still contradict each other."""
    jobs, size = sorted(jobs, key=lambda job: job.starts), len(jobs)
    while size > 1:
        size, position = (size + 1) // 2, 0
        while position < len(jobs) and not deadline.expired:
            rest = jobs[:position] + jobs[position + size :]
            if rest and fit_all(replace(day, jobs=tuple(rest)), deadline) is False:
                jobs = rest
            else:
                position += size
    return jobs


def _own_fault(day: Day, job: Job, pin: Pin) -> str | None:
    if pin.start is None and not (pin.room_id or pin.staff):
        return None
    if message := next(_staff_faults(day, job, pin), None):
        return message
    if job.is_possible and Gaps(day).earliest(job, job.anaesthetic_posts):
        return None
    if pin.start is None and not _is_possible_unbooked(day, job):
        return None
    when = "" if pin.start is None else f" at {clock_text(pin.start)}"
    where = f" in {pin.room_id}" if pin.room_id else ""
    why = "No anaesthetist for it is on duty throughout." if job.is_possible else obstacle(day, job)[1]
    return f"{job.case_id} cannot be done as booked{where}{when}. {why}"


def _staff_faults(day: Day, job: Job, pin: Pin) -> Iterator[str]:
    hospital = day.problem.hospital
    people = [hospital.people[s] for s in dict.fromkeys(pin.staff) if s in hospital.people]
    surgeons = {person.staff_id for person in people if person.role == "surgeon"}
    if len(surgeons := surgeons | {s for s in [job.case.surgeon_id] if s}) > 1:
        yield f"{job.case_id} has one surgeon, but names {' and '.join(sorted(surgeons))}."
    seated = {post.wished for post in job.posts if post.is_booked}
    for person in people:
        if person.role == "anaesthetist" and person.staff_id not in seated:
            why = "is not at work, is not qualified for it, or is one more than it needs"
            yield f"{person.staff_id} is booked for {job.case_id}, but {why}."


def _is_possible_unbooked(day: Day, job: Job) -> bool:
    free = day_of(replace(day.problem, hospital=replace(day.problem.hospital, pins={}), cases=(job.case,)))
    return any(Gaps(free).earliest(other, other.anaesthetic_posts) for other in free.jobs)


def _clashes(day: Day) -> Iterator[Fault]:
    timed = [job for job in day.jobs if job.urgency.is_imperative]
    rooms, crews, surgeons = _certain_stretches(day, timed)
    pause = day.problem.settings.pause_minutes
    for first, second, minutes in (*clashes(rooms), *clashes(crews), *clashes(surgeons, pause)):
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
        booked = [post.eligible[0] for post in job.anaesthetic_posts if post.is_booked]
        crews += [Busy(staff_id, job.case_id, date, start, end) for staff_id in booked]
        if len(job.surgeons) == 1 and (surgeon_id := next(iter(job.surgeons))):
            surgeons.append(Busy(surgeon_id, job.case_id, date, incision, incision + surgery))
    return rooms, crews, surgeons
