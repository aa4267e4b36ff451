"""Checks a day's schedule and works out its cost, with no solver."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from orpipe.domain import rules as shared
from orpipe.domain.clock import clock_text, overlap
from orpipe.domain.entities import Session
from orpipe.domain.rules import Busy, Violation
from orpipe.domain.schedules import Absence, LeftOut, Placement
from orpipe.stages.sequence.problem import Progress, SequenceProblem

# What a case's change of room or surgeon counts as, in minutes of movement. A change of both counts once.
CHANGE_MINUTES = 30


@dataclass(frozen=True, slots=True)
class Cost:
    vacant_minutes: int
    waiting_minutes: int
    overtime_minutes: int
    movement_minutes: int
    vacant_cost: float
    waiting_cost: float
    overtime_cost: float
    movement_cost: float

    @property
    def total(self) -> float:
        return self.vacant_cost + self.waiting_cost + self.overtime_cost + self.movement_cost


def cost(problem: SequenceProblem, placements: Sequence[Placement]) -> Cost:
    """The four costs of any timing of the day, valid or not."""
    sessions = problem.hospital.sessions(problem.date)
    in_session: dict[Session, list[tuple[int, int]]] = defaultdict(list)
    surgeries: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for p in placements:
        if session := session_of(sessions, p):
            in_session[session].append((p.room_in, p.room_out))
        if p.surgeon_id is not None:
            surgeries[p.surgeon_id].append((p.incision, p.closure))
    vacant = sum(_idle_minutes(session.open, spans) for session, spans in in_session.items())
    waiting = sum(_idle_minutes(min(spans)[0], spans) for spans in surgeries.values())
    overtime = sum(max(0, max(end for _, end in spans) - s.close) for s, spans in in_session.items())
    movement = movement_minutes(problem.planned, placements)
    prices = problem.settings
    return Cost(
        vacant,
        waiting,
        overtime,
        movement,
        vacant * prices.vacant_cost_per_hour / 60,
        waiting * prices.waiting_cost_per_hour / 60,
        overtime * prices.overtime_cost_per_hour / 60,
        movement * prices.move_cost_per_hour / 60,
    )


def session_of(sessions: Iterable[Session], p: Placement) -> Session | None:
    """The last session of its room to open by the case's start, or else the first."""
    own = [session for session in sessions if session.room_id == p.room_id]
    return next((s for s in reversed(own) if s.open <= p.room_in), own[0] if own else None)


def movement_minutes(before: Iterable[Placement], after: Iterable[Placement]) -> int:
    was = {p.case_id: p for p in before}
    return sum(
        abs(p.room_in - old.room_in)
        + CHANGE_MINUTES * ((p.room_id, p.surgeon_id) != (old.room_id, old.surgeon_id))
        for p in after
        if (old := was.get(p.case_id))
    )


def _idle_minutes(since: int, spans: Iterable[tuple[int, int]]) -> int:
    idle = 0
    for start, end in sorted(spans):
        idle += max(0, start - since)
        since = max(since, end)
    return idle


def check(
    problem: SequenceProblem, placements: Sequence[Placement], left_out: Iterable[LeftOut] = ()
) -> Iterator[Violation]:
    listed = [*(p.case_id for p in placements), *(item.case_id for item in left_out)]
    yield from shared.check_accounted((case.case_id for case in problem.cases), listed)
    if problem.progress is None:
        yield from _check_schedule(problem, placements)
        yield from shared.check_pins(problem.hospital, placements, "surgeon", "anaesthetist")
        return
    # What has happened is a fact, even where it broke a rule.
    past = set(_check_schedule(problem, problem.progress.begun))
    yield from (violation for violation in _check_schedule(problem, placements) if violation not in past)
    yield from _check_progress(problem.progress, placements)


def stretches(placements: Iterable[Placement]) -> list[Busy]:
    """A surgeon is held for the surgery, and an anaesthetist for all the room time."""
    held = []
    for p in placements:
        held += [Busy(who, p.case_id, p.date, p.room_in, p.room_out) for who in p.staff("anaesthetist")]
        if p.surgeon_id is not None:
            held.append(Busy(p.surgeon_id, p.case_id, p.date, p.incision, p.closure))
    return held


def _check_schedule(problem: SequenceProblem, placements: Sequence[Placement]) -> Iterator[Violation]:
    hospital = problem.hospital
    held = stretches(placements)
    yield from shared.check_cases(hospital, placements)
    yield from shared.check_durations(hospital, placements)
    yield from shared.check_rooms(hospital, placements, overtime=True)
    yield from shared.check_surgeons(hospital, placements)
    yield from shared.check_crews(hospital, placements, ["anaesthetist"])
    yield from shared.check_people(hospital, held, overtime=True)
    yield from _check_pauses(problem, [b for b in held if hospital.people[b.who].role == "surgeon"])
    yield from _check_weeks(problem, held)
    yield from _check_away(held, problem.engaged, "staff_overlap", "is in a case of another date")


def _check_pauses(problem: SequenceProblem, surgeries: Iterable[Busy]) -> Iterator[Violation]:
    for first, second, minutes in shared.clashes(surgeries, problem.settings.pause_minutes):
        if first.end <= second.start:
            message = f"{first.who}'s pause between {first} and {second} is {minutes} minutes short."
            yield Violation("surgeon_pause", message, second.case_id, first.who, None, minutes, first.case_id)


def _check_weeks(problem: SequenceProblem, held: Iterable[Busy]) -> Iterator[Violation]:
    today: Counter[str] = Counter()
    for busy in held:
        today[busy.who] += busy.end - busy.start
    for staff_id, minutes in today.items():
        limit = problem.hospital.people[staff_id].max_week_minutes
        total = minutes + problem.other_days_minutes.get(staff_id, 0)
        if limit is not None and total > limit:
            message = f"{staff_id} has {total} minutes in the week, and may have {limit}."
            yield Violation("max_week_minutes", message, staff_id=staff_id, minutes=total - limit)


def _check_progress(progress: Progress, placements: Sequence[Placement]) -> Iterator[Violation]:
    for p in set(progress.begun) - set(placements):
        yield Violation("begun_fixed", f"{p.case_id} has begun, and was moved.", p.case_id)
    begun = {p.case_id for p in progress.begun}
    to_come = [p for p in placements if p.case_id not in begun]
    for p in to_come:
        ready = max(progress.now, progress.ready_at.get(p.case_id, 0))
        if p.room_in < ready:
            yield Violation("not_in_past", f"{p.case_id} cannot start before {clock_text(ready)}.", p.case_id)
        for shut in progress.closures:
            if shut.room_id == p.room_id and overlap(p.room_in, p.room_out, shut.start, shut.end):
                message = f"{p.room_id} is closed during {p.case_id}."
                yield Violation("room_not_closed", message, p.case_id, room_id=p.room_id)
    yield from _check_away(stretches(to_come), progress.absences, "not_absent", "is absent")


def _check_away(
    held: Iterable[Busy], absences: Sequence[Absence], rule: str, why: str
) -> Iterator[Violation]:
    for busy in held:
        for away in absences:
            if away.staff_id == busy.who and overlap(busy.start, busy.end, away.start, away.end):
                yield Violation(rule, f"{busy.who} {why} during {busy}.", busy.case_id, busy.who)
