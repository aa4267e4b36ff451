"""What is left of each room's and each person's day."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from orpipe.model.clock import DAY
from orpipe.model.entities import Person, Session
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.scope import work_of
from orpipe.model.rules.reserve import has_reserve
from orpipe.solvers.sequence.problem import Progress, SequenceProblem

Span = tuple[int, int]
# Later than any minute of a day, and more than any limit.
NEVER = 10 * DAY
ANY_TIME = ((-NEVER, 2 * NEVER),)


@dataclass(frozen=True, eq=False)
class Room:
    """One session of a room."""

    session: Session
    windows: tuple[Span, ...]  # a case lies whole in one of them
    vacant_from: int  # when its vacant time begins to count
    elective_minutes: int


@dataclass(frozen=True, eq=False)
class StaffTime:
    """The time that a person has left, and the minutes and cases that their limits leave."""

    person: Person
    windows: tuple[Span, ...]  # for the time that a case holds them
    clear: tuple[Span, ...]  # for the case's whole room time
    minutes: int
    cases: int
    shift_end: int
    last_closure: int | None  # of a surgeon's cases that have begun

    def after_work(self, start: int, end: int, pause: int) -> "StaffTime":
        """What is left after one more case, with a pause on either side."""
        windows = without(self.windows, [(start - pause, end + pause)])
        return replace(self, windows=windows, minutes=self.minutes - (end - start), cases=self.cases - 1)

    def may_work(self, minutes: int) -> bool:
        """Whether their limits allow one more case of this length."""
        return self.cases > 0 and self.minutes >= minutes

    def not_before(self, room_in: int, lead: int, minutes: int, room_minutes: int) -> int:
        """`room_in` if they can be held from `lead` minutes after it. Else a bound on when they can."""
        if not self.may_work(minutes):
            return NEVER
        room_in = first_fit(self.windows, room_in + lead, minutes) - lead
        return room_in if self.clear is ANY_TIME else first_fit(self.clear, room_in, room_minutes)


def rooms_of(problem: SequenceProblem, book: Book) -> Iterator[Room]:
    """The day's sessions, less the past, closures and the cases that have begun."""
    progress, scope, hospital = problem.progress or Progress(0), book.scope, book.hospital
    for session in scope.sessions.get(problem.date, ()):
        room_id = session.room_id
        begun = [p for p in progress.begun if p.room_id == room_id]
        taken = [(0, progress.now), *((0, p.room_out) for p in begun)]
        taken += [(shut.start, shut.end) for shut in progress.closures if shut.room_id == room_id]
        taken += [(away.start, away.end) for away in book.away("room", room_id, problem.date)]
        taken += [
            (s.open, NEVER) for s in hospital.sessions_of(room_id, problem.date) if s.open > session.open
        ]
        own, budget = (
            [p for p in begun if scope.session_of(p) == session],
            book.session_budget(problem.date, session),
        )
        # By their expected times, so that a delay takes nothing from the others.
        spent = sum(
            hospital.room_minutes(hospital.cases[p.case_id], p.surgeon_id)
            for p in own
            if p.case_id not in scope.emergencies
        )
        # The time for which a room has stood empty is no reason to leave it so.
        since = progress.now if problem.keeps_lists or has_reserve(session) else 0
        yield Room(
            session,
            without([(session.open, session.close + session.overtime)], taken),
            max([session.open, since, *(p.room_out for p in own)]),
            max(0, budget.left - spent) if budget else NEVER,
        )


def staff_time_of(problem: SequenceProblem, book: Book) -> dict[str, StaffTime]:
    """Each person's time, less the past, absences and the cases that have begun."""
    staff_time = {who: _staff_time(problem, book, person) for who, person in book.hospital.people.items()}
    for busy in work_of(problem.begun, is_day=True):
        if own_time := staff_time.get(busy.who):
            staff_time[busy.who] = own_time.after_work(
                busy.start, busy.end, book.pause_minutes * bool(busy.room_time)
            )
    for p in sorted(problem.begun, key=lambda p: p.closure):
        if p.surgeon_id:
            staff_time[p.surgeon_id] = replace(staff_time[p.surgeon_id], last_closure=p.closure)
    return staff_time


def _staff_time(problem: SequenceProblem, book: Book, person: Person) -> StaffTime:
    progress, who, date = problem.progress or Progress(0), person.staff_id, problem.date
    shifts, aways = book.hospital.shifts(who, date), book.away("person", who, date)
    apart = [(a.start, a.end) for a in aways if a.is_of_room_time and person.role == "surgeon"]
    taken = [(-NEVER, progress.now), *((a.start, a.end) for a in progress.absences if a.staff_id == who)]
    taken += [(away.start, away.end) for away in aways]
    taken += [(b.start, b.end) for b in problem.breaks_begun if who in (b.staff_id, b.relieved_by)]
    minutes, cases = (
        min([NEVER, *(b.left for on in (date, None) if (b := book.person_budget(who, unit, on)))])
        for unit in ("minutes", "cases")
    )
    return StaffTime(
        person,
        without(((shift.start, shift.end + shift.overtime) for shift in shifts), taken),
        without(ANY_TIME, apart) if apart else ANY_TIME,
        minutes,
        cases,
        max((shift.end for shift in shifts), default=0),
        None,
    )


def first_fit(windows: Iterable[Span], start: int, minutes: int) -> int:
    """The first time from `start` at which the minutes lie whole in a window. Past NEVER if there is none."""
    for first, end in windows:
        if (at := start if start > first else first) + minutes <= end:
            return at
    return 2 * NEVER


def without(windows: Iterable[Span], holes: Iterable[Span]) -> tuple[Span, ...]:
    """Windows that touch stay apart, since no case may lie in both."""
    left = list(windows)
    for start, end in holes:
        if start < end:
            left = [(a, b) for x, y in left for a, b in ((x, min(y, start)), (max(x, end), y)) if a < b]
    return tuple(sorted(left))
