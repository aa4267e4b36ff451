"""What is left of each room's and each person's day."""

from collections.abc import Iterable
from dataclasses import dataclass

from orpipe.domain.clock import DAY
from orpipe.domain.entities import Person, Session
from orpipe.stages.sequence.problem import Progress, SequenceProblem
from orpipe.stages.sequence.rules import session_of

Span = tuple[int, int]
# Later than any minute of a day, and more than any limit.
NEVER = 10 * DAY


@dataclass(frozen=True, eq=False)
class Room:
    """One session of a room."""

    session: Session
    windows: tuple[Span, ...]  # a case lies whole in one of them
    vacant_from: int  # its opening, or the exit of the last case begun


@dataclass(frozen=True, eq=False)
class Worker:
    person: Person
    windows: tuple[Span, ...]
    minutes: int
    cases: int
    shift_end: int
    last_closure: int | None  # of a surgeon's cases that have begun


def rooms_of(problem: SequenceProblem) -> tuple[Room, ...]:
    progress = problem.progress or Progress(0)
    sessions = problem.hospital.sessions(problem.date)
    rooms = []
    for session in sessions:
        begun = [p for p in progress.begun if p.room_id == session.room_id]
        taken = [(0, progress.now), *((0, p.room_out) for p in begun)]
        taken += [(shut.start, shut.end) for shut in progress.closures if shut.room_id == session.room_id]
        taken += [(s.open, NEVER) for s in sessions if s.room_id == session.room_id and s.open > session.open]
        exits = [p.room_out for p in begun if session_of(sessions, p) == session]
        windows = without([(session.open, session.close + session.overtime)], taken)
        rooms.append(Room(session, windows, max([session.open, *exits])))
    return tuple(rooms)


def worker_of(problem: SequenceProblem, person: Person) -> Worker:
    progress, staff_id = problem.progress or Progress(0), person.staff_id
    surgeries = [(p.incision, p.closure) for p in progress.begun if p.surgeon_id == staff_id]
    crewed = [(p.room_in, p.room_out) for p in progress.begun if any(m.staff_id == staff_id for m in p.crew)]
    pause = problem.settings.pause_minutes
    taken = [(-NEVER, progress.now), *crewed, *((start - pause, end + pause) for start, end in surgeries)]
    taken += [
        (away.start, away.end) for away in (*progress.absences, *problem.engaged) if away.staff_id == staff_id
    ]
    shifts = problem.hospital.shifts(staff_id, problem.date)
    week = _limit(person.max_week_minutes) - problem.other_days_minutes.get(staff_id, 0)
    worked = sum(end - start for start, end in surgeries + crewed)
    return Worker(
        person,
        without(((shift.start, shift.end + shift.overtime) for shift in shifts), taken),
        max(0, min(_limit(person.max_day_minutes), week) - worked),
        max(0, _limit(person.max_day_cases) - len(surgeries + crewed)),
        max((shift.end for shift in shifts), default=0),
        max((end for _, end in surgeries), default=None),
    )


def starts_within(windows: Iterable[Span], offset: int, minutes: int, starts: Iterable[Span]) -> list[Span]:
    """Those ranges of starts, ends included, at which `minutes` from `offset` on lie whole in a window."""
    return [
        (max(first, start - offset), min(last, end - minutes - offset))
        for first, last in starts
        for start, end in windows
        if max(first, start - offset) <= min(last, end - minutes - offset)
    ]


def without(windows: Iterable[Span], holes: Iterable[Span]) -> tuple[Span, ...]:
    """Windows that touch stay apart, since no case may lie in both."""
    left = sorted(windows)
    for start, end in holes:
        if start < end:
            left = [(a, b) for x, y in left for a, b in ((x, min(y, start)), (max(x, end), y)) if a < b]
    return tuple(left)


def _limit(limit: int | None) -> int:
    return NEVER if limit is None else limit
