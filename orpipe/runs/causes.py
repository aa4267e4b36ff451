"""Why a version did not keep what an earlier one had. Each change has its own cause, or none is named."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from orpipe.model.clock import day_text, overlap, time_text
from orpipe.model.entities import ALL_DUTIES, NURSE_DUTIES, Duty
from orpipe.model.primitives.scope import Schedule, Scope, rooms_of, work_of
from orpipe.model.rules import violations
from orpipe.model.rules.blame import Blame
from orpipe.model.schedules import Admission, Placement
from orpipe.model.stretches import Busy
from orpipe.planning.chain.frames import (
    Frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)

# Leads the message of a rule that the earlier version would break today.
AS_IT_WAS = "As it was: "


@dataclass(frozen=True)
class Events:
    """What a repair knows of its day."""

    # The cause in words, by case and person. The person is None for the case's time and room.
    causes: Mapping[tuple[str, str | None], str] = field(default_factory=dict)
    begun: Collection[str] = ()
    now: int | None = None


class _Version:
    """A version's cases, and what they hold."""

    def __init__(self, frames: Frames, scope: Scope) -> None:
        timed = read_daily_schedule(frames) if scope.is_day else read_weekly_plan(frames)
        self.cases: dict[str, Admission | Placement] = {
            p.case_id: p for p in timed or read_admissions(frames)
        }
        self.roster = [
            Busy(s.staff_id, s.case_id, scope.dates[0], s.start, s.end)
            for s in read_roster(frames)
            if s.case_id and s.duty in NURSE_DUTIES
        ]
        self.held: dict[str, list[Busy]] = defaultdict(list)
        self._holders: dict[object, list[Busy]] = defaultdict(list)
        for busy in (*rooms_of(timed), *work_of(timed, scope.is_day), *self.roster):
            self.held[busy.case_id].append(busy)
            self._holders[busy.who, busy.date].append(busy)

    def rivals(self, busy: Busy, pause: int = 0) -> Iterator[Busy]:
        """The other cases that hold this room or person at this time."""
        pause *= bool(busy.room_time)
        for other in self._holders[busy.who, busy.date]:
            if other.case_id != busy.case_id and overlap(
                busy.start - pause, busy.end + pause, other.start, other.end
            ):
                yield other


