"""Schedules that need no search: emergencies at their first minute, and a published day pushed back."""

from collections.abc import Sequence
from dataclasses import replace

from orpipe.domain.schedules import Placement
from orpipe.primitives.kinds import LAST
from orpipe.solving.deadline import Deadline
from orpipe.stages.sequence.day.gaps import Gaps
from orpipe.stages.sequence.day.jobs import Day, Job
from orpipe.stages.sequence.day.staffing import DOCTORS

# How many less urgent cases are tried as the one to give way to a case that is left out.
MOST_VICTIMS = 4


def hold_emergencies(day: Day) -> tuple[Day, list[Placement]]:
    """The day with their starts fixed, and one way to keep those. Rooms and people stay open."""
    progress = day.problem.progress
    if progress is None:
        return day, []
    gaps, jobs = Gaps(day), {job.case_id: job for job in day.jobs}
    # One that must end a list would, at its first minute, cancel all the others on it.
    emergencies = [jobs[c] for c in progress.emergencies if c in jobs and jobs[c].bar != LAST]
    for job in sorted(emergencies, key=lambda job: -job.case.priority):
        # With no nurse for it at any time, it goes in all the same, and the roster reports the gap.
        if p := gaps.earliest(job, job.posts) or gaps.earliest(job, job.doctors):
            gaps.take(p)
            jobs[job.case_id] = replace(job, starts=(p.room_in, p.room_in))
    return replace(day, jobs=tuple(jobs.values())), list(gaps.placed.values())


def topped_up(day: Day, placements: Sequence[Placement]) -> list[Placement]:
    """With each further case that fits a gap, the most urgent first."""
    gaps, count = Gaps(day, placements), -1
    while count < len(gaps.placed):
        count = len(gaps.placed)
        for job in day.jobs:
            if job.case_id not in gaps.placed and (p := gaps.earliest(job, job.doctors)):
                gaps.take(p)
    return list(gaps.placed.values())


def pushed_back(day: Day, held: Sequence[Placement], deadline: Deadline) -> list[Placement]:
    """Each case keeps its room, surgeon and turn if it can, and else takes any gap or a less urgent place."""
    held = [replace(p, crew=tuple(m for m in p.crew if m.duty in DOCTORS)) for p in held]
    best, yielded = _in_turn(day, held, []), list[Job]()
    for job in day.jobs:
        if any(p.case_id == job.case_id for p in best):
            continue
        rooms = {room.session.room_id for room in job.rooms}
        own = job.anchor and (job.anchor.room_id, job.anchor.surgeon_id)
        rivals = [p for p in best if p.room_id in rooms and day.by_id[p.case_id].urgency < job.urgency]
        rivals.sort(key=lambda p: (own != (p.room_id, p.surgeon_id), day.by_id[p.case_id].urgency))
        for victim in (day.by_id[p.case_id] for p in rivals[:MOST_VICTIMS] if not deadline.expired):
            trial = _in_turn(day, held, [*yielded, victim])
            if day.count_left_out(trial) < day.count_left_out(best):
                best, yielded = trial, [*yielded, victim]
                break
    return best


def _in_turn(day: Day, held: Sequence[Placement], yielded: Sequence[Job]) -> list[Placement]:
    gaps = Gaps(day, held)
    anchored = [(job.anchor, job) for job in day.jobs if job.anchor and job.case_id not in gaps.placed]
    for anchor, job in sorted(anchored, key=lambda pair: pair[0].incision):
        own = job.only(anchor.room_id, anchor.surgeon_id)
        if job not in yielded and (p := gaps.earliest(own, job.doctors, anchor.room_in)):
            gaps.take(p)
    return topped_up(day, list(gaps.placed.values()))
