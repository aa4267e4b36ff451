"""Where a case could go in a finished plan that stays as it is, and what each place would take."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

from orpipe.model.clock import DAY, absolute, overlap
from orpipe.model.entities import Case, Duty, Person, Session
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import CLOSURE, INCISION, LATEST, ROOM_IN, ROOM_OUT, Account, Mode
from orpipe.model.rules.beds import ward_choices
from orpipe.model.rules.patient_away import PATIENT_AWAY
from orpipe.model.schedules import Admission, Member, Placement, place
from orpipe.planning.explain import changes
from orpipe.planning.explain.changes import Change

# A surgeon may be busy when the room comes free, so starts somewhat past closing are tried too.
_LATEST_START_PAST_CLOSING = 120
# When the clocks go forward.
_SHORTEST_DAY = DAY - 60


@dataclass(frozen=True)
class Opening:
    """A session that could take the case, with the changes that it would need."""

    date: dt.date
    session: Session
    changes: tuple[Change, ...]


def _size(needed: Sequence[Change]) -> int:
    return sum(change.size for change in needed)


def _gap(one: Placement, other: Placement, end: int = ROOM_OUT, start: int = ROOM_IN) -> int:
    """The minutes from one moment of the earlier to one of the later. Below 0 if these overlap."""
    shift = 0 if one.date == other.date else absolute(other.date, 0) - absolute(one.date, 0)
    return max(
        other.moments[start] + shift - one.moments[end], one.moments[start] - shift - other.moments[end]
    )


def _meets(p: Placement, others: Iterable[Placement]) -> bool:
    """Whether the placement overlaps one of the others.

    Cases of two dates can only if one runs past midnight.
    """
    return any(
        p.room_in < q.room_out and q.room_in < p.room_out if q.date == p.date else _gap(p, q) < 0
        for q in others
        if q.date == p.date or max(p.room_out, q.room_out) > _SHORTEST_DAY
    )


def back_to_back(book: Book, admissions: Iterable[Admission]) -> list[Placement]:
    """Gives admissions times, one after another from the start of each list, to show how full it is."""
    hospital, plan = book.hospital, []
    free: dict[tuple[dt.date, str, int], int] = {}
    for a in admissions:
        if a.case_id in hospital.cases and (sessions := hospital.sessions_of(a.room_id, a.date)):
            lists = (
                own.start for own in book.owned_lists(a.date, a.room_id) if own.surgeon_id == a.surgeon_id
            )
            opens = max(sessions[0].open, next(lists, 0))
            start = free.get(key := (a.date, a.room_id, opens), opens)
            where = a.date, a.room_id, a.surgeon_id, start
            plan.append(place(hospital, hospital.cases[a.case_id], *where, a.ward, icu=a.icu))
            free[key] = plan[-1].room_out
    return plan


class Openings:
    """Keeps track of what a plan takes of rooms, people, beds and stock, and finds room for one more case.

    `book` is of one week, and has the plan's cases and those that are asked about.
    """

    def __init__(self, book: Book, plan: Iterable[Placement]) -> None:
        self._book, self._hospital, self._scope = book, book.hospital, book.scope
        self._plan: dict[str, Placement] = {}
        self._free = [free_units(book, timed) for timed in book.timed]
        self._spent: Counter[Account] = Counter()
        self._work: dict[str, dict[str, Placement]] = defaultdict(dict)
        self._rooms: dict[str | None, dict[str, Placement]] = defaultdict(dict)
        self._able = cache(self._find_able)
        for p in plan:
            self.add(p)

    def add(self, p: Placement) -> None:
        """Adds a case to the plan, without checking that it fits."""
        self._plan[p.case_id] = p
        for own in self._lists_of(p):
            own[p.case_id] = p
        self._charge(p, 1)

    def _remove(self, p: Placement) -> None:
        del self._plan[p.case_id]
        for own in self._lists_of(p):
            del own[p.case_id]
        self._charge(p, -1)

    def _lists_of(self, p: Placement) -> list[dict[str, Placement]]:
        return [self._rooms[p.room_id], *(self._work[who] for who in set(p.people))]

    def _charge(self, p: Placement, sign: int) -> None:
        case, midnight = self._hospital.cases[p.case_id], self._scope.minute(p.date, 0)
        for number, hold in self._book.holds(case):
            start, end = hold.span(p.moments)
            self._free[number][midnight + start : midnight + end] -= sign * hold.units
        own = (mode for mode in self._book.modes(case, p.date) if (mode.ward, mode.icu) == (p.ward, p.icu))
        for account, amount in next(own, Mode()).charges:
            self._spent[account] += sign * amount

    @contextmanager
    def supposing(self, gone: Sequence[Placement], added: Sequence[Placement]) -> Iterator[None]:
        """Within the block, the plan lacks the cases `gone` and has those `added`."""
        self._swap(gone, added)
        yield
        self._swap(added, gone)

    def _swap(self, gone: Sequence[Placement], added: Sequence[Placement]) -> None:
        for p in gone:
            self._remove(p)
        for p in added:
            self.add(p)

    def in_room(self, date: dt.date, room_id: str) -> list[Placement]:
        """The plan's cases in this room on this date, in no order."""
        return [p for p in self._rooms[room_id].values() if p.date == date]

    def ends(self, date: dt.date) -> set[int]:
        """When the plan's cases of that date leave their rooms."""
        return {p.room_out for p in self._plan.values() if p.date == date}

    def is_busy(self, who: str | None, date: dt.date, start: int, end: int, but_in: str | None) -> bool:
        """Whether the plan has this person in a room other than `but_in`, in any of these minutes."""
        work = self._work[who].values() if who else ()
        return any(
            q.date == date and q.room_id != but_in and q.room_in < end and start < q.room_out for q in work
        )

    def free_mode(self, case: Case, date: dt.date) -> Mode | None:
        """A way for the case to have its beds and stock that the plan leaves free, or None."""
        return next((mode for mode in self._book.modes(case, date) if not self._lacking(mode)), None)

    def as_it_is(
        self,
        case: Case,
        date: dt.date,
        session: Session,
        surgeon_id: str | None,
        start: int,
        likely: Sequence[str] = (),
    ) -> Placement | None:
        """Places the case at this start with a crew, or returns None if that would take any change.

        The caller has checked that its day and room are allowed. The `likely` people are asked first.
        """
        if (mode := self.free_mode(case, date)) is None:
            return None
        p = place(self._hospital, case, date, session.room_id, surgeon_id, start, mode.ward, icu=mode.icu)
        if p.room_out > session.close or self._place_changes(p, session) != []:
            return None
        crew, needed = self._crew(p, likely)
        return None if needed else replace(p, crew=crew)

    def smallest_first(self, case: Case, slot_minutes: int) -> list[Opening]:
        """The opening with the smallest changes in each session that has one, smallest first."""
        found = [
            Opening(date, session, (*for_day, *min(for_session, key=_size)))
            for date, sessions in self._scope.sessions.items()
            if (for_day := self._day_changes(case, date)) is not None
            for session in sessions
            if (for_session := list(self._session_changes(case, date, session, slot_minutes)))
        ]
        return sorted(found, key=lambda opening: (_size(opening.changes), len(opening.changes)))

    def _day_changes(self, case: Case, date: dt.date) -> list[Change] | None:
        """The changes that this date needs.

        None if it has gone by, the patient is away, or the case is booked for another.
        """
        hospital, book = self._hospital, self._book
        limits = [limit for limit in book.eligibility(case) if not limit.allows(date)]
        if any(limit.case_id is None or case.case_id in hospital.pins for limit in limits):
            return None
        if any(limit.why == PATIENT_AWAY for limit in limits):
            return None
        needed = [changes.other_day(limit, case, date) for limit in limits]
        if modes := book.modes(case, date):
            return needed + min(map(self._mode_changes, modes), key=_size)
        wards = [ward for ward in hospital.ward_beds if ward not in hospital.icu_wards]
        if wards and not ward_choices(hospital, case):
            emptiest = max(wards, key=lambda ward: hospital.ward_day(ward, date).free or 0)
            return [*needed, changes.ward_taking(emptiest, case.specialty)]
        return needed + [
            changes.waiver(b.why)
            for b in book.budgets
            if case.case_id in b.modes and not b.modes[case.case_id].get(date)
        ]

    def _mode_changes(self, mode: Mode) -> list[Change]:
        return [changes.more_in_accounts(self._hospital, own) for own in self._lacking(mode)]

    def _lacking(self, mode: Mode) -> list[dict[Account, int]]:
        """How much each account is short of this mode's charges, grouped by ward or resource."""
        lacking: dict[tuple[str, bool], dict[Account, int]] = defaultdict(dict)
        for account, amount in mode.charges:
            if account.left is not None and (short := self._spent[account] + amount - account.left) > 0:
                lacking[account.name, account.date is None][account] = short
        return list(lacking.values())

    def _session_changes(
        self, case: Case, date: dt.date, session: Session, slot: int
    ) -> Iterator[list[Change]]:
        hospital, room_id = self._hospital, session.room_id
        if any(
            room_id not in rooms
            for rooms in (case.rooms, *(e.rooms for e in self._book.eligibility(case)))
            if rooms
        ):
            return
        unfit = (
            [] if session.is_fitted_for(case.specialty) else [changes.fitting(date, session, case.specialty)]
        )
        later = [s.open for s in hospital.sessions_of(room_id, date) if s.open > session.open]
        limit, best = min(later, default=max(DAY, session.close)), float("inf")
        for surgeon_id, unqualified in self._surgeons(case):
            for start in range(session.open, session.close + _LATEST_START_PAST_CLOSING, slot):
                p = place(hospital, case, date, room_id, surgeon_id, start)
                if p.room_out > limit or p.room_out - session.close >= best:
                    break
                needed = self._place_changes(p, session)
                if needed is not None and _size([*unqualified, *needed]) < best:
                    needed = [*unqualified, *needed, *self._crew(p)[1]]
                    best = min(best, _size(needed))
                    yield [*unfit, *needed]

    def _place_changes(self, p: Placement, session: Session) -> list[Change] | None:
        """The changes that its room, time and surgeon need.

        None if no change would do, as when the room is taken.
        """
        if _meets(p, self._rooms[p.room_id].values()) or self._is_away("room", session.room_id, p):
            return None
        surgeon = self._person_changes(self._hospital.people[p.surgeon_id], p) if p.surgeon_id else []
        if surgeon is None or (timing := self._time_changes(p)) is None:
            return None
        return [*self._list_changes(p, session), *timing, *surgeon]

    def _surgeons(self, case: Case) -> list[tuple[str | None, list[Change]]]:
        people = self._hospital.people
        if qualified := self._book.surgeons_for(case):
            return [(surgeon_id, []) for surgeon_id in qualified]
        others = [people[case.surgeon_id]] if case.surgeon_id else self._hospital.with_role("surgeon")
        return [(person.staff_id, [changes.qualifying(person, case)]) for person in others]

    def _is_away(self, kind: str, who: str, p: Placement) -> bool:
        absences = self._hospital.absences.get(("room_id" if kind == "room" else "staff_id", who), ())
        spans = [(start - absolute(p.date, 0), end - absolute(p.date, 0)) for start, end in absences]
        spans += [(away.start, away.end) for away in self._book.away(kind, who, p.date)]  # type: ignore[arg-type]
        return any(overlap(p.room_in, p.room_out, *span) for span in spans)

    def _list_changes(self, p: Placement, session: Session) -> Iterator[Change]:
        book, longer = self._book, max(0, p.room_out - session.close)
        on_list = [q for q in self.in_room(p.date, session.room_id) if self._scope.session_of(q) == session]
        for own in book.owned_lists(p.date, session.room_id):
            end = (
                LATEST if own.end >= session.close > own.start else own.end
            )  # A later closing is theirs too.
            if overlap(p.room_in, p.room_out, own.start, end) and not own.takes(p.case_id, p.surgeon_id):
                yield changes.opened_list(own, p.surgeon_id)
        if longer:
            yield changes.later_closing(p.date, session, p.room_out)
        budget = book.session_budget(p.date, session)
        if budget and (short := sum(q.minutes for q in (p, *on_list)) - budget.left - longer) > 0:
            yield changes.more_of_session(budget, short)
        for other in on_list:
            first, second = (
                self._hospital.cases[q.case_id] for q in sorted((p, other), key=lambda q: q.room_in)
            )
            if book.rank(first) > book.rank(second):
                yield changes.waiver((book.ranks.get(p.case_id) or book.ranks[other.case_id]).why)
                return

    def _time_changes(self, p: Placement) -> list[Change] | None:
        book, scope, needed = self._book, self._scope, []
        case = self._hospital.cases[p.case_id]
        for limit in book.eligibility(case):
            if limit.on in (None, p.date) and not limit.earliest <= p.room_in <= limit.latest:
                if limit.case_id is None or p.case_id in self._hospital.pins or limit.why == PATIENT_AWAY:
                    return None
                needed.append(changes.waiver(limit.why))
        for after in (after for after in book.afters if after.case_id == p.case_id):
            before = self._plan.get(after.before_id)
            if (
                not before
                or (p.date - before.date).days < after.days
                or absolute(p.date, p.room_in) < absolute(before.date, before.room_out)
            ):
                needed.append(changes.waiver(after.why))
        for number, hold in book.holds(case):
            start, end = hold.span(p.moments)
            free = self._free[number][scope.minute(p.date, start) : scope.minute(p.date, end)]
            if len(short := (free < hold.units).nonzero()[0]):
                span = start + int(short[0]), start + int(short[-1]) + 1
                needed.append(
                    changes.more_units(scope, book.timed[number], hold.units - int(free.min()), p.date, *span)
                )
        return needed

    def _person_changes(self, person: Person, p: Placement) -> list[Change] | None:
        """The changes that would let the person be on the case. None if they are busy or away."""
        book, who, work = self._book, person.staff_id, self._work[person.staff_id].values()
        if _meets(p, work) or self._is_away("person", who, p):
            return None
        needed = []
        if not self._hospital.is_on_shift(who, p.date, p.room_in, p.room_out):
            needed.append(
                changes.longer_shift(
                    who, p.date, self._hospital.own_shifts(who, p.date), p.room_in, p.room_out
                )
            )
        for budget in (
            book.person_budget(who, unit, date) for unit in ("minutes", "cases") for date in (p.date, None)
        ):
            own = (
                [
                    q.minutes if budget.unit == "minutes" else 1
                    for q in (p, *work)
                    if budget.date in (None, q.date)
                ]
                if budget
                else []
            )
            if budget and sum(own) > budget.left:
                needed.append(changes.higher_limit(person, budget, sum(own) - budget.left))
        if (
            book.pause
            and person.role == "surgeon"
            and any(_gap(p, q, CLOSURE, INCISION) < book.pause.minutes for q in work)
        ):
            needed.append(changes.waiver(book.pause.why))
        if (rest := book.rests.get(who)) and any(
            q.date != p.date and _gap(p, q) < rest.minutes for q in work
        ):
            needed.append(changes.waiver(rest.why))
        return needed

    def _crew(self, p: Placement, likely: Sequence[str] = ()) -> tuple[tuple[Member, ...], list[Change]]:
        """Picks the crew that needs the smallest changes, and returns it with those changes."""
        case, book, crew, needed = self._hospital.cases[p.case_id], self._book, [], []
        shut_out = {p.surgeon_id, *book.apart_from(p.surgeon_id), *book.barred_staff(case)}
        for duty in self._hospital.duties:
            for _ in range(self._hospital.needs(case, duty)):
                able = self._able(case.specialty, case.complexity, duty)
                extra = changes.extra_person(case, duty, p.date, p.room_in, p.room_out)
                who, takes = "", [extra]
                for other in (*sorted(filter(able.__contains__, likely), key=able.__getitem__), *able):
                    own = None if other in shut_out else self._person_changes(self._hospital.people[other], p)
                    if own is not None and _size(own) < _size(takes):
                        who, takes = other, own
                    if not takes:
                        break
                crew.append(Member(who, duty))
                needed += takes
                shut_out |= {who, *book.apart_from(who)}
        return tuple(crew), needed

    def _find_able(self, specialty: str, complexity: int, duty: Duty) -> dict[str, int]:
        """The people who can do this duty, each with how many duties they can do, the fewest first."""
        counts = {
            who: sum(person.level(specialty, each) >= complexity for each in self._hospital.duties)
            for who, person in self._hospital.people.items()
            if person.level(specialty, duty) >= complexity
        }
        return dict(sorted(counts.items(), key=lambda pair: pair[::-1]))
