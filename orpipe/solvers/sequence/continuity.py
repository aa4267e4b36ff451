"""Keeps each list's doctors with it, once the times are settled.

The search gives a case whoever is free. This gives a room's cases to one person at a time, and hands that
person's other cases to those who are freed. It keeps each such change that leaves, in this order: fewer cases
without their list's own people, fewer people in each room, and fewer changes from what people were told.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from orpipe.model.clock import overlap
from orpipe.model.entities import Duty
from orpipe.model.primitives.scope import work_of
from orpipe.model.schedules import Member, Placement
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.day.staffing import sequenced_duties

# How many people are offered a room: those who have its cases, and then those with the least else to do.
MOST_OFFERS = 10

# New placements, by case.
Change = dict[str, Placement]


def kept_with_lists(day: Day, placements: Sequence[Placement]) -> tuple[Placement, ...]:
    """The same cases at the same times, with doctors who stay."""
    for duty in sequenced_duties(day.problem.hospital):
        placements = _Rota(day, duty, placements).improved()
    return tuple(placements)


class _Rota:
    """Who has which case in one duty."""

    def __init__(self, day: Day, duty: Duty, placements: Sequence[Placement]) -> None:
        self._day, self._duty = day, duty
        self._placed = {p.case_id: p for p in placements}
        self._cases_of: dict[str, set[str]] = defaultdict(set)
        self._in_room: dict[str | None, list[str]] = defaultdict(list)
        for p in sorted(placements, key=lambda p: p.room_in):
            if p.staff(duty):
                self._in_room[p.room_id].append(p.case_id)
            for who in p.people:
                self._cases_of[who].add(p.case_id)
        self._eligible = {c: self._pool(c) for cases in self._in_room.values() for c in cases}

    def improved(self) -> list[Placement]:
        while sum(self._mend(room_id) for room_id in self._in_room):
            pass
        return list(self._placed.values())

    def _mend(self, room_id: str | None) -> bool:
        """Makes the first change that gains. A repair leaves alone the rooms that it has not touched."""
        strangers, people, changes = self._cost([room_id], {})
        cases = [self._placed[case_id] for case_id in self._in_room[room_id]]
        is_mixed = people > max(len(p.staff(self._duty)) for p in cases)
        if not (strangers or is_mixed) or (self._day.problem.progress and not changes):
            return False
        for who in self._offers(cases):
            own = [p for p in cases if who in self._list_staff(p)]
            for change in filter(None, (self._given_to(who, some) for some in (cases, own))):
                rooms = {p.room_id for p in change.values()}
                if self._cost(rooms, change) < self._cost(rooms, {}):
                    self._apply(change)
                    return True
        return False

    def _cost(self, rooms: Iterable[str | None], change: Change) -> tuple[int, int, int]:
        strangers = people = changes = 0
        for room_id in rooms:
            seen = {
                who for p in self._day.problem.begun if p.room_id == room_id for who in p.staff(self._duty)
            }
            for case_id in self._in_room[room_id]:
                p, anchor = change.get(case_id, self._placed[case_id]), self._day.by_id[case_id].anchor
                crew = set(p.staff(self._duty))
                strangers += min(len(self._list_staff(p) - crew), len(crew - self._list_staff(p)))
                changes += len(crew.difference(anchor.staff(self._duty) if anchor else ()))
                seen |= crew
            people += len(seen) * self._day.problem.keeps_lists
        return strangers, people, changes

    def _offers(self, cases: Sequence[Placement]) -> list[str]:
        named = {who for p in cases for who in (*p.staff(self._duty), *self._list_staff(p))}
        able = {who for p in cases for who in self._eligible[p.case_id]}
        return sorted(able, key=lambda who: (who not in named, len(self._cases_of[who]), who))[:MOST_OFFERS]

    def _given_to(self, who: str, cases: Sequence[Placement]) -> Change | None:
        """With each of these cases that they could take. None if nobody can take over what clashes."""
        change, freed = Change(), []
        for p in (p for p in cases if who not in p.people):
            holders = sorted(p.staff(self._duty), key=lambda other: other in self._list_staff(p))
            swaps = ((other, self._swapped(p, other, who)) for other in holders)
            for other, new in swaps:
                if new and self._can_work(who, [new]):
                    change[p.case_id] = new
                    freed.append(other)
                    break
        own = [self._placed[case_id] for case_id in sorted(self._cases_of[who])]
        clashing = {
            p.room_id
            for p in own
            for q in change.values()
            if overlap(p.room_in, p.room_out, q.room_in, q.room_out)
        }
        for p in (p for p in own if p.room_id in clashing and who in p.staff(self._duty)):
            for taker in dict.fromkeys([*freed, *self._eligible[p.case_id]]):
                new = self._swapped(p, who, taker)
                if new and self._can_work(taker, self._work_after(taker, change | {p.case_id: new})):
                    change[p.case_id] = new
                    freed.insert(0, taker)
                    break
        return change if self._can_work(who, self._work_after(who, change)) else None

    def _swapped(self, p: Placement, old: str, new: str) -> Placement | None:
        """None if the one must stay, or the other may not come, or would only add overtime."""
        book, job, times = self._day.book, self._day.by_id[p.case_id], self._day.staff_time
        others = {*p.people, *(post.wished for post in job.posts if post.is_nursing)} - {old}
        if (
            new not in self._eligible[p.case_id]
            or new in p.people
            or old in book.preferred_staff(job.case)
            or any(post.is_booked and post.wished == old for post in job.doctors)
            or not others.isdisjoint(book.apart_from(new))
            or times[new].shift_end < min(p.room_out, times[old].shift_end)
        ):
            return None
        crew = (Member(new, m.duty) if m.staff_id == old else m for m in p.crew)
        return replace(p, crew=tuple(sorted(crew)))

    def _work_after(self, who: str, change: Change) -> list[Placement]:
        cases = (change.get(c, self._placed[c]) for c in self._cases_of[who] | change.keys())
        return [p for p in cases if who in p.people]

    def _can_work(self, who: str, cases: Iterable[Placement]) -> bool:
        left = self._day.staff_time[who]
        for p in cases:
            busy = next(busy for busy in work_of([p], is_day=True) if busy.who == who)
            if (
                left.not_before(p.room_in, busy.start - p.room_in, busy.end - busy.start, p.minutes)
                > p.room_in
            ):
                return False
            left = left.after_work(busy.start, busy.end, self._day.book.pause_minutes * bool(busy.room_time))
        return True

    def _apply(self, change: Change) -> None:
        for case_id, p in change.items():
            for who in self._placed[case_id].people:
                self._cases_of[who].remove(case_id)
            for who in p.people:
                self._cases_of[who].add(case_id)
        self._placed |= change

    def _pool(self, case_id: str) -> dict[str, None]:
        posts = self._day.by_id[case_id].doctors
        return dict.fromkeys(who for post in posts if post.duty == self._duty for who in post.eligible)

    def _list_staff(self, p: Placement) -> set[str]:
        """Those of the case's list who could have it in this duty."""
        owned = self._day.book.list_at(p.date, p.room_id or "", p.room_in)
        return (
            {who for who in owned.staff if who in self._eligible[p.case_id]} - {p.surgeon_id}
            if owned
            else set()
        )
