"""Holds time and beds in a span for the urgent patients who have not been listed yet.

1. The expected patients' minutes (`expected.py`) are shared among the lists that could take them. A day needs
   less as it nears, since fewer of them could still get their notice.
2. A surgeon's or a specialty's minutes of one week are put together, so that a long case fits.
3. The diary books the patients who must have a day now, in held time only if they would otherwise be late.
   What they leave is held against everyone, so the stages need know nothing of who is urgent.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import ONE_DAY, monday_of
from orpipe.model.entities import Case
from orpipe.model.held import HeldTime
from orpipe.model.rules.beds import stays_of, ward_choices
from orpipe.model.rules.held_time import may_wait_for_a_day_in_time
from orpipe.solvers.week.diary import Diary, Spare, Told
from orpipe.solvers.week.due import deadline
from orpipe.solvers.week.expected import URGENT_BEYOND_DAYS, Expected
from orpipe.solvers.week.span import Span
from orpipe.solvers.week.totals import TheatreList
from orpipe.solvers.week.urgency import is_near_due

# A burst of listings, as when a backlog is typed in, holds no more than this share of time or beds.
MOST_HELD = 0.5
# Less than this on a list would take nobody, and is not held.
LEAST_MINUTES = 15
# Patients who are late whatever is done may have this share of the held time. A backlog would take it all.
OVERDUE_SHARE = 0.1


def with_time_held(span: Span, told: Sequence[Told]) -> Span:
    """The span itself if there is no evidence of urgent patients, or no later run could give them a day."""
    expected = Expected(span)
    if not any(expected.is_left_for_later(case, span.days[-1]) for case in expected.urgent):
        return span
    return replace(span, hospital=replace(span.hospital, held_time=_Holder(span, expected, told).held()))


class _Holder:
    def __init__(self, span: Span, expected: Expected, told: Sequence[Told]) -> None:
        self._span, self._hospital, self._expected = span, span.hospital, expected
        packing = replace(span.ahead.packing, fill=1.0)
        self._diary = Diary(span.hospital, span.monday, span.weeks, span.waiting, packing)
        self._told = {a.case_id: a.date for a in told}
        self._seated = {a.case_id for a in told if not self._is_late(a) and self._diary.seat(a)}
        # By day and room, the minutes of the told patients whom a due one might displace.
        self._can_wait: Counter[tuple[dt.date, str | None]] = Counter()
        for a in told:
            if not is_near_due(case := self._hospital.cases[a.case_id], a.date):
                self._can_wait[a.date, a.room_id] += self._hospital.room_minutes(case, a.surgeon_id)
        self._lists = [own for date in self._diary.dates for own in self._diary.free(date)]
        self._shares = self._wanted_shares()
        # The lists that may hold nothing, since a stage will need them for a patient whom the diary left out.
        self._needed: set[TheatreList] = set()
        # The minutes of the late days that patients are not given yet.
        self._put_by: Counter[TheatreList] = Counter()

    def held(self) -> HeldTime:
        """What is left to hold once the patients who cannot wait have their days."""
        span, expected = self._span, self._expected
        minutes, first = self._spread(), list(self._first_served())
        # A list that is booked to its last minute is likely to overrun.
        slack = {own: (1 - span.ahead.packing.fill) * own.minutes for own in self._lists}
        outside = {own: max(slack[own], minutes.get(own, 0)) for own in self._lists}
        for case in first:
            self._book(case, outside, slack)
        minutes = Counter(self._spread()) + self._put_by
        exempt = {*self._told, *span.due, *(case.case_id for case in first)}
        exempt |= {case_id for after in span.book.afters for case_id in (after.case_id, after.before_id)}
        kept = {
            case.case_id: frozenset(day for day in span.days if expected.is_left_for_later(case, day))
            for case in span.waiting
            if expected.is_standby(case) and case.case_id not in exempt
            if not any(preference.date for preference in span.book.preferences(case))
            if ((deadline(case) or dt.date.max) - span.days[-1]).days > URGENT_BEYOND_DAYS
        }
        by_list = {(own.date, own.session.room_id, own.start): n for own, n in minutes.items()}
        return HeldTime(by_list, self._beds(), kept)

    def _is_late(self, a: Told) -> bool:
        """A promise that is late may be brought forward, so the diary books it afresh."""
        return self._span.urgency.is_late(a.case_id, a.date) and self._could_be_on_time(a.case_id)

    def _could_be_on_time(self, case_id: str) -> bool:
        days = self._span.days_for(self._hospital.cases[case_id])
        return bool(days) and not self._span.urgency.is_late(case_id, days[0])

    def _wanted_shares(self) -> dict[TheatreList, float]:
        """Each list's share of all the minutes that are to come in a week."""
        alike: dict[Hashable, list[TheatreList]] = defaultdict(list)
        for own in self._lists:
            alike[own.session, own.specialty, own.surgeon_id].append(own)
        shares: dict[TheatreList, float] = defaultdict(float)
        for case, share in self._expected.mix().items():
            lists = [own for same in alike.values() if self._is_for(same[0], case) for own in same]
            weekly = sum(own.minutes for own in lists) / self._span.weeks
            for own in lists if weekly else ():
                shares[own] += share * own.minutes / weekly
        return shares

    def _is_for(self, own: TheatreList, case: Case) -> bool:
        """Whether the list is of the case's specialty and surgeon, whatever its day."""
        is_theirs = own.surgeon_id is None or own.surgeon_id in self._hospital.surgeons_for(case)
        return is_theirs and own.session.takes(case) and own.specialty in (None, case.specialty)

    def _spread(self) -> dict[TheatreList, int]:
        """Puts each team's minutes of a week on its emptiest lists, in pieces that take its longest case."""
        diary, length = self._diary, lambda case: self._hospital.room_minutes(case, case.surgeon_id)
        free = {own: int(n) for date in diary.dates for own, n in diary.free(date).items()}
        # Among equally empty lists, one of each day comes before a second of any.
        turn = {own: n for date in diary.dates for n, own in enumerate(diary.free(date))}
        weekly = {d: sum(n * length(c) for c, n in self._expected.to_come(d).items()) for d in diary.dates}
        teams: dict[Hashable, list[TheatreList]] = defaultdict(list)
        for own in (own for own in self._shares if weekly[own.date]):
            team = own.surgeon_id or (own.specialty, own.session.specialties)
            teams[team, monday_of(own.date)].append(own)
        longest, held = max(map(length, self._expected.urgent)), {}
        for lists in teams.values():
            left = sum(min(self._shares[own] * weekly[own.date], MOST_HELD * own.minutes) for own in lists)
            piece = left / max(1, min(len(lists), left // longest))
            for own in sorted(
                lists, key=lambda own: (-free[own], 0 if own.surgeon_id else turn[own], own.date)
            ):
                minutes = min(round(min(piece, left)), free[own])
                if minutes >= LEAST_MINUTES and own not in self._needed:
                    held[own], left = minutes, left - minutes
        return held

    def _first_served(self) -> Iterator[Case]:
        """Who may use held time: the booked, told, urgent and long, and the due.

        Of those who are late whatever is done, only the first few.
        """
        span, pins = self._span, self._hospital.pins
        waiting = [c for c in span.waiting if c.case_id not in self._seated and span.days_for(c)]
        waiting.sort(
            key=lambda c: (
                c.case_id not in pins,
                c.case_id not in self._told,
                -c.priority,
                monday_of(deadline(c) or dt.date.max),
                -c.surgery_minutes,
                c.case_id,
            )
        )
        long, for_overdue = self._too_long(waiting), OVERDUE_SHARE * sum(self._spread().values())
        for case in waiting:
            case_id = case.case_id
            is_due = case_id in span.due and self._could_be_on_time(case_id)
            if (
                is_due
                or self._expected.is_urgent(case)
                or any(case_id in own for own in (pins, self._told, long))
            ):
                yield case
            elif case_id in span.due:
                for_overdue -= self._hospital.room_minutes(case, case.surgeon_id)
                if for_overdue >= 0:
                    yield case

    def _too_long(self, waiting: Collection[Case]) -> set[str]:
        """The cases whose turn has come, and that held time would keep off their lists for ever."""
        span, held = self._span, self._spread()
        last_week = [own for own in self._lists if own.date >= span.scope.mondays[-1]]
        open_minutes = Counter[str | None]()
        for own in self._lists:
            open_minutes[own.specialty] += int(self._diary.free(own.date)[own]) - held.get(own, 0)

        def turn(case: Case) -> tuple[bool, float]:
            waited = max(1, (span.monday - (case.listed_on or span.monday)).days)
            return case.case_id not in span.due, -case.priority * waited

        found = set()
        for case in sorted(waiting, key=turn):
            queue = case.specialty if case.specialty in open_minutes else None
            if open_minutes[queue] > 0:
                minutes = self._hospital.room_minutes(case, case.surgeon_id)
                open_minutes[queue] -= minutes
                room = (own.minutes - held.get(own, 0) for own in last_week if self._is_for(own, case))
                if all(0 <= most < minutes for most in room) and any(
                    self._is_for(o, case) for o in last_week
                ):
                    found.add(case.case_id)
        return found

    def _book(self, case: Case, outside: Spare, slack: Spare) -> None:
        """`outside` keeps a list's held time free, and `slack` only the time that its risk asks for."""
        span, diary, days = self._span, self._diary, self._span.days_for(case)
        last = span.urgency.last_days.get(case.case_id, dt.date.max)
        on_time = [day for day in days if day <= last]
        early = [day for day in on_time if (last - day).days >= span.ahead.margin_days]
        # One who is told a late day keeps it if no earlier one is found, so both must have room.
        if (told := self._told.get(case.case_id)) in days and diary.book(case, [told]) and told in on_time:
            return
        tries = [(early, outside), *[(early, slack)] * self._expected.is_urgent(case)]
        tries += [(on_time, outside), (on_time, slack), (on_time, {})]
        if any(diary.book(case, dates, spare) for dates, spare in tries):
            return
        lists = [own for day in on_time for own in diary.free(day) if self._is_for(own, case)]
        if case.case_id in self._hospital.pins or told:
            self._needed.update(own for own in lists if not told or own.date == told)
        elif lists := [own for own in lists if self._could_make_room(own, case)]:
            # Where it takes the place of others, as few as possible should lose theirs.
            self._needed.add(max(lists, key=lambda own: diary.free(own.date)[own]))
        if told not in days:
            is_hurried = self._expected.is_urgent(case) or case.case_id in span.due
            spares = (slack, {}) if is_hurried else (outside, slack, {})
            self._book_late(case, spares)

    def _book_late(self, case: Case, spares: Sequence[Spare]) -> None:
        """If the patient is not to be given that day yet, their time on it is held."""
        diary, days = self._diary, self._span.days_for(case)
        before = {day: diary.free(day) for day in days}
        day = next(filter(None, (diary.book(case, days, spare) for spare in spares)), None)
        if day and may_wait_for_a_day_in_time(self._hospital, case) and day > (case.due_by or day):
            self._put_by += Counter({own: round(n - diary.free(day)[own]) for own, n in before[day].items()})

    def _could_make_room(self, own: TheatreList, case: Case) -> bool:
        """Whether the case would fit without the told patients who can best wait."""
        room = self._diary.free(own.date)[own] + self._can_wait[own.date, own.session.room_id]
        return case.case_id in self._span.due and self._hospital.room_minutes(case, case.surgeon_id) <= room

    def _beds(self) -> dict[tuple[str, dt.date], int]:
        """The expected patients' usual beds, of those that the diary has left."""
        hospital, held = self._hospital, {}
        for date in self._span.days:
            wanted: dict[str, float] = defaultdict(float)
            for case, weekly in self._expected.to_come(date - ONE_DAY).items():
                choices = ward_choices(hospital, case)
                for stay in (stay for wards in choices for stay in stays_of(case, date, *wards)):
                    wanted[stay.ward] += weekly * stay.days / 7 / len(choices)
            for ward, beds in wanted.items():
                if free := hospital.ward_day(ward, date).free:
                    left = free - self._diary.beds_taken(ward, date)
                    held[ward, date] = min(round(beds), int(MOST_HELD * free), left)
        return {day: beds for day, beds in held.items() if beds > 0}
