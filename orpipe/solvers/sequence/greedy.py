"""Schedules that need no search: emergencies at their first minute, and further cases in the gaps."""

from collections.abc import Sequence
from dataclasses import replace

from orpipe.model.primitives.kinds import LAST
from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day


def hold_emergencies(day: Day) -> tuple[Day, list[Placement]]:
    """The day with their starts fixed or limited, and one way to keep those. Rooms and people stay open."""
    now = day.problem.progress.now if day.problem.progress else 0
    start_by = {case_id: max(now, minute) for case_id, minute in day.problem.emergencies.items()}
    if not start_by:
        return day, []
    gaps, jobs = Gaps(day), {job.case_id: job for job in day.jobs}
    # One that must end a list would, at its first minute, cancel all the others on it.
    emergencies = [jobs[c] for c in start_by if c in jobs and jobs[c].bar != LAST]
    for job in sorted(emergencies, key=lambda job: (start_by[job.case_id], -job.case.priority)):
        # With no nurse for it at any time, it goes in all the same, and the roster reports the gap.
        if p := gaps.earliest(job, job.posts) or gaps.earliest(job, job.doctors):
            gaps.take(p)
            last = min(job.starts[1], max(p.room_in, start_by[job.case_id]))
            jobs[job.case_id] = replace(job, starts=(p.room_in if last == p.room_in else job.starts[0], last))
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
