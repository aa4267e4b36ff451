"""The room time that is on offer once the fixed cases have taken theirs, and the block plan."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from orpipe.model.entities import Block, Session
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.totals import ROOM, Limit
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.week.hours import Grid, Window, common, without
from orpipe.solvers.week.week import Week

# The owner of room time that any case may have.
ANYONE = ""


class Seat(NamedTuple):
    """An admission, and when its room time could lie."""

    admission: Admission
    window: Window
    minutes: int


class Stretch(NamedTuple):
    """Unbroken room time from a start on the grid."""

    start: int
    end: int
    grid: Grid
    taken: int = 0  # by fixed cases that have no start
    budget: int | None = None  # its session's minutes left
    shared_budget: int | None = None  # the limit for those, if the session has other stretches

    @property
    def free(self) -> int:
        return self.end - self.start - self.taken


class RoomDay(NamedTuple):
    """What one specialty gets: a room's equally fitted sessions on a day, or its given blocks in them."""

    date: dt.date
    session: Session  # the first
    stretches: tuple[Stretch, ...]
    owner: str | None  # None: still to be decided
    last_owner: str | None = None


def whole_room_days(problem: BedsProblem, limits: Limits) -> list[RoomDay]:
    """For the committed cases, which no block binds."""
    room_days = []
    for date, sessions in _alike_sessions(problem):
        parts = {
            s: [(ANYONE, Stretch(*w, Grid(s.open, limits.slot))) for w in limits.hours.open(date, s)]
            for s in sessions
        }
        stretches = (x for s in sessions for _, x in _budgeted(limits, date, s, parts[s], 0))
        room_days.append(RoomDay(date, sessions[0], tuple(stretches), ANYONE))
    return room_days


def open_room_days(
    problem: BedsProblem, limits: Limits, seats: Sequence[Seat], movable: Collection[str]
) -> list[RoomDay]:
    """A room-day that holds a fixed case belongs to the specialty with most committed minutes in it."""
    hospital, held, room_days = problem.week.hospital, _by_session(problem, seats), []
    for date, sessions in _alike_sessions(problem):
        fixed = {s: [x for x in held[date, s] if x.admission.case_id not in movable] for s in sessions}
        owner = (
            _main_user(problem, [x for s in sessions for x in held[date, s]]) if any(fixed.values()) else None
        )
        stretches: dict[str | None, list[Stretch]] = defaultdict(list)
        for s in sessions:
            blocks = limits.hours.blocked(date, s) if hospital.block_hours else [(owner, (s.open, s.close))]
            parts = _left_over(
                problem, blocks, limits.hours.open(date, s), fixed[s], Grid(s.open, limits.slot)
            )
            parts = [(who, stretch) for who, stretch in parts if who or not hospital.block_hours]
            for specialty, stretch in _budgeted(limits, date, s, parts, sum(x.minutes for x in fixed[s])):
                stretches[specialty].append(stretch)
        last = _last_owner(problem, date, sessions)
        room_days += [
            RoomDay(date, sessions[0], tuple(own), who, None if who else last)
            for who, own in stretches.items()
        ]
    return room_days


def block_plan(problem: BedsProblem, seats: Sequence[Seat]) -> list[Block]:
    """The given blocks, or the users'. An unused room-day stays as it was, or goes to the longest list."""
    week = problem.week
    if week.hospital.block_hours:
        return [block for date in week.sessions for block in week.hospital.blocks(date)]
    longest = [specialty for specialty, _ in Counter(c.specialty for c in week.waiting).most_common()]
    held, blocks = _by_session(problem, seats), []
    for date, sessions in _alike_sessions(problem):
        own = [seat for session in sessions for seat in held[date, session]]
        own = [seat for seat in own if seat.admission.case_id not in problem.committed] or own
        specialty = _main_user(problem, own) if own else _last_owner(problem, date, sessions)
        if specialty := specialty or next(filter(sessions[0].is_fitted_for, longest), None):
            blocks += [Block(date, s.room_id, s.open, s.close, specialty) for s in sessions]
    return sorted(blocks, key=lambda block: (block.date, block.room_id, block.start))


def _alike_sessions(problem: BedsProblem) -> Iterator[tuple[dt.date, list[Session]]]:
    for date, sessions in problem.week.sessions.items():
        alike: dict[tuple[str, frozenset[str]], list[Session]] = defaultdict(list)
        for session in sessions:
            alike[session.room_id, session.specialties].append(session)
        yield from ((date, own) for own in alike.values())


def _last_owner(problem: BedsProblem, date: dt.date, sessions: Sequence[Session]) -> str | None:
    last = problem.last_specialty(date, sessions[0].room_id, sessions[0].open, sessions[-1].close)
    return last if last and sessions[0].is_fitted_for(last) else None


def session_of(week: Week, seat: Seat) -> Session:
    sessions = week.hospital.sessions_of(seat.admission.room_id, seat.admission.date)
    return next(s for s in reversed(sessions) if s.open <= seat.window[0])


def _by_session(problem: BedsProblem, seats: Sequence[Seat]) -> dict[tuple[dt.date, Session], list[Seat]]:
    held = defaultdict(list)
    for seat in seats:
        held[seat.admission.date, session_of(problem.week, seat)].append(seat)
    return held


def _main_user(problem: BedsProblem, seats: Sequence[Seat]) -> str:
    minutes: Counter[str] = Counter()
    for seat in seats:
        minutes[problem.week.hospital.cases[seat.admission.case_id].specialty] += seat.minutes
    return max(sorted(minutes), key=minutes.__getitem__)


def _budgeted(
    limits: Limits, date: dt.date, session: Session, parts: Sequence[tuple[str | None, Stretch]], spent: int
) -> list[tuple[str | None, Stretch]]:
    if not (budget := limits.week.book.session_budget(date, session)):
        return list(parts)
    left, shared = max(0, budget.left - spent), None
    if len(parts) > 1:
        shared = limits.number((budget, len(limits)), Limit(ROOM, session.room_id, date, left))
    return [(who, stretch._replace(budget=left, shared_budget=shared)) for who, stretch in parts]


def _left_over(
    problem: BedsProblem,
    blocks: Sequence[tuple[str | None, Window]],
    hours: Sequence[Window],
    fixed: Sequence[Seat],
    grid: Grid,
) -> list[tuple[str | None, Stretch]]:
    timed = [seat for seat in fixed if seat.window[1] - seat.window[0] == seat.minutes]
    gaps = without(hours, (seat.window for seat in timed))
    free = [(who, Stretch(grid.first(a), b, grid)) for who, block in blocks for a, b in common([block], gaps)]
    for seat in sorted((seat for seat in fixed if seat not in timed), key=lambda seat: -seat.minutes):
        needed = -(-seat.minutes // grid.step) * grid.step
        own = problem.week.hospital.cases[seat.admission.case_id].specialty
        # Within its hours; its own block first, then nobody's time; and whole in one stretch if it can be.
        ranks = [
            (not common([s[:2]], [seat.window]), who != own, who is not None, s.free < needed, s.free)
            for who, s in free
        ]
        for index in sorted(range(len(free)), key=ranks.__getitem__):
            who, stretch = free[index]
            share = max(0, min(needed, stretch.free))
            free[index], needed = (who, stretch._replace(taken=stretch.taken + share)), needed - share
    return [(who, stretch) for who, stretch in free if stretch.free > 0]
