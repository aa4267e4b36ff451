"""The day as a mixed-integer model, with one order variable for each pair of cases that could meet."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

from pyomo.core import Constraint, Objective, quicksum

from orpipe.stages.sequence.day import Day, Job
from orpipe.stages.sequence.decisions import Decisions, Term
from orpipe.stages.sequence.resources import Room, Span
from orpipe.stages.sequence.rules import CHANGE_MINUTES

Rows = Iterator[Term]
# Yields rows, and returns a term that they define.
Defined = Generator[Term, None, Term]


def build(day: Day, *, all_done: bool, order: Mapping[str, int] | None = None) -> Decisions:
    """Each post of a job is filled for all its room time. `order` ranks the cases, if that is settled."""
    x = Decisions(day, all_done, order)
    for rule in (start_allowed, room_open, on_shift, one_post_each, no_overlap, within_limits, rooms_in_turn):
        _add(x, rule.__name__, rule(x))
    x.model.price = Objective(expr=quicksum([_add_cost(x, cost) for cost in (room_cost, waiting, movement)]))
    return x


def urgency_placed(x: Decisions) -> Term:
    """A case weighs more than all the less urgent ones together."""
    total, weight = 0, 1
    for urgency in x.day.tiers:
        tier = [x.done[job] for job in x.day.jobs if job.urgency == urgency]
        total, weight = total + weight * quicksum(tier), weight * (len(tier) + 1)
    return total


def _add(x: Decisions, name: str, rows: Rows) -> None:
    kept = [row for row in rows if row is not True]
    x.model.add_component(name, Constraint(range(len(kept)), rule=lambda _, index: kept[index]))


def _add_cost(x: Decisions, cost: Callable[[Decisions, list[Term]], Rows]) -> Term:
    terms: list[Term] = []
    _add(x, cost.__name__, cost(x, terms))
    return quicksum(terms)


def start_allowed(x: Decisions) -> Rows:
    for job in x.day.jobs:
        yield x.start(job) >= job.starts[0]
        yield x.start(job) <= job.starts[1]


def room_open(x: Decisions) -> Rows:
    for job in x.day.jobs:
        yield from _inside(x, job, x.start(job), x.end(job), [(r.windows, c) for r, c in x.room[job].items()])


def on_shift(x: Decisions) -> Rows:
    workers = x.day.workers
    for job in x.day.jobs:
        if surgeons := [(workers[s].windows, q) for s, q in x.surgeon[job].items() if s is not None]:
            yield from _inside(x, job, x.incision(job), x.closure(job), surgeons)
        for post in x.posts[job]:
            yield from _inside(
                x, job, x.start(job), x.end(job), [(workers[s].windows, a) for s, a in post.items()]
            )


def _inside(
    x: Decisions, job: Job, start: Term, end: Term, options: Sequence[tuple[Sequence[Span], Term]]
) -> Rows:
    """From start to end lies in one window of the option that is chosen."""
    used = [part for windows, chosen in options for part in x.choose(windows or [(0, 0)], chosen).items()]
    yield start >= quicksum(first * chosen for (first, _), chosen in used)
    yield end <= quicksum(last * chosen for (_, last), chosen in used) + x.ends * (1 - x.done[job])


def one_post_each(x: Decisions) -> Rows:
    return (posts <= 1 for job in x.day.jobs if len(job.posts) > 1 for posts in x.crew[job].values())


def no_overlap(x: Decisions) -> Rows:
    """In a room, for a crew member, and with the pause for a surgeon."""
    pause = x.day.problem.settings.pause_minutes
    for one, other in combinations(x.day.jobs, 2):
        for_case = [*_both(x.room[one], x.room[other]), *_both(x.crew[one], x.crew[other])]
        for_surgery = _both(x.surgeon[one], x.surgeon[other])
        if not (for_case or for_surgery) or _are_apart(one, other, pause) or _are_apart(other, one, pause):
            continue
        share_case, share_surgeon = (yield from _any(x, for_case)), (yield from _any(x, for_surgery))
        for first, second, is_so in _orders(x, one, other):
            if for_case:
                yield x.end(first) <= x.start(second) + x.unless(is_so, share_case)
            if for_surgery:
                yield x.closure(first) + pause <= x.incision(second) + x.unless(is_so, share_surgeon)


def _both(one: Mapping[Any, Term], other: Mapping[Any, Term]) -> list[Term]:
    return [one[option] + other[option] - 1 for option in one if option is not None and option in other]


def _are_apart(first: Job, second: Job, pause: int) -> bool:
    return first.starts[1] + max(map(first.room_minutes, first.surgeons)) + pause <= second.starts[0]


def _any(x: Decisions, conditions: list[Term]) -> Defined:
    if not conditions or any(isinstance(condition, int) for condition in conditions):
        return int(bool(conditions))
    either = x.amount(most=1)
    yield from (either >= condition for condition in conditions)
    return either


def _orders(x: Decisions, one: Job, other: Job) -> list[tuple[Job, Job, Term]]:
    if x.order is None:
        is_before = x.model.choices.add()
        return [(one, other, is_before), (other, one, 1 - is_before)]
    return [(one, other, 1) if x.order[one.case_id] < x.order[other.case_id] else (other, one, 1)]


def within_limits(x: Decisions) -> Rows:
    for staff_id, worker in x.day.workers.items():
        operated = {job: x.surgeon[job][staff_id] for job in x.day.jobs if staff_id in job.surgeons}
        crewed = {job: x.crew[job][staff_id] for job in x.day.jobs if staff_id in x.crew[job]}
        if len(operated | crewed) > worker.cases:
            yield quicksum((operated | crewed).values()) <= worker.cases
        if (operated or crewed) and worker.minutes < x.ends - x.opens:
            minutes = [job.surgeons[staff_id] * chosen for job, chosen in operated.items()]
            for job, chosen in crewed.items():
                minutes.append((yield from _room_minutes_if(x, job, chosen)))
            yield quicksum(minutes) <= worker.minutes


def _room_minutes_if(x: Decisions, job: Job, chosen: Term) -> Defined:
    """At least the job's room time if `chosen`, and else 0."""
    shortest, longest = (pick(map(job.room_minutes, job.surgeons)) for pick in (min, max))
    if shortest == longest:
        return shortest * chosen
    extra = x.amount()
    yield extra >= x.end(job) - x.start(job) - shortest - (longest - shortest) * (1 - chosen)
    return shortest * chosen + extra


