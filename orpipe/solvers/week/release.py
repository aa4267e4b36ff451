"""Gives each list whose owner is away, whole, to the surgeon whose patients need it most.

The diary books everyone by due date without those lists. A patient's need then grows with their priority, and
with how nearly that booking makes them late. Each list in turn goes to the free surgeon who can fill it with
the most need, and those patients count for no later list.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from orpipe.model.clock import ONE_WEEK, overlap
from orpipe.model.entities import Block, Case
from orpipe.model.hospital import Hospital
from orpipe.solvers.week.diary import Diary, Told
from orpipe.solvers.week.due import deadline
from orpipe.solvers.week.span import Span

# A patient's need, for each unit of priority. It is 1 for one who would be just in time, and falls by a
# factor of e with each so many days that they have to spare.
NEED_FADES_DAYS = 21
# More for one whom this list makes on time, and most for one who has been told this very day.
SAVED_NEED, TOLD_NEED = 5, 100
# For anyone who could come, and for each week sooner.
LEAST_NEED, WEEK_SOONER_NEED = 0.001, 0.01


def with_lists_handed_over(span: Span, published: Iterable[Block], told: Sequence[Told]) -> Span:
    """A list that `published` has handed over stays with its surgeon if any of the `told` are on it."""
    hospital = span.hospital
    owned = [block for date in span.sessions for block in hospital.own_blocks(date) if block.surgeon_id]
    outside = tuple(block for block in hospital.handed_over if block.date not in span.days)
    kept = tuple(_kept(hospital, owned, published, told))
    if set(hospital.handed_over) != {*outside, *kept}:
        span = replace(span, hospital=replace(hospital, handed_over=(*outside, *kept)))
    blocks = (block for date in span.sessions for block in span.hospital.blocks(date))
    if not (vacant := [block for block in blocks if hospital.is_vacant(block)]):
        return span
    new = _Takers(span, told).of(vacant)
    return replace(span, hospital=replace(hospital, handed_over=(*outside, *kept, *new)))


def _kept(
    hospital: Hospital, owned: Sequence[Block], published: Iterable[Block], told: Sequence[Told]
) -> Iterator[Block]:
    in_use = {(a.date, a.room_id, a.surgeon_id) for a in told}
    owners = {(own.date, own.room_id, own.start): own.surgeon_id for own in owned}
    for b in published:
        is_covering = b.covers and b.covers == owners.get((b.date, b.room_id, b.start))
        is_used = (b.date, b.room_id, b.surgeon_id) in in_use and b.surgeon_id in hospital.people
        if is_covering and is_used and not hospital.is_vacant(b):
            yield b


class _Takers:
    def __init__(self, span: Span, told: Sequence[Told]) -> None:
        self._span, self._hospital = span, span.hospital
        weeks = span.weeks + span.ahead.weeks
        self._end = span.monday + weeks * ONE_WEEK
        diary = Diary(span.hospital, span.monday, weeks, span.waiting, span.ahead.packing)
        self._seated = [a for a in told if diary.seat(a)]
        settled = {*(a.case_id for a in self._seated), *span.hospital.pins}
        self._told = {a.case_id: a.date for a in told}
        waiting = sorted(
            (case for case in span.waiting if case.case_id not in settled),
            key=lambda c: (deadline(c) or dt.date.max, -c.priority, c.listed_on or dt.date.max, c.case_id),
        )
        # The day that each would have if no list were handed over.
        self._dates = {case.case_id: diary.book(case, diary.dates) or self._end for case in waiting}
        self._patients: dict[tuple[str, str], list[Case]] = defaultdict(list)
        for case in waiting:
            for surgeon_id in filter(None, span.book.surgeons_for(case)):
                self._patients[surgeon_id, case.specialty].append(case)

    def of(self, vacant: Iterable[Block]) -> list[Block]:
        """Those of these lists that find a surgeon with a patient for them, as they then are."""
        handed: list[Block] = []
        lists: dict[Hashable, list[Block]] = defaultdict(list)
        for block in vacant:
            lists[block.date, block.room_id, block.surgeon_id].append(block)
        # An owner's day in a room is one list. Only what its taker cannot work is offered in parts.
        for parts in lists.values():
            whole = replace(parts[0], start=min(b.start for b in parts), end=max(b.end for b in parts))
            taker = self._taker(whole, handed)
            for part in parts:
                own = taker
                if len(parts) > 1 and (not own or self._hospital.is_vacant(replace(part, surgeon_id=own[0]))):
                    own = self._taker(part, handed)
                if own:
                    handed.append(replace(part, surgeon_id=own[0], specialty=own[1], covers=part.surgeon_id))
        return handed

    def _taker(self, block: Block, handed: Collection[Block]) -> tuple[str, str] | None:
        """A surgeon and a specialty. The patients with whom they would fill it are taken off the queue."""
        busy = self._busy(block, handed)
        offers = {own: self._offer(block, *own) for own in sorted(self._patients) if own[0] not in busy}
        # Among equals, the list stays in its specialty.
        best = max(offers, key=lambda own: (offers[own][0], own[1] == block.specialty), default=None)
        if best is None or not offers[best][1]:
            return None
        for case_id in offers[best][1]:
            del self._dates[case_id]
        return best

    def _busy(self, block: Block, handed: Collection[Block]) -> set[str | None]:
        """The surgeons who have another list in these hours, or patients that day outside their lists."""
        hospital, date = self._hospital, block.date
        lists = [b for b in (*hospital.blocks(date), *handed) if b.date == date]
        busy = {b.surgeon_id for b in lists if overlap(b.start, b.end, block.start, block.end)}
        working = {(a.surgeon_id, a.room_id) for a in self._seated if a.date == date}
        for pin in (p for p in hospital.pins.values() if p.date == date and p.case_id in hospital.cases):
            if pin.room_id not in (None, block.room_id):
                working |= {
                    (who, pin.room_id) for who in (hospital.cases[pin.case_id].surgeon_id, *pin.staff)
                }
        return busy | {who for who, _ in working - {(b.surgeon_id, b.room_id) for b in lists}}

    def _offer(self, block: Block, surgeon_id: str, specialty: str) -> tuple[float, list[str]]:
        """The need, times the minutes, with which this surgeon would fill the list, and those patients."""
        hospital, book, date = self._hospital, self._span.book, block.date
        sessions = {s for s in hospital.sessions_of(block.room_id, date) if s.is_fitted_for(specialty)}
        left = sum(
            overlap(max(block.start, s.open), min(block.end, s.close), shift.start, shift.end)
            for s in sessions
            for shift in hospital.shifts(surgeon_id, date)
        )
        needs = {
            case: self._need(case, date)
            for case in (self._patients[surgeon_id, specialty] if left else ())
            if case.case_id in self._dates and not sessions.isdisjoint(book.sessions_for(case, date))
            if all(limit.allows(date) for limit in book.eligibility(case)) and book.modes(case, date)
        }
        total, taken = 0.0, []
        for case in sorted(needs, key=lambda case: -needs[case]):
            if (minutes := hospital.room_minutes(case, surgeon_id)) <= left:
                left, total = left - minutes, total + needs[case] * minutes
                taken.append(case.case_id)
        return total, taken

    def _need(self, case: Case, date: dt.date) -> float:
        otherwise, last = self._dates[case.case_id], deadline(case)
        need = LEAST_NEED + TOLD_NEED * (self._told.get(case.case_id) == date)
        if otherwise > date:
            need += WEEK_SOONER_NEED * ((otherwise - date) / ONE_WEEK)
            if last:
                need += math.exp(-max(0, (last - otherwise).days) / NEED_FADES_DAYS)
                need += SAVED_NEED * (date <= last < otherwise)
        return need * max(case.priority, LEAST_NEED)
