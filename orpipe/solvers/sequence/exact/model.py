"""The day as a mixed-integer model, with one order variable for each pair of cases that could meet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise, permutations, product
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Objective, quicksum

from orpipe.model.primitives.kinds import OwnedList
from orpipe.solvers.sequence.day.capacity import ANY_TIME, NEVER, Room, Span
from orpipe.solvers.sequence.day.jobs import Day, Job
from orpipe.solvers.sequence.exact import prices
from orpipe.solvers.sequence.exact.decisions import Decisions, Defined, Rows, Term


def build(day: Day, *, all_done: bool) -> Decisions:
    """It has no nurses: too few are no ground for leaving a case out, so they bound nothing."""
    x, terms = Decisions(day, all_done), list[Term]()
    rules = (start_allowed, room_open, on_shift, crews, no_overlap, afters, units, within_limits, budgets)
    for rule in (*rules, owners, rooms_in_turn):
        _add(x, rule.__name__, rule(x))
    for price in (prices.room_cost, prices.waiting, prices.movement, prices.requests):
        _add(x, price.__name__, price(x, terms))
    x.model.price = Objective(expr=quicksum(terms))
    return x


def urgency_placed(x: Decisions) -> Term:
    """A case weighs more than all the less urgent ones together."""
    total, weight = 0, 1
    for urgency in x.day.tiers:
        tier = [x.done[job] for job in x.day.jobs if job.urgency == urgency]
        total, weight = total + weight * quicksum(tier), weight * (len(tier) + 1)
    return total


def _add(x: Decisions, name: str, rows: Rows) -> None:
    """A row of numbers alone is True or False already."""
    kept = [x.amount(most=0) >= 1 if row is False else row for row in rows if row is not True]
    x.model.add_component(name, Constraint(range(len(kept)), rule=lambda _, index: kept[index]))


def start_allowed(x: Decisions) -> Rows:
    """Each job starts between its first and last allowed minute."""
    for job in x.day.jobs:
        yield x.start(job) >= job.starts[0]
        yield x.start(job) <= job.starts[1]


def room_open(x: Decisions) -> Rows:
    """Each job lies in a window of its room."""
    for job in x.day.jobs:
        yield from _inside(x, job, x.start(job), x.end(job), [(r.windows, c) for r, c in x.room[job].items()])


def owners(x: Decisions) -> Rows:
    """Each job lies before or after every other surgeon's list in its room."""
    for job in x.day.jobs:
        for (room, in_room), (who, operates) in product(x.room[job].items(), x.surgeon[job].items()):
            for start, end in x.day.closed_to(job, who, room):
                is_before = x.model.choices.add()
                yield x.end(job) <= max(start, x.opens) + x.unless(in_room, operates, is_before)
                yield x.start(job) >= min(end, x.ends) - x.unless(in_room, operates, 1 - is_before)


def on_shift(x: Decisions) -> Rows:
    """Each doctor is held within a window of theirs, and keeps their rest."""
    staff_time = x.day.staff_time
    for job in x.day.jobs:
        surgeons = {s: chosen for s, chosen in x.surgeon[job].items() if s}
        for duty, holders in (
            ("surgeon", surgeons),
            *((post.duty, holders) for post, holders in x.posts[job]),
        ):
            is_operating = duty in ("surgeon", "assistant")
            held = (x.incision(job), x.closure(job)) if is_operating else (x.start(job), x.end(job))
            if holders:
                yield from _inside(x, job, *held, [(staff_time[s].windows, c) for s, c in holders.items()])
            if any(staff_time[s].clear is not ANY_TIME for s in holders):
                clear = [
                    ([(max(a, 0), min(b, x.ends)) for a, b in staff_time[s].clear], c)
                    for s, c in holders.items()
                ]
                yield from _inside(x, job, x.start(job), x.end(job), clear)


def _inside(
    x: Decisions, job: Job, start: Term, end: Term, options: Sequence[tuple[Sequence[Span], Term]]
) -> Rows:
    """From start to end lies in one window of the option that is chosen."""
    used = [part for windows, chosen in options for part in x.choose(windows or [(0, 0)], chosen).items()]
    yield start >= quicksum(first * chosen for (first, _), chosen in used)
    yield end <= quicksum(last * chosen for (_, last), chosen in used) + x.ends * (1 - x.done[job])


def crews(x: Decisions) -> Rows:
    """One post for each, and no two who must be apart."""
    for job in x.day.jobs:
        present = x.operating[job] | x.crew[job]
        for who, posts in present.items():
            if len(job.doctors) > 1 or (job.doctors and who in job.surgeons):
                yield posts <= 1
            apart = x.day.book.apart_from(who)
            yield from (posts + present[other] <= 1 for other in apart if other in present and who < other)


def no_overlap(x: Decisions) -> Rows:
    """In a room, by rank there, for an anaesthetist, and with the pause for those who operate."""
    pause = x.day.book.pause_minutes
    for one, other in combinations(x.day.jobs, 2):
        in_room = _both(x.room[one], x.room[other])
        for_case = [*in_room, *_both(x.crew[one], x.crew[other])]
        for_surgery = _both(x.operating[one], x.operating[other])
        is_ranked = one.rank < other.bar or other.rank < one.bar
        are_apart = _are_apart(one, other, pause) or _are_apart(other, one, pause)
        if not (for_case or for_surgery) or (are_apart and not is_ranked):
            continue
        share_case, share_surgeon = (yield from _any(x, for_case)), (yield from _any(x, for_surgery))
        is_before = x.model.choices.add()
        for first, second, is_so in ((one, other, is_before), (other, one, 1 - is_before)):
            if for_case:
                yield x.end(first) <= x.start(second) + x.unless(is_so, share_case)
            if for_surgery:
                yield x.closure(first) + pause <= x.incision(second) + x.unless(is_so, share_surgeon)
            if first.rank < second.bar:
                yield from (is_so >= shared for shared in in_room)


