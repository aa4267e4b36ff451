"""Turns the nurses named in bookings into work that every roster must hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from orpipe.domain.clock import overlap
from orpipe.domain.entities import Person
from orpipe.domain.schedules import Placement, Stint
from orpipe.errors import Fault, InputError
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.spans import Span, length, spans_of, within, work_of


@dataclass(frozen=True)
class Held:
    """The booked nurses' stints. Their duties are one way that works, and may be changed."""

    stints: tuple[Stint, ...]
    lapsed: tuple[str, ...]  # why a repair let a booking go


@dataclass(frozen=True)
class _Obstacle:
    reason: str
    other_case_ids: Sequence[str | None] = ()


def hold_pins(day: Day) -> Held:
    """Raises InputError for bookings that cannot be kept. In a repair they lapse instead."""
    pins = day.problem.hospital.pins
    held: list[Stint] = []
    lapsed: list[str] = []
    faults: list[Fault] = []
    for p in sorted(day.problem.placements, key=lambda p: p.room_in):
        if p.case_id not in pins or p.room_out <= max(day.opens, p.room_in):
            continue
        for nurse in (day.nurses[s] for s in dict.fromkeys(pins[p.case_id].staff) if s in day.nurses):
            outcome = _book(day, p, nurse, held)
            if isinstance(outcome, list):
                held = outcome
                continue
            message = f"{nurse.staff_id} is booked for {p.case_id}, but {outcome.reason}."
            lapsed.append(f"{message} The booking of {nurse.staff_id} has lapsed.")
            involved = dict.fromkeys([p.case_id, *outcome.other_case_ids])
            faults += [pins[c].fault(message) for c in involved if c is not None and c in pins]
    if faults and not day.is_repair:
        raise InputError(faults)
    return Held(tuple(held), tuple(lapsed))


def _book(day: Day, p: Placement, nurse: Person, held: list[Stint]) -> list[Stint] | _Obstacle:
    """`held` with this nurse on this case for as long as they may work."""
    start = max(p.room_in, day.opens)
    spans = within(day.available[nurse.staff_id], start, p.room_out)
    own = [s for s in (*work_of(day.past), *held) if s.staff_id == nurse.staff_id]
    if obstacle := next(_obstacles(day, p, nurse, spans, own), None):
        return obstacle
    team: dict[str, list[Span]] = {nurse.staff_id: spans}
    for stint in (s for s in held if s.case_id == p.case_id):
        team.setdefault(stint.staff_id, []).append((stint.start, stint.end))
    if stints := _share_duties(day, p, team):
        return [s for s in held if s.case_id != p.case_id] + stints
    return _Obstacle(f"the case has no place for all of {', '.join(sorted(team))} in their duties")


def _obstacles(
    day: Day, p: Placement, nurse: Person, spans: list[Span], own: list[Stint]
) -> Iterator[_Obstacle]:
    hospital = day.problem.hospital
    if within(day.hours[nurse.staff_id].absent, max(p.room_in, day.opens), p.room_out):
        yield _Obstacle("is absent")
    if not spans:
        yield _Obstacle("is not on shift for any of it")
    if hospital.affinity(p.surgeon_id, nurse.staff_id) == 0:
        yield _Obstacle(f"must never work with {p.surgeon_id}")
    if not any(day.may_fill(nurse, post) for post in day.posts if post.case_id == p.case_id):
        yield _Obstacle("is qualified for no duty that it needs")
    for stint in own:
        if any(overlap(stint.start, stint.end, *span) for span in spans):
            yield _Obstacle(f"is booked for {stint.case_id} at the same time", [stint.case_id])
    others = [stint.case_id for stint in own]
    if length(spans_of(own) + spans) > day.limits[nurse.staff_id].minutes:
        yield _Obstacle(f"may work only {nurse.max_day_minutes} minutes in a day", others)
    if len({p.case_id, *others}) > day.limits[nurse.staff_id].cases:
        yield _Obstacle(f"may work on only {nurse.max_day_cases} cases in a day", others)


def _share_duties(day: Day, p: Placement, team: dict[str, list[Span]]) -> list[Stint]:
    """Duties that overfill no post, as wished where possible. Empty if there are none."""
    posts = [post for post in day.posts if post.case_id == p.case_id]
    wished = {(s.staff_id, s.duty) for s in day.wished if s.case_id == p.case_id}
    choices = [
        sorted(
            (post for post in posts if day.may_fill(day.nurses[staff_id], post)),
            key=lambda post: (staff_id, post.duty) not in wished,
        )
        for staff_id in team
    ]
    for chosen in product(*choices):
        places = [(post, s, span) for post, s in zip(chosen, team, strict=True) for span in team[s]]
        if all(
            sum(other == post and a <= start < b for other, _, (a, b) in places) <= post.need
            for post, _, (start, _) in places
        ):
            return [post.stint(staff_id, *span) for post, staff_id, span in places]
    return []
