"""Who could take a place on each list, if one of its cases dropped out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

from orpipe.model.entities import Case
from orpipe.model.held import HeldTime
from orpipe.model.primitives.book import Book
from orpipe.model.rules import compile_rules
from orpipe.model.schedules import MOMENTS, Placement
from orpipe.model.standing import Standing
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.frames import Frames, placed_cases, read_admissions, read_weekly_plan
from orpipe.planning.explain.openings import Openings, back_to_back
from orpipe.solvers.week.due import deadline
from orpipe.solvers.week.week import Week

# More than a clerk would ring for one gap.
MOST_ON_STANDBY = 10
# Of the cases that suit a list and have a bed, so many are tried against its people and equipment.
_MOST_TRIED = 40


def standby_of(week: Week, planned: Frames, live: Standing, dated: Collection[str]) -> list[Row]:
    """The rows of `standby` for a planned week.

    `live` has the clock by which notice counts, and `dated` are the cases that other weeks have.
    """
    # A gap is anyone's to fill, so no time is held.
    lists = {name: planned[name] for name in planned.keys() & {"block_plan"}}
    hospital = replace(with_booking(week.hospital, lists), held_time=HeldTime())
    taken = {*dated, *placed_cases(planned), *hospital.pins}
    waiting = [case for case in week.waiting if case.case_id not in taken]
    if not waiting or not ("weekly_plan" in planned or "admissions" in planned):
        return []
    # A date that was given has just been taken away, so it needs notice again.
    standing = replace(hospital.standing, now=live.now, given=None if live.given is None else {})
    book = compile_rules(replace(week.scope, hospital=replace(hospital, standing=standing)))
    plan = (
        read_weekly_plan(planned)
        if "weekly_plan" in planned
        else back_to_back(book, read_admissions(planned))
    )
    return list(standby_rows(book, [p for p in plan if p.case_id in hospital.cases], waiting))


def standby_rows(book: Book, plan: Sequence[Placement], waiting: Collection[Case]) -> Iterator[Row]:
    """Ranks the patients for each room and day.

    Those due within a week of it come first, and then priority, due date and wait decide.
    """
    standby = _Standby(book, plan, waiting)
    for date, room_id in sorted({(p.date, p.room_id) for p in plan if p.room_id}):
        for rank, case in enumerate(standby.of(date, room_id), 1):
            ask_by = date - dt.timedelta(days=case.notice_days)
            yield {"date": date, "room_id": room_id, "rank": rank, "case_id": case.case_id, "ask_by": ask_by}


class _Standby:
    def __init__(self, book: Book, plan: Sequence[Placement], waiting: Collection[Case]) -> None:
        self._book, self._hospital, self._openings = book, book.hospital, Openings(book, plan)
        self._by_specialty: dict[str, list[Case]] = defaultdict(list)
        for case in waiting:
            self._by_specialty[case.specialty].append(case)
        self._ready = cache(self._find_ready)

    def of(self, date: dt.date, room_id: str) -> Iterator[Case]:
        # The longest leaves most time, so it is tried first.
        own = sorted(self._openings.in_room(date, room_id), key=lambda p: -p.minutes)
        tried = islice(self._likely(date, room_id, own), _MOST_TRIED)
        able = (case for case in tried if any(self._could_replace(case, p) for p in own))
        return islice(able, MOST_ON_STANDBY)

    def _find_ready(self, date: dt.date, specialties: frozenset[str]) -> list[Case]:
        def turn(case: Case) -> tuple[object, ...]:
            last = deadline(case) or dt.date.max
            return (last - date).days >= 7, -case.priority, last, case.listed_on or date, case.case_id

        cases = (case for specialty in specialties for case in self._by_specialty[specialty])
        return sorted((c for c in cases if all(e.allows(date) for e in self._book.eligibility(c))), key=turn)

    def _likely(self, date: dt.date, room_id: str, own: Sequence[Placement]) -> Iterator[Case]:
        """Those who pass the cheap tests: the list's specialty, its surgeon, its time and a bed."""
        book, hospital = self._book, self._hospital
        hours = sum(s.close - s.open for s in hospital.sessions_of(room_id, date))
        most = hours - sum(p.minutes for p in own[1:])
        has_bed: dict[tuple[int, ...], bool] = {}
        for case in self._ready(date, frozenset(hospital.cases[p.case_id].specialty for p in own)):
            who = case.surgeon_id
            if who and not any(
                book.may_operate(case, who, date, room_id, p.room_in, p.room_out) for p in own
            ):
                continue
            if who and (hospital.room_minutes(case, who) > most or not hospital.shifts(who, date)):
                continue
            if (kind := book.charge_kind(case)) not in has_bed:
                has_bed[kind] = any(self._has_bed_of(case, p) for p in own)
            if has_bed[kind]:
                yield case

    def _has_bed_of(self, case: Case, dropped: Placement) -> bool:
        with self._openings.supposing([dropped], []):
            return self._openings.free_mode(case, dropped.date) is not None

    def _could_replace(self, case: Case, dropped: Placement) -> bool:
        """Whether the case fits in the dropped one's place, or at the end once the list has closed up."""
        book, openings, date = self._book, self._openings, dropped.date
        session = book.scope.session_of(dropped)
        is_alike = self._hospital.cases[dropped.case_id].specialty == case.specialty
        if not is_alike or session is None or session not in book.sessions_for(case, date):
            return False
        own = book.list_at(date, session.room_id, dropped.room_in)
        until = min(own.end, session.close) if own else session.close
        later = [p for p in openings.in_room(date, session.room_id) if dropped.room_in < p.room_in < until]
        next_in = min((p.room_in for p in later), default=until)
        # Where it would start, by when it must end, and the cases that would start earlier.
        ways: list[tuple[int, int, list[Placement]]] = [(dropped.room_in, next_in, [])]
        if later:
            ways.append((max(p.room_out for p in later) - dropped.minutes, until, later))
        surgeons = sorted(book.surgeons_for(case), key=lambda who: who != dropped.surgeon_id)
        for start, latest_end, moving in ways:
            free = [
                who
                for who in surgeons
                if (end := start + self._hospital.room_minutes(case, who)) <= latest_end
                and not openings.is_busy(who, date, start, end, session.room_id)
            ]
            if free:
                moved = [
                    replace(p, **{at: getattr(p, at) - dropped.minutes for at in MOMENTS}) for p in moving
                ]
                with openings.supposing([dropped, *moving], moved):
                    if any(
                        openings.as_it_is(case, date, session, who, start, dropped.people) for who in free
                    ):
                        return True
        return False
