"""Where a case could go in a finished plan that stays as it is, and what each place would take."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from orpipe.model.clock import DAY, absolute, overlap
from orpipe.model.entities import ALL_DUTIES, Case, Person, Session
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.kinds import Account, Mode
from orpipe.model.rules.beds import ward_choices
from orpipe.model.schedules import Placement, place
from orpipe.planning.explain import changes
from orpipe.planning.explain.changes import Change
from orpipe.solvers.week.week import Week

# A surgeon may be busy when the room comes free, so starts somewhat past closing are tried too.
_LATEST_START_PAST_CLOSING = 120


@dataclass(frozen=True)
class Opening:
    date: dt.date
    session: Session
    changes: tuple[Change, ...]


def _size(needed: Sequence[Change]) -> int:
    return sum(change.size for change in needed)


def _gap(one: Placement, other: Placement, end: int = 3, start: int = 0) -> int:
    """The minutes from one moment of the earlier to one of the later. Below 0 if these overlap."""
    shift = absolute(other.date, 0) - absolute(one.date, 0)
    return max(
        other.moments[start] + shift - one.moments[end], one.moments[start] - shift - other.moments[end]
    )


class Openings:
    def __init__(self, week: Week, plan: Sequence[Placement], case: Case, slot_minutes: int) -> None:
        self._week, self._book, self._hospital = week, week.book, week.hospital
        self._plan, self._case, self._slot = {p.case_id: p for p in plan}, case, slot_minutes
        self._free = [free_units(self._book, timed) for timed in self._book.timed]
        self._spent: Counter[Account] = Counter()
        self._work: dict[str, list[Placement]] = defaultdict(list)
        for p in plan:
            other, midnight = self._hospital.cases[p.case_id], week.scope.minute(p.date, 0)
            for who in p.people:
                self._work[who].append(p)
            for number, hold in self._book.holds(other):
                start, end = hold.span(p.moments)
                self._free[number][midnight + start : midnight + end] -= hold.units
            own = (
                mode for mode in self._book.modes(other, p.date) if (mode.ward, mode.icu) == (p.ward, p.icu)
            )
            self._spent.update(dict(next(own, Mode()).charges))

    def smallest_first(self) -> list[Opening]:
        """The smallest for each session that has one."""
        found = [
            Opening(date, session, (*for_day, *min(for_session, key=_size)))
            for date, sessions in self._week.sessions.items()
            if (for_day := self._day_changes(date)) is not None
            for session in sessions
            if (for_session := list(self._session_changes(date, session)))
        ]
        return sorted(found, key=lambda opening: (_size(opening.changes), len(opening.changes)))

    def _day_changes(self, date: dt.date) -> list[Change] | None:
        """None if the day has gone by, or the case is booked for another."""
        case, hospital, book = self._case, self._hospital, self._book
        limits = [limit for limit in book.eligibility(case) if not limit.allows(date)]
        if any(limit.case_id is None or case.case_id in hospital.pins for limit in limits):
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
        lacking: dict[tuple[str, bool], dict[Account, int]] = defaultdict(dict)
        for account, amount in mode.charges:
            if account.left is not None and (short := self._spent[account] + amount - account.left) > 0:
                lacking[account.name, account.date is None][account] = short
        return [changes.more_in_accounts(self._hospital, own) for own in lacking.values()]

    def _session_changes(self, date: dt.date, session: Session) -> Iterator[list[Change]]:
        case, hospital, room_id = self._case, self._hospital, session.room_id
        if any(
            room_id not in rooms
            for rooms in (case.rooms, *(e.rooms for e in self._book.eligibility(case)))
            if rooms
        ):
            return
        unfit = (
            [] if session.is_fitted_for(case.specialty) else [changes.fitting(date, session, case.specialty)]
        )
        in_room = [p for p in self._plan.values() if p.room_id == room_id]
        on_list = [p for p in in_room if p.date == date and self._week.scope.session_of(p) == session]
        later = [s.open for s in hospital.sessions_of(room_id, date) if s.open > session.open]
        limit, best = min(later, default=max(DAY, session.close)), float("inf")
        for surgeon_id, unqualified in self._surgeons():
            for start in range(session.open, session.close + _LATEST_START_PAST_CLOSING, self._slot):
                p = place(hospital, case, date, room_id, surgeon_id, start)
                if p.room_out > limit or p.room_out - session.close >= best:
                    break
                if any(_gap(p, other) < 0 for other in in_room) or self._is_away("room", room_id, p):
                    continue
                surgeon = self._person_changes(hospital.people[surgeon_id], p) if surgeon_id else []
                if surgeon is not None and (timing := self._time_changes(p)) is not None:
                    needed = [*unqualified, *self._list_changes(p, session, on_list), *timing, *surgeon]
                    if _size(needed) < best:
                        needed += self._crew_changes(p)
                        best = min(best, _size(needed))
                        yield [*unfit, *needed]

    def _surgeons(self) -> list[tuple[str | None, list[Change]]]:
        case, people = self._case, self._hospital.people
        if qualified := self._book.surgeons_for(case):
            return [(surgeon_id, []) for surgeon_id in qualified]
        others = [people[case.surgeon_id]] if case.surgeon_id else self._hospital.with_role("surgeon")
        return [(person.staff_id, [changes.qualifying(person, case)]) for person in others]

    def _is_away(self, kind: str, who: str, p: Placement) -> bool:
        absences = self._hospital.absences.get(("room_id" if kind == "room" else "staff_id", who), ())
        spans = [(start - absolute(p.date, 0), end - absolute(p.date, 0)) for start, end in absences]
        spans += [(away.start, away.end) for away in self._book.away(kind, who, p.date)]  # type: ignore[arg-type]
        return any(overlap(p.room_in, p.room_out, *span) for span in spans)

    def _list_changes(self, p: Placement, session: Session, on_list: Sequence[Placement]) -> Iterator[Change]:
        book, longer = self._book, max(0, p.room_out - session.close)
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
        book, scope, needed = self._book, self._week.scope, []
        for limit in book.eligibility(self._case):
            if limit.on in (None, p.date) and not limit.earliest <= p.room_in <= limit.latest:
                if limit.case_id is None or p.case_id in self._hospital.pins:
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
        for number, hold in book.holds(self._case):
            start, end = hold.span(p.moments)
            free = self._free[number][scope.minute(p.date, start) : scope.minute(p.date, end)]
            if len(short := (free < hold.units).nonzero()[0]):
                span = start + int(short[0]), start + int(short[-1]) + 1
                needed.append(
                    changes.more_units(scope, book.timed[number], hold.units - int(free.min()), p.date, *span)
                )
        return needed

    def _person_changes(self, person: Person, p: Placement) -> list[Change] | None:
        """None if they are busy or away."""
        book, who, work = self._book, person.staff_id, self._work[person.staff_id]
        if any(_gap(p, other) < 0 for other in work) or self._is_away("person", who, p):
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
            and any(_gap(p, q, 2, 1) < book.pause.minutes for q in work)
        ):
            needed.append(changes.waiver(book.pause.why))
        if (rest := book.rests.get(who)) and any(
            q.date != p.date and _gap(p, q) < rest.minutes for q in work
        ):
            needed.append(changes.waiver(rest.why))
        return needed

    def _crew_changes(self, p: Placement) -> list[Change]:
        case, book, needed = self._case, self._book, []
        shut_out = {p.surgeon_id, *book.apart_from(p.surgeon_id), *book.barred_staff(case)}
        for duty in ALL_DUTIES:
            for _ in range(self._hospital.needs(case, duty)):
                # Of equals, those who can do the fewest duties go first.
                offers = [
                    (_size(takes), sum(person.is_qualified(case, d) for d in ALL_DUTIES), who, takes)
                    for who, person in self._hospital.people.items()
                    if who not in shut_out and person.is_qualified(case, duty)
                    if (takes := self._person_changes(person, p)) is not None
                ]
                extra = changes.extra_person(case, duty, p.date, p.room_in, p.room_out)
                _, _, who, takes = min([*offers, (extra.size, 0, "", [extra])], key=lambda offer: offer[:3])
                needed += takes
                shut_out |= {who, *book.apart_from(who)}
        return needed
