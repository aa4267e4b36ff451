"""A least cost for any schedule of some jobs. It needs no solver, so it serves a day of any size.

It adds the pause before each of a surgeon's cases but the first, or the turnover if they have only one room;
the rest of each surgeon's gaps in the plan, at the lower of the prices of waiting and movement; and the
overtime of the work that some sessions alone can take. It counts no vacant time.
"""

from collections import defaultdict
from collections.abc import Sequence

from orpipe.solvers.sequence.day.capacity import Room
from orpipe.solvers.sequence.day.jobs import Day, Job


def least_cost(day: Day, jobs: Sequence[Job]) -> float:
    """No schedule that holds all these jobs costs less."""
    return _waiting_and_movement(day, jobs) + day.prices.overtime * _overtime_minutes(jobs)


def _waiting_and_movement(day: Day, jobs: Sequence[Job]) -> float:
    """Each of a surgeon's cases but the first follows a pause. A planned gap is waited or moved away."""
    sole: dict[str, list[Job]] = defaultdict(list)
    shared: dict[str, list[Job]] = defaultdict(list)
    staffed = [job for job in jobs if None not in job.surgeons]
    for job in staffed:
        for surgeon_id in job.surgeons:
            (sole if len(job.surgeons) == 1 else shared)[surgeon_id or ""].append(job)
    pause, prices = day.book.pause_minutes, day.prices
    open_jobs = [job for job in staffed if len(job.surgeons) > 1]
    firsts = len(sole) + min(len(open_jobs), len(shared.keys() - sole.keys()))
    waited, gaps, fillable = pause * (len(staffed) - firsts), 0, 0
    for who, own in sole.items():
        pauses = pause * (len(own) - 1)
        turnovers = 0 if who in shared else max(0, _turnover_minutes(own) - pauses)
        planned = [(j.anchor.room_in + j.case.prep_minutes, j.surgeons[who]) for j in own if j.anchor]
        span = max(map(sum, planned)) - min(planned)[0] if planned else 0
        gap = max(0, span - sum(job.surgeons[who] for job in own) - pauses - turnovers)
        waited, gaps = waited + turnovers, gaps + gap
        fillable += min(gap, sum(job.surgeons[who] + pause for job in shared.get(who, ())))
    # A case with a choice of surgeons may fill a gap, but only one surgeon's.
    filled = min(fillable, sum(max(job.surgeons.values()) + pause for job in open_jobs))
    return prices.waiting * waited + min(prices.waiting, prices.movement) * (gaps - filled)


def _turnover_minutes(own: Sequence[Job]) -> int:
    """The least that a surgeon waits if all their cases have only the one room."""
    if len(own) < 2 or len({room.session.room_id for job in own for room in job.rooms}) > 1:
        return 0
    preps, cleanups = [job.case.prep_minutes for job in own], [job.case.cleanup_minutes for job in own]
    return sum(preps) - max(preps) + sum(cleanups) - max(cleanups)


def _overtime_minutes(jobs: Sequence[Job]) -> int:
    """The work that only some sessions can take, beyond their hours. Sets that share no session add up."""
    work: dict[frozenset[Room], int] = defaultdict(int)
    for job in jobs:
        work[frozenset(job.rooms)] += min(map(job.room_minutes, job.surgeons))
    excesses = [
        (
            sum(minutes for own, minutes in work.items() if own <= rooms)
            - sum(max(0, room.session.close - room.vacant_from) for room in rooms),
            rooms,
        )
        for rooms in (*work, frozenset().union(*work))
    ]
    total, counted = 0, frozenset[Room]()
    for excess, rooms in sorted(excesses, key=lambda pair: -pair[0]):
        if excess > 0 and counted.isdisjoint(rooms):
            total, counted = total + excess, counted | rooms
    return total