def afters(x: Decisions) -> Rows:
    """A job that waits for another is done only with it, and starts after it ends."""
    for job in x.day.jobs:
        for before in (x.day.by_id[after.before_id] for after in job.afters):
            if before in x.done:
                yield x.done[job] <= x.done[before]
                yield x.end(before) <= x.start(job) + x.unless(x.done[job])


def units(x: Decisions) -> Rows:
    """Enough are left when each hold begins. Time with fewer than the most units is a hold too."""
    for resource, free in enumerate(x.day.free):
        own = [(job, hold) for job in x.day.jobs for number, hold in job.holds if number == resource]
        own = [(job, hold) for job, hold in own if np.ptp(hold.span(_moments(job)))]
        last = x.ends + max((hold.minutes for _, hold in own), default=0)
        stock = np.maximum(0, free[x.opens : last])
        if sum(hold.units for _, hold in own) <= stock.min():
            continue
        most, cuts = int(stock.max()), [0, *(np.flatnonzero(np.diff(stock)) + 1).tolist(), len(stock)]
        spans = [(x.moment(j, h.since), x.moment(j, h.until) + h.minutes, h.units, x.done[j]) for j, h in own]
        spans += [
            (x.opens + a, x.opens + b, most - int(stock[a]), 1) for a, b in pairwise(cuts) if stock[a] < most
        ]
        beside: dict[int, list[Term]] = defaultdict(list)
        for i, j in permutations(range(len(spans)), 2):
            if min(i, j) < len(own):
                (start, end, held, is_held), begins = spans[i], spans[j][0]
                is_over, is_later, runs = x.model.choices.add(), x.model.choices.add(), x.amount()
                yield end <= begins + (last - x.opens) * (1 - is_over)
                yield start >= begins + 1 - (last - x.opens + 1) * (1 - is_later)
                yield runs >= is_held + spans[j][3] - 1 - is_over - is_later
                beside[j].append(held * runs)
        yield from (quicksum(held) + spans[j][2] * spans[j][3] <= most for j, held in beside.items())


def _moments(job: Job) -> tuple[int, int, int, int]:
    closure = job.case.prep_minutes + min(job.surgeons.values())
    return 0, job.case.prep_minutes, closure, closure + job.case.cleanup_minutes


def _both(one: Mapping[Any, Term], other: Mapping[Any, Term]) -> list[Term]:
    return [one[option] + other[option] - 1 for option in one if option in other]


def _are_apart(first: Job, second: Job, pause: int) -> bool:
    return first.starts[1] + max(map(first.room_minutes, first.surgeons)) + pause <= second.starts[0]


def _any(x: Decisions, conditions: list[Term]) -> Defined:
    if not conditions or any(isinstance(condition, int) for condition in conditions):
        return int(bool(conditions))
    either = x.amount(most=1)
    yield from (either >= condition for condition in conditions)
    return either


def within_limits(x: Decisions) -> Rows:
    """Nobody has more cases or minutes than their limits leave."""
    for who, own_time in x.day.staff_time.items():
        taken = {
            job: held[job][who] for held in (x.operating, x.crew) for job in x.day.jobs if who in held[job]
        }
        if len(taken) > own_time.cases:
            yield quicksum(taken.values()) <= own_time.cases
        if taken and own_time.minutes < x.ends - x.opens:
            minutes = []
            for job, chosen in taken.items():
                turnover = (job.case.prep_minutes + job.case.cleanup_minutes) * (who in x.operating[job])
                minutes.append((yield from x.room_minutes_if(job, chosen)) - turnover * chosen)
            yield quicksum(minutes) <= own_time.minutes


def budgets(x: Decisions) -> Rows:
    """No account is overdrawn, and no session has too many elective minutes."""
    charged = defaultdict(list)
    for mode, chosen in (pair for modes in x.mode.values() for pair in modes.items()):
        for account, amount in mode.charges:
            charged[account].append(amount * chosen)
    yield from (quicksum(charged[account]) <= left for account, left in x.day.left.items())
    for room in (room for room in x.day.rooms if room.elective_minutes < NEVER):
        minutes = []
        for job in (job for job in x.day.jobs if job.is_elective and room in job.rooms):
            minutes.append((yield from x.room_minutes_if(job, x.room[job][room])))
        yield quicksum(minutes) <= room.elective_minutes


def rooms_in_turn(x: Decisions) -> Rows:
    """Of rooms that are alike, a case takes a later one only if an earlier case took the one before."""
    if x.day.is_anchored or x.day.book.of_kind(OwnedList):
        return
    alike: dict[object, list[Room]] = {}
    for room in x.day.rooms:
        jobs = tuple(job for job in x.day.jobs if room in job.rooms)
        hours = (room.windows, room.vacant_from, room.session.close, room.elective_minutes)
        alike.setdefault((jobs, hours), []).append(room)
    for room, following in (pair for rooms in alike.values() for pair in pairwise(rooms)):
        ranked = sorted(
            (job for job in x.day.jobs if room in job.rooms), key=lambda j: -j.case.surgery_minutes
        )
        for position, job in enumerate(ranked):
            yield x.room[job][following] <= quicksum(x.room[earlier][room] for earlier in ranked[:position])
