"""The room time that is on offer once the fixed cases have taken theirs, and the block plan."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from orpipe.model.entities import Block, Session
from orpipe.model.rules.reserve import is_reserved_whole
from orpipe.model.schedules import Admission
from orpipe.solvers.beds.choices.limit_table import RELEASED, ROOM, Limit
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.week.hours import Grid, Window, common, without
from orpipe.solvers.week.span import Span

# The owner of room time that any case may have.
ANYONE = ""


class Assignment(NamedTuple):
    """An admission, and when its room time could lie."""

    admission: Admission
    window: Window
    minutes: int

    @property
    def has_fixed_start(self) -> bool:
        """Whether it fills its window."""
        return self.window[1] - self.window[0] <= self.minutes


class Stretch(NamedTuple):
    """Unbroken room time from a start on the grid."""

    start: int
    end: int
    grid: Grid
    taken: int = 0  # the minutes of fixed cases that have no start
    budget: int | None = None  # its session's minutes left
    shared_budget: int | None = None  # the limit for those, if the session has other stretches
    released: int | None = None  # on a released list, the limit on the minutes of all but its surgeon

    @property
    def free(self) -> int:
        """Its minutes that no fixed case takes."""
        return self.end - self.start - self.taken

    @property
    def usable(self) -> int:
        """The free minutes that its session's budget allows."""
        return self.free if self.budget is None else min(self.free, self.budget)

    @property
    def window(self) -> Window:
        """Its start and end."""
        return self.start, self.end


class RoomDay(NamedTuple):
    """What one specialty gets: a room's equally fitted sessions on a day, or its given blocks in them."""

    date: dt.date
    session: Session  # the first of them
    stretches: tuple[Stretch, ...]
    owner: str | None  # None: still to be decided
    last_owner: str | None = None  # last week's specialty, where the owner is still to be decided


def whole_room_days(problem: BedsProblem, limits: Limits) -> list[RoomDay]:
    """All of the room time, open to any specialty: for the committed cases, which no block binds."""
    room_days = []
    for date, sessions in _alike_sessions(problem):
        parts = {
            s: [(ANYONE, Stretch(*w, Grid(s.open, limits.slot))) for w in limits.hours.open(date, s)]
            for s in sessions
        }
        stretches = (x for s in sessions for _, x in _with_budget(limits, date, s, parts[s], 0))
        room_days.append(RoomDay(date, sessions[0], tuple(stretches), ANYONE))
    return room_days


def open_room_days(
    problem: BedsProblem, limits: Limits, assignments: Sequence[Assignment], movable: Collection[str]
) -> list[RoomDay]:
    """The room time that the fixed cases leave.

    With no given blocks, a room-day that holds a fixed case goes to the specialty that has most of its
    committed minutes. A released list is open to every specialty.
    """
    hospital, in_session, room_days = problem.span.hospital, _by_session(problem, assignments), []
    for date, sessions in _alike_sessions(problem):
        fixed = {s: [x for x in in_session[date, s] if x.admission.case_id not in movable] for s in sessions}
        owner = ANYONE if problem.may_mix(sessions[0]) else None
        if owner is None and any(fixed.values()):
            owner = _main_user(problem, [x for s in sessions for x in in_session[date, s]])
        stretches: dict[str | None, list[Stretch]] = defaultdict(list)
        for s in sessions:
            blocks = limits.hours.blocked(date, s) if hospital.block_hours else [(owner, (s.open, s.close))]
            parts = _left_over(
                problem, blocks, limits.hours.open(date, s), fixed[s], Grid(s.open, limits.slot)
            )
            parts = [(who, stretch) for who, stretch in parts if who or not hospital.block_hours]
            for specialty, stretch in _with_budget(limits, date, s, parts, sum(x.minutes for x in fixed[s])):
                owned = problem.span.book.list_at(date, s.room_id, stretch.start)
                if owned and owned.is_released and owned.surgeon_id:
                    limit = limits.new(RELEASED, owned.surgeon_id, date, stretch.free)
                    stretches[ANYONE].append(stretch._replace(released=limit))
                else:
                    stretches[specialty].append(stretch)
        last = _last_owner(problem, date, sessions)
        room_days += [
            RoomDay(date, sessions[0], tuple(own), who, None if who else last)
            for who, own in stretches.items()
        ]
    return room_days