def rooms_in_turn(x: Decisions) -> Rows:
    """Of rooms that are alike, a case takes a later one only if an earlier case took the one before."""
    if any(job.anchor for job in x.day.jobs):
        return
    alike: dict[object, list[Room]] = {}
    for room in x.day.rooms:
        jobs = tuple(job for job in x.day.jobs if room in job.rooms)
        alike.setdefault((jobs, room.windows, room.vacant_from, room.session.close), []).append(room)
    for room, following in (pair for rooms in alike.values() for pair in pairwise(rooms)):
        ranked = sorted(
            (job for job in x.day.jobs if room in job.rooms), key=lambda j: -j.case.surgery_minutes
        )
        for position, job in enumerate(ranked):
            yield x.room[job][following] <= quicksum(x.room[earlier][room] for earlier in ranked[:position])


def room_cost(x: Decisions, terms: list[Term]) -> Rows:
    """Vacant time and overtime."""
    for room in x.day.rooms:
        held = {job: x.room[job][room] for job in x.day.jobs if room in job.rooms}
        if not held:
            continue
        vacant, overtime, last_exit = x.amount(), x.amount(), x.amount()
        minutes = []
        for job, chosen in held.items():
            minutes.append((yield from _exact_room_minutes_if(x, job, chosen)))
            yield last_exit >= x.end(job) - (x.ends - room.vacant_from) * (1 - chosen)
        yield last_exit == room.vacant_from + quicksum(minutes) + vacant
        yield overtime >= last_exit - max(room.session.close, room.vacant_from)
        terms.append(x.day.prices.vacant * vacant + x.day.prices.overtime * overtime)


def _exact_room_minutes_if(x: Decisions, job: Job, chosen: Term) -> Defined:
    minutes = yield from _room_minutes_if(x, job, chosen)
    if len(set(job.surgeons.values())) > 1:
        yield minutes <= x.end(job) - x.start(job)
        yield minutes <= max(map(job.room_minutes, job.surgeons)) * chosen
    return minutes


def waiting(x: Decisions, terms: list[Term]) -> Rows:
    pause = x.day.problem.settings.pause_minutes
    for staff_id, surgeon in x.day.workers.items():
        taken = {job: x.surgeon[job][staff_id] for job in x.day.jobs if staff_id in job.surgeons}
        if not taken:
            continue
        idle, first = x.amount(), x.amount(most=surgeon.last_closure)
        last = first + quicksum(job.surgeons[staff_id] * chosen for job, chosen in taken.items()) + idle
        for job, chosen in taken.items():
            yield first <= x.incision(job) + x.unless(chosen)
            yield last >= x.closure(job) - (
                x.unless(chosen) if surgeon.last_closure is None else x.ends * (1 - chosen)
            )
        yield idle >= pause * (quicksum(taken.values()) - 1)
        terms.append(x.day.prices.waiting * idle)


def movement(x: Decisions, terms: list[Term]) -> Rows:
    for job in x.day.jobs:
        if (anchor := job.anchor) is None:
            continue
        shift, changed, unless_done = x.amount(), x.amount(), (x.ends + anchor.room_in) * (1 - x.done[job])
        yield shift >= x.start(job) - anchor.room_in - unless_done
        yield shift >= anchor.room_in - x.start(job) - unless_done
        in_room = quicksum(c for room, c in x.room[job].items() if room.session.room_id == anchor.room_id)
        yield changed >= x.done[job] - in_room
        yield changed >= x.done[job] - x.surgeon[job].get(anchor.surgeon_id, 0)
        terms.append(x.day.prices.movement * job.move_factor * (shift + CHANGE_MINUTES * changed))
        for post, holders in zip(job.posts, x.posts[job], strict=True):
            if post.wished and post.duty == "anaesthetist":
                terms.append(x.day.prices.swap * (x.done[job] - holders.get(post.wished, 0)))
