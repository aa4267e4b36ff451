"""A least cost for any schedule of some jobs. It needs no solver, so it serves a day of any size."""

from collections import defaultdict
from collections.abc import Sequence

from orpipe.stages.sequence.day.capacity import Room
from orpipe.stages.sequence.day.jobs import Day, Job


def least_cost(day: Day, jobs: Sequence[Job]) -> float:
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
    open_jobs = sum(len(job.surgeons) > 1 for job in staffed)
    firsts = len(sole) + min(open_jobs, len(shared.keys() - sole.keys()))
    price = prices.waiting * pause * (len(staffed) - firsts)
    for who, own in sole.items():
        takeable = [*own, *shared.get(who, ())]
        pauses = pause * (len(takeable) - 1)
        planned = [(j.anchor.room_in + j.case.prep_minutes, j.surgeons[who]) for j in own if j.anchor]
        span = max(map(sum, planned)) - min(planned)[0] if planned else 0
        gaps = span - sum(job.surgeons[who] for job in takeable) - pauses
        turnovers = _turnover_minutes(own) - pauses if len(own) == len(takeable) else 0
        # The turnovers must be waited, whatever is moved.
        price += prices.waiting * max(0, turnovers)
        price += min(prices.waiting, prices.movement) * max(0, gaps - max(0, turnovers))
    return price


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
