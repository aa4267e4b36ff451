"""The terms of the model's objective. Each function yields the rows that define those that it adds."""

from pyomo.environ import quicksum

from orpipe.solvers.sequence.exact.decisions import Decisions, Rows, Term
from orpipe.solvers.sequence.objective import CHANGE_MINUTES


def room_cost(x: Decisions, terms: list[Term]) -> Rows:
    """Vacant time and overtime."""
    for room in x.day.rooms:
        held = {job: x.room[job][room] for job in x.day.jobs if room in job.rooms}
        if not held:
            continue
        vacant, overtime, last_exit = x.amount(), x.amount(), x.amount()
        minutes = []
        for job, chosen in held.items():
            minutes.append((yield from x.room_minutes_if(job, chosen)))
            yield last_exit >= x.end(job) - (x.ends - room.vacant_from) * (1 - chosen)
        yield last_exit == room.vacant_from + quicksum(minutes) + vacant
        yield overtime >= last_exit - max(room.session.close, room.vacant_from)
        terms.append(x.day.prices.vacant * vacant + x.day.prices.overtime * overtime)


def waiting(x: Decisions, terms: list[Term]) -> Rows:
    """Each surgeon's idle time from first incision to last closure."""
    pause = x.day.book.pause_minutes
    for staff_id, surgeon in x.day.staff_time.items():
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
    """Each job's distance from its anchor."""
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


def requests(x: Decisions, terms: list[Term]) -> Rows:
    """The preferences that are given up, and the doctors who are not the anchor's."""
    for job in x.day.jobs:
        if job.asked_starts:
            is_lost, (first, last) = x.model.choices.add(), job.asked_starts
            leeway = (x.ends + abs(first)) * (is_lost + 1 - x.done[job])
            yield x.start(job) >= first - leeway
            yield x.start(job) <= last + leeway
            terms.append(x.day.prices.request * is_lost)
        if job.asked_surgeon:
            terms.append(x.day.prices.request * (x.done[job] - x.surgeon[job].get(job.asked_surgeon, 0)))
        terms += [x.day.prices.request * x.room[job][room] for room in job.unasked_rooms]
        terms += [p.price * (x.done[job] - holders[p.wished]) for p, holders in x.posts[job] if p.wished]
