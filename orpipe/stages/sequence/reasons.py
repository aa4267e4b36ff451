"""Why a case is not in the day's schedule."""

from collections.abc import Sequence

from orpipe.domain.clock import clock_text
from orpipe.domain.schedules import LeftOut, Placement
from orpipe.stages.sequence.day import Day, Job
from orpipe.stages.sequence.gaps import Gaps
from orpipe.stages.sequence.resources import starts_within


def left_out(day: Day, placements: Sequence[Placement]) -> list[LeftOut]:
    done, gaps = {p.case_id for p in placements}, Gaps(day, placements)
    return [
        *(LeftOut(job.case_id, *obstacle(day, job)) for job in day.impossible),
        *(LeftOut(job.case_id, *_crowded_out(gaps, job)) for job in day.jobs if job.case_id not in done),
    ]


def obstacle(day: Day, job: Job) -> tuple[str, str]:
    """What rules the case out even on an otherwise empty day."""
    hospital, case = day.problem.hospital, job.case
    skill = f"{case.specialty} at level {case.complexity}"
    surgeons = hospital.surgeons_for(case)
    if not job.rooms:
        return "no_room", f"No allowed room fitted for {case.specialty} is open."
    if not surgeons:
        who = f"{case.surgeon_id} is not" if case.surgeon_id else "No surgeon who may take it is"
        return "no_surgeon", f"{who} qualified for {skill}."
    if job.surgeons:
        needed = len(job.anaesthetic_posts)
        return "no_anaesthetist", f"It needs {needed} for {skill}, and too few anaesthetists are at work."
    minutes = min(hospital.room_minutes(case, surgeon_id) for surgeon_id in surgeons)
    longest = max(room.session.close + room.session.overtime - room.session.open for room in job.rooms)
    if minutes > longest:
        return "too_long", f"It needs {minutes} minutes; its longest session has {longest}, with overtime."
    if not starts_within((w for room in job.rooms for w in room.windows), 0, minutes, [job.starts]):
        return "no_room_time", f"No room for it has {minutes} minutes from {clock_text(job.starts[0])}."
    who = f"{surgeons[0]} is not" if len(surgeons) == 1 else "No qualified surgeon is"
    return "surgeon_unavailable", f"{who} available for long enough while a room for it is open."


def _crowded_out(gaps: Gaps, job: Job) -> tuple[str, str]:
    who = next(iter(job.surgeons)) if len(job.surgeons) == 1 else "Each surgeon who may take it"
    if not any(gaps.may_work(surgeon_id, minutes) for surgeon_id, minutes in job.surgeons.items()):
        return "surgeon_limit", f"{who} would pass their limit of cases or minutes."
    if not gaps.has_room(job):
        minutes = min(map(job.room_minutes, job.surgeons))
        return "no_room_time", f"No room for it has {minutes} minutes left, even with overtime."
    if not any(gaps.openings(job)):
        return "surgeon_busy", f"{who} is busy or off duty whenever a room is free for long enough."
    if not gaps.earliest(job, job.anaesthetic_posts):
        return "anaesthetists_busy", "Too few anaesthetists are free while a room and a surgeon are."
    return "time_limit", "The time limit passed before it was given a place. Allow the stage more time."
