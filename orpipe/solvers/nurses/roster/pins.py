"""Turns the nurses named in bookings into work that every roster must hold."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from orpipe.errors import Fault
from orpipe.model.clock import overlap
from orpipe.model.schedules import Placement, Stint
from orpipe.solvers.nurses.roster.day import Day, Post
from orpipe.solvers.nurses.roster.spans import Span, by_nurse, length, spans_of, union, within, work_of
from orpipe.solvers.pins import blame, refuse


@dataclass(frozen=True)
class Held:
    """The booked nurses' stints. Their duties are one way that works, and may be changed."""

    stints: tuple[Stint, ...]
    lapsed: tuple[str, ...]  # why a repair let a booking go


@dataclass(frozen=True)
class _Obstacle:
    reason: str
    other_case_ids: Sequence[str | None] = ()


def hold_pins(day: Day, may_lapse: bool = False) -> Held:
    """Raises InputError for bookings that cannot be kept. In a repair they lapse instead."""
    pins, past = day.hospital.pins, by_nurse(work_of(day.past))
    teams: dict[str, list[Stint]] = {}
    booked: dict[str, list[str]] = defaultdict(list)
    lapsed: list[str] = []
    faults: list[Fault] = []
    for p in sorted(day.problem.placements, key=lambda p: p.room_in):
        if p.case_id not in pins or p.room_out <= max(day.opens, p.room_in):
            continue
        for who in (s for s in dict.fromkeys(pins[p.case_id].staff) if s in day.nurses):
            names = [*dict.fromkeys(s.staff_id for s in teams.get(p.case_id, ())), who]
            team = _share_duties(day, p, names)
            own = past[who] + [s for case_id in booked[who] for s in teams[case_id] if s.staff_id == who]
            if obstacle := next(_obstacles(day, p, names, team, own), None):
                message = f"{who} is booked for {p.case_id}, but {obstacle.reason}."
                lapsed.append(f"{message} The booking of {who} has lapsed.")
                involved = dict.fromkeys([p.case_id, *obstacle.other_case_ids])
                faults += blame(pins, involved, message)
            else:
                teams[p.case_id] = team
                booked[who].append(p.case_id)
    if not (day.is_repair or may_lapse):
        refuse(faults)
    return Held(tuple(stint for team in teams.values() for stint in team), tuple(lapsed))


def _obstacles(
    day: Day, p: Placement, names: list[str], team: list[Stint], own: list[Stint]
) -> Iterator[_Obstacle]:
    """Against the last of these names, whose other work is `own`."""
    who, start = names[-1], max(p.room_in, day.opens)
    for away in day.book.away("person", who, p.date):
        if overlap(away.start, away.end, start, p.room_out):
            yield _Obstacle(f"is not free: {away.why.detail.rstrip('.')}")
    if within(day.hours[who].absent, start, p.room_out):
        yield _Obstacle("is absent")
    if not within(day.available[who], start, p.room_out):
        yield _Obstacle("is not on shift for any of it")
    for other in (p.surgeon_id, *p.staff("anaesthetist", "assistant"), *names):
        if other in day.book.apart_from(who):
            yield _Obstacle(f"must never work with {other}")
    for limit in day.book.eligibility(day.hospital.cases[p.case_id]):
        if who in limit.barred_staff:
            yield _Obstacle(f"may not be on it: {limit.why.detail.rstrip('.')}")
    if not any(who in day.fillers[post] for post in day.posts_of(p.case_id)):
        yield _Obstacle("is qualified for no duty that it needs")
    if not team:
        yield _Obstacle(f"the case has no place for all of {', '.join(sorted(names))} in their duties")
    spans, others = spans_of(s for s in team if s.staff_id == who), [stint.case_id for stint in own]
    for stint in own:
        if within(spans, stint.start, stint.end):
            yield _Obstacle(f"is booked for {stint.case_id} at the same time", [stint.case_id])
    if length(spans_of(own) + spans) > day.limits[who].minutes:
        yield _Obstacle(f"their daily and weekly limits leave {day.limits[who].minutes} minutes", others)
    if len({p.case_id, *others}) > day.limits[who].cases:
        yield _Obstacle(f"may work on only {day.limits[who].cases} cases that day", others)


def _share_duties(day: Day, p: Placement, names: list[str]) -> list[Stint]:
    """Each in a duty, as wished if possible, while they may work and it has a place. Or nothing."""
    wished = {(s.staff_id, s.duty) for s in day.wished if s.case_id == p.case_id}
    choices = [
        sorted(
            (post for post in day.posts_of(p.case_id) if who in day.fillers[post]),
            key=lambda post: ((who, post.duty) not in wished, -length(post.spans)),
        )
        for who in names
    ]
    for chosen in product(*choices):
        team: list[Stint] = []
        for who, post in zip(names, chosen, strict=True):
            team += [post.stint(who, *span) for span in _place_for(day, who, post, team)]
        if {stint.staff_id for stint in team} == set(names):
            return team
    return []


def _place_for(day: Day, who: str, post: Post, team: list[Stint]) -> list[Span]:
    """Nothing if others fill it in some of the time at which it needs the most people."""
    taken = spans_of(s for s in team if s.duty == post.duty)
    spans = []
    for part in post.demand:
        for start, end in within(day.available[who], max(part.start, day.opens), part.end):
            times = [start, *(a for a, _ in within(taken, start, end))]
            if all(sum(a <= time < b for a, b in taken) < part.people for time in times):
                spans.append((start, end))
            elif part.people == post.people:
                return []
    return union(spans)
