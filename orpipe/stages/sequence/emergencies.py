"""Gives each emergency its earliest start, before any other case is considered."""

from dataclasses import replace

from orpipe.domain.schedules import Placement
from orpipe.stages.sequence.day import Day
from orpipe.stages.sequence.gaps import Gaps


def hold_emergencies(day: Day) -> tuple[Day, list[Placement]]:
    """The day with their starts fixed, and one way to keep those. Rooms and people stay open."""
    progress = day.problem.progress
    if progress is None:
        return day, []
    gaps, jobs, held = Gaps(day), {job.case_id: job for job in day.jobs}, []
    emergencies = [jobs[case_id] for case_id in progress.emergencies if case_id in jobs]
    for job in sorted(emergencies, key=lambda job: -job.case.priority):
        # With no nurse for it at any time, it goes in all the same, and the roster reports the gap.
        if p := gaps.earliest(job, job.posts) or gaps.earliest(job, job.anaesthetic_posts):
            gaps.take(p)
            held.append(p)
            jobs[job.case_id] = replace(job, starts=(p.room_in, p.room_in))
    return replace(day, jobs=tuple(jobs.values())), held
