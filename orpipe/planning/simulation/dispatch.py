"""Fills a day greedily: whatever can start soonest goes next, and a rule's preferences break ties."""

import heapq
import random
from collections.abc import Sequence

from orpipe.model.schedules import Placement
from orpipe.solvers.sequence.day.capacity import NEVER, first_fit
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day, Job

ASCENDING, DESCENDING = 1, -1
# The order of surgeons by their time, and of cases by theirs.
RULES = {
    "faster_shorter": (ASCENDING, ASCENDING),
    "faster_longer": (ASCENDING, DESCENDING),
    "slower_shorter": (DESCENDING, ASCENDING),
    "slower_longer": (DESCENDING, DESCENDING),
}

# A job, with its surgeons in order of preference.
Choice = tuple[Job, list[str | None]]


def by_rule(day: Day, rule: str) -> list[Choice]:
    """A case's length is its mean over the surgeons who may do it."""
    surgeon_order, case_order = RULES[rule]
    jobs = sorted(
        day.jobs, key=lambda j: (case_order * sum(j.surgeons.values()) / len(j.surgeons), j.case_id)
    )
    return [(job, sorted(job.surgeons, key=job.room_minutes, reverse=surgeon_order < 0)) for job in jobs]


def at_random(day: Day, rng: random.Random) -> list[Choice]:
    """The jobs, and each one's surgeons, in a random order."""
    jobs = rng.sample(day.jobs, len(day.jobs))
    return [(job, rng.sample(list(job.surgeons), len(job.surgeons))) for job in jobs]


def dispatch(day: Day, preferred: Sequence[Choice], fixed: Sequence[Placement] = ()) -> list[Placement]:
    """The `fixed` cases stay as they are. A case that fits nowhere is left out.

    As a clerk would, it lists the cases that go first, then the others, then those that go last, and it
    prefers a case that has a latest start.
    """
    gaps = Gaps(day, fixed)
    ordered = sorted(preferred, key=lambda choice: choice[0].starts[1] == NEVER)
    for rank in sorted({job.rank for job in day.jobs}):
        _fill(gaps, [c for c in ordered if c[0].rank == rank and c[0].case_id not in gaps.placed])
    while waited := [c for c in ordered if c[0].afters and c[0].case_id not in gaps.placed]:
        _fill(gaps, waited)
        if not any(job.case_id in gaps.placed for job, _ in waited):
            break
    return list(gaps.placed.values())


def _fill(gaps: Gaps, choices: Sequence[Choice]) -> None:
    # Bookings only ever delay a case, so each key is a lower bound, to be checked when it comes up.
    queue = [(0, place) for place in range(len(choices))]
    kinds = {job.rooms: number for number, (job, _) in enumerate(choices)}
    kind_of = [kinds[job.rooms] for job, _ in choices]
    shortest = min((job.room_minutes(s) for job, surgeons in choices for s in surgeons), default=0)
    # When any case at all could have one of these rooms. It turns most cases away at little cost.
    openings = dict.fromkeys(kind_of, 0)
    while queue:
        start, place = heapq.heappop(queue)
        (job, surgeons), later = choices[place], openings[kind_of[place]]
        if later <= start:
            later = _book(gaps, job, surgeons, start)
            if later < NEVER and start:
                openings[kind_of[place]] = min(first_fit(gaps.windows[r], start, shortest) for r in job.rooms)
        if later < NEVER:
            heapq.heappush(queue, (later, place))


def _book(gaps: Gaps, job: Job, surgeons: Sequence[str | None], start: int) -> int:
    """With the first surgeon who can start then. Returns when to try again: NEVER once it is booked."""
    later = NEVER
    for surgeon_id in surgeons:
        found = gaps.attempt(job, surgeon_id, job.doctors, start)
        if isinstance(found, Placement):
            gaps.take(found)
            return NEVER
        later = min(later, found)
    return later