def block_plan(problem: BedsProblem, assignments: Sequence[Assignment]) -> list[Block]:
    """The given blocks, or each room-day's main specialty.

    An unused room-day stays as it was last week, or goes to the longest waiting list that it is fitted for.
    A session that is kept for emergencies is nobody's.
    """
    span = problem.span
    if span.hospital.block_hours:
        return [block for date in span.sessions for block in span.hospital.blocks(date)]
    longest = [specialty for specialty, _ in Counter(c.specialty for c in span.waiting).most_common()]
    in_session, blocks = _by_session(problem, assignments), []
    for date, sessions in _alike_sessions(problem):
        elective = [s for s in sessions if not is_reserved_whole(s)]
        own = [x for session in elective for x in in_session[date, session]]
        own = [x for x in own if x.admission.case_id not in problem.committed] or own
        specialty = _main_user(problem, own) if own else _last_owner(problem, date, sessions)
        if specialty := specialty or next(filter(sessions[0].is_fitted_for, longest), None):
            blocks += [Block(date, s.room_id, s.open, s.close, specialty) for s in elective]
    return sorted(blocks, key=lambda block: (block.date, block.room_id, block.start))


def _alike_sessions(problem: BedsProblem) -> Iterator[tuple[dt.date, list[Session]]]:
    """Each room-day's date and sessions."""
    for date, sessions in problem.span.sessions.items():
        alike: dict[tuple[str, frozenset[str]], list[Session]] = defaultdict(list)
        for session in sessions:
            alike[session.room_id, session.specialties].append(session)
        yield from ((date, own) for own in alike.values())


def _last_owner(problem: BedsProblem, date: dt.date, sessions: Sequence[Session]) -> str | None:
    last = problem.last_specialty(date, sessions[0].room_id, sessions[0].open, sessions[-1].close)
    return last if last and sessions[0].is_fitted_for(last) else None


def session_of(span: Span, assignment: Assignment) -> Session:
    """The session in which its window begins."""
    sessions = span.hospital.sessions_of(assignment.admission.room_id, assignment.admission.date)
    return next(s for s in reversed(sessions) if s.open <= assignment.window[0])


def _by_session(
    problem: BedsProblem, assignments: Sequence[Assignment]
) -> dict[tuple[dt.date, Session], list[Assignment]]:
    in_session = defaultdict(list)
    for x in assignments:
        in_session[x.admission.date, session_of(problem.span, x)].append(x)
    return in_session


def _main_user(problem: BedsProblem, assignments: Sequence[Assignment]) -> str:
    minutes: Counter[str] = Counter()
    for x in assignments:
        minutes[problem.span.hospital.cases[x.admission.case_id].specialty] += x.minutes
    return max(sorted(minutes), key=minutes.__getitem__)


def _with_budget(
    limits: Limits, date: dt.date, session: Session, parts: Sequence[tuple[str | None, Stretch]], spent: int
) -> list[tuple[str | None, Stretch]]:
    """These stretches of one session, with what is left of its budget once `spent` is taken."""
    if not (budget := limits.span.book.session_budget(date, session)):
        return list(parts)
    left, shared = max(0, budget.left - spent), None
    if len(parts) > 1:
        shared = limits.number((budget, len(limits)), Limit(ROOM, session.room_id, date, left))
    return [(who, stretch._replace(budget=left, shared_budget=shared)) for who, stretch in parts]


def _left_over(
    problem: BedsProblem,
    blocks: Sequence[tuple[str | None, Window]],
    hours: Sequence[Window],
    fixed: Sequence[Assignment],
    grid: Grid,
) -> list[tuple[str | None, Stretch]]:
    """A session's free stretches, each with its block's specialty, once the fixed cases are in."""
    timed = [x for x in fixed if x.has_fixed_start]
    gaps = without(hours, (x.window for x in timed))
    free = [(who, Stretch(grid.first(a), b, grid)) for who, block in blocks for a, b in common([block], gaps)]
    for x in sorted((x for x in fixed if x not in timed), key=lambda x: -x.minutes):
        needed = -(-x.minutes // grid.step) * grid.step
        own = problem.span.hospital.cases[x.admission.case_id].specialty
        # Within its hours; its own block first, then nobody's time; and whole in one stretch if it can be.
        ranks = [
            (not common([s.window], [x.window]), who != own, who is not None, s.free < needed, s.free)
            for who, s in free
        ]
        for index in sorted(range(len(free)), key=ranks.__getitem__):
            who, stretch = free[index]
            share = max(0, min(needed, stretch.free))
            free[index], needed = (who, stretch._replace(taken=stretch.taken + share)), needed - share
    return [(who, stretch) for who, stretch in free if stretch.free > 0]