class Causes:
    """Finds why a case moved, was dropped or lost a person between two versions.

    Each method returns a sentence, or None if no cause is known. The work is lazy, since most versions take
    nothing away.
    """

    def __init__(
        self,
        scope: Scope,
        before: Frames,
        after: Frames,
        former_staff: Callable[[str], bool],
        events: Callable[[], Events] = Events,
    ) -> None:
        """`scope` has the cases that were planned anew, and the inputs as they are now."""
        self._scope, self._before, self._after = scope, before, after
        self._has_left, self._find_events = former_staff, events
        self._broken = cache(lambda case_id: self._blame.of(case_id))

    def own(self, case_id: str, staff_id: str | None = None) -> str | None:
        """The event or input that rules out the person's part or, with nobody named, the case's place."""
        if found := self._events.causes.get((case_id, staff_id)):
            return found
        if case_id in self._events.begun:
            return None
        people = [staff_id] if staff_id else [who for who in self._people(case_id) if not self._is_nurse(who)]
        if gone := next(filter(self._has_left, people), None):
            return f"{gone} has left the staff."
        # A list changes hands because its owner is away, and that is the cause to give.
        for broken in sorted(self._broken(case_id), key=lambda broken: broken.rule == "list_owner"):
            if broken.staff_id == staff_id or (staff_id is None and not self._is_nurse(broken.staff_id)):
                return AS_IT_WAS + broken.message
        return self._lost_requests.get((case_id, staff_id))

    def of_move(self, case_id: str) -> str | None:
        """Why the case has another day, time or room."""
        return (
            self.own(case_id)
            or self._brought_forward(case_id)
            or self._pushed(case_id, self._explained)
            or self._held_up(case_id)
            or self._drawn(case_id, self._explained)
        )

    def of_crowding_out(self, case_id: str) -> str | None:
        """Names the new case that has the place of one that was dropped for lack of time."""
        return self._pushed(case_id, self._new.cases.keys() - self._old.cases.keys())

    def of_leaving(self, case_id: str, staff_id: str) -> str | None:
        """Why this person is no longer on the case."""
        if found := self.own(case_id, staff_id):
            return found
        new, has_moved = self._new.cases.get(case_id), case_id in self._moved
        parts = [busy for busy in self._old.held[case_id] if busy.who == staff_id]
        if has_moved and isinstance(new, Placement):
            parts = [Busy(staff_id, case_id, new.date, new.room_in, new.room_out)]
        for other in (other for busy in parts for other in self._new.rivals(busy)):
            return f"{staff_id} is in {other.case_id} {_hours(other)}."
        return "The case has moved." if has_moved else None

    @cached_property
    def _events(self) -> Events:
        return self._find_events()

    @cached_property
    def _old(self) -> _Version:
        return _Version(self._before, self._scope)

    @cached_property
    def _new(self) -> _Version:
        return _Version(self._after, self._scope)

    @cached_property
    def _lost_requests(self) -> dict[tuple[str, str | None], str]:
        rows = rows_of(self._after, "lost_requests")
        return {(row["case_id"], row["staff_id"]): row["detail"] for row in rows}

    @cached_property
    def _moved(self) -> set[str]:
        old, new = self._old.cases, self._new.cases
        return {c for c in old.keys() & new.keys() if _place(old[c]) != _place(new[c])}

    @cached_property
    def _explained(self) -> set[str]:
        """The cases that came, went or moved for a known cause. Two that merely trade places have none."""
        found = set(self._old.cases.keys() ^ self._new.cases.keys())
        found |= {c for c in self._moved if self.own(c) or self._brought_forward(c) or self._held_up(c)}
        while more := {c for c in self._moved - found if self._pushed(c, found) or self._drawn(c, found)}:
            found |= more
        return found

    @cached_property
    def _blame(self) -> Blame:
        """The rules that the old version would break today.

        A rule that the new version breaks as well, as begun cases may force it to, caused no change.
        """
        return Blame(self._judged(self._old), violations(self._judged(self._new)))

    def _judged(self, version: _Version) -> Schedule:
        scope, people = self._scope, self._scope.hospital.people
        cases = {case.case_id for case in scope.cases} - set(self._events.begun)
        # A week of a draft does not plan the cases that have gone from it to another, but it had them.
        gone = [
            case
            for c, item in version.cases.items()
            if not scope.is_day and item.date in scope.dates and c not in cases
            if scope.hospital.standing.dates.get(c, item.date) not in scope.dates
            if (case := scope.hospital.cases.get(c))
        ]
        scope, cases = replace(scope, cases=(*scope.cases, *gone)), cases | {case.case_id for case in gone}
        done = [
            item
            if isinstance(item, Admission)
            else replace(item, crew=tuple(m for m in item.crew if m.staff_id in people))
            for case_id, item in version.cases.items()
            if case_id in cases and item.surgeon_id in (None, *people)
        ]
        duties: tuple[Duty, ...] = ("assistant", "anaesthetist") if scope.is_day else ALL_DUTIES
        roster = [busy for busy in version.roster if busy.case_id in cases and busy.who in people]
        return Schedule(scope, done, duties, roster)

    def _people(self, case_id: str) -> tuple[str, ...]:
        item = self._old.cases[case_id]
        return item.people if isinstance(item, Placement) else tuple(filter(None, [item.surgeon_id]))

    def _is_nurse(self, staff_id: str | None) -> bool:
        return staff_id in self._nurses

    @cached_property
    def _nurses(self) -> set[str]:
        crews = (
            item.staff(*NURSE_DUTIES) for item in self._old.cases.values() if isinstance(item, Placement)
        )
        return {busy.who for busy in self._old.roster}.union(*crews)

    def _brought_forward(self, case_id: str) -> str | None:
        case, was = self._scope.hospital.cases.get(case_id), self._old.cases[case_id].date
        if case and case.due_by and max(case.due_by, self._new.cases[case_id].date) < was:
            return f"It is due by {day_text(case.due_by)}."
        return None

    def _pushed(self, case_id: str, explained: Collection[str]) -> str | None:
        """Names the case that has taken this one's room or one of its doctors."""
        for busy in (busy for busy in self._old.held[case_id] if not self._is_nurse(busy.who)):
            for other in self._new.rivals(busy, self._scope.pause_minutes):
                if other.case_id in explained:
                    return f"{other.case_id} now has {other.who} {_hours(other)}."
        return None

    def _held_up(self, case_id: str) -> str | None:
        """Says that the case had not begun on time, or that one of its nurses is ruled out.

        Only a week moves a case for lack of a nurse. A day finds another, or reports the gap.
        """
        old, now = self._old.cases[case_id], self._events.now
        if now is not None and isinstance(old, Placement) and old.room_in < now:
            return (
                None if case_id in self._events.begun else f"It had not begun by {time_text(old.date, now)}."
            )
        nurses = filter(self._is_nurse, () if self._scope.is_day else self._people(case_id))
        return next(filter(None, (self.own(case_id, who) for who in nurses)), None)

    def _drawn(self, case_id: str, explained: Collection[str]) -> str | None:
        """Names the case whose time this one has moved forward into."""
        old, new = self._old.cases[case_id], self._new.cases[case_id]
        if (
            isinstance(old, Placement)
            and isinstance(new, Placement)
            and (new.date, new.room_in) < (old.date, old.room_in)
        ):
            for other in (other for busy in rooms_of([new]) for other in self._old.rivals(busy)):
                if other.case_id in explained:
                    return f"It takes time in {other.who} that {other.case_id} had."
        return None


def _place(item: Admission | Placement) -> object:
    return item.date, item.room_id, (item.room_in, item.room_out) if isinstance(item, Placement) else None


def _hours(busy: Busy) -> str:
    return f"from {time_text(busy.date, busy.start)} to {time_text(busy.date, busy.end)}"
