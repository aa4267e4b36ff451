"""The aims in their strict order, and what one placed case adds to each, in whole numbers."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from orpipe.model.clock import absolute, overlap
from orpipe.model.entities import Case, Session
from orpipe.model.hospital import ALWAYS
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import OwnedList
from orpipe.model.schedules import Admission, Placement, place
from orpipe.solvers.plan.grid import grid_minutes
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.week.ranks import rank_floors
from orpipe.solvers.week.urgency import Tier

# What an aim measures of a placement. All are maximised, so those that count harm are never above 0.
PLACED = 0  # always 1
KEPT = 1  # 1 at its promised time
DETAILS = 2  # at that time, minus the promised rooms, wards and people that it lacks
CLOSENESS = 3  # minus the minutes from that time, and MINUTES_PER_DETAIL for each of those
IN_ROOM = 4  # 1 in its admitted room
OVERRUN = 5  # minus the minutes by which it ends after its finished list would
DELAY = 6  # minus the minutes by which it starts later than on that list
BLEND = 7  # its request minutes and block minutes, weighted
ON_OWN_LIST = 8  # 1 on a list that its surgeon has
MEASURES = 9
# Those that are at most 1.
YES_OR_NO = (PLACED, KEPT, IN_ROOM, ON_OWN_LIST)
# For a promised case that must move, another room, ward or person is as bad as this many minutes.
MINUTES_PER_DETAIL = 30
# Priorities count to six decimals, and margins to four.
PRECISION, MARGIN_PRECISION = 10**6, 10**4


class BlendWeights(NamedTuple):
    """The settings' weights of a request minute and a block minute, as whole multiples of `unit`."""

    request: int
    block: int
    unit: float


@dataclass(frozen=True)
class Aim:
    """A placed case adds its worth times the measure. Its name is that of its figure."""

    name: str
    worth: Mapping[str, int]
    measure: int = PLACED
    # The days on which a case has its worth, for an aim that minds.
    days: Mapping[str, Collection[dt.date]] = field(default_factory=dict)
    # A case's worth on the other days, if it has any.
    otherwise: Mapping[str, int] = field(default_factory=dict)
    # What one whole number is worth in the figure.
    unit: float = 1

    def of(self, case: Case, date: dt.date) -> int:
        """The case's worth on that date."""
        is_counted = date in self.days.get(case.case_id, (date,))
        return (self.worth if is_counted else self.otherwise).get(case.case_id, 0)


@dataclass(frozen=True, eq=False)
class Objective:
    """The aims of a problem, over the cases that may be placed."""

    problem: PlanProblem
    cases: Sequence[Case]
    # Whether due cases come before the promises of other cases.
    displaces: bool = False

    @cached_property
    def aims(self) -> list[Aim]:
        """Those that any case can add to."""
        return [aim for aim in self.every_aim if any(aim.worth.values())]

    @cached_property
    def every_aim(self) -> list[Aim]:
        """In order, with those to which no case can add."""
        return [*self._commitments(), *self._choices()]

    def level(self, name: str) -> int:
        """How many of `aims` come before this one, which need not be among them."""
        earlier = self.every_aim[: [aim.name for aim in self.every_aim].index(name)]
        return sum(any(aim.worth.values()) for aim in earlier)

    @cached_property
    def urgent_levels(self) -> int:
        """How many of `aims` are of bookings, promises and due or pressing cases."""
        return self.level("owners_score" if self.problem.admissions is None else "admitted_placed")

    @cached_property
    def score_level(self) -> int:
        """How many of `aims` come before the score, by which cases are chosen from the waiting list."""
        return self.level(self.score_name)

    def _aim_of(self, tier: Tier) -> Aim:
        worths = {case_id: worth and max(worth, 1 / PRECISION) for case_id, worth in tier.worth.items()}
        aim, week = _sum_of(tier.name, worths, PRECISION), self.problem.week.days
        days = {c: [date for date in week if first <= date <= last] for c, (first, last) in tier.days.items()}
        otherwise = {case_id: round(worth / aim.unit) for case_id, worth in tier.otherwise.items()}
        return replace(aim, days=days, otherwise=otherwise)

    def _commitments(self) -> Iterator[Aim]:
        """The aims of pins, promises, and due or pressing cases."""
        week, promised = self.problem.week, self.promised
        dates = {case_id: p.date for case_id, p in promised.items()}
        on_time, done, pressing = (self._aim_of(tier.only(self._ids)) for tier in week.urgent_tiers)
        if week.hospital.pins:
            yield Aim("pins_placed", _each(self.pinned))
        if promised:
            yield self._aim_of(week.urgency.due_promises(dates))
            if self.displaces:
                yield from (self._aim_of(tier.only(self._ids)) for tier in week.urgency.displacing(dates))
            yield Aim("promised_days", _each(promised), days={c: [date] for c, date in dates.items()})
            yield Aim("promises_kept", _each(promised), KEPT)
            yield Aim("promise_details", _each(promised), DETAILS)
        if not (promised and self.displaces):
            yield from (on_time, done)
        if promised:
            yield Aim("promised_placed", _each(promised))
            priorities = {case_id: week.hospital.cases[case_id].priority for case_id in promised}
            if len(set(priorities.values())) > 1:
                yield _sum_of("promised_priority", priorities, PRECISION)
            yield Aim("promise_closeness", _each(promised), CLOSENESS)
        if week.pressing:
            chosen = self.admitted if self.problem.keeps_rooms else self._ids
            yield replace(pressing, worth={c: worth for c, worth in pressing.worth.items() if c in chosen})

    def _choices(self) -> Iterator[Aim]:
        """The aims that choose among the other cases, and then among their places."""
        problem, admitted = self.problem, self.admitted
        is_after_beds, keeps_days = problem.admissions is not None, problem.keeps_rooms or problem.keeps_level
        days = {case_id: [a.date] for case_id, a in admitted.items()}
        on_day = Aim("admitted_on_day", _each(admitted), days=days)
        if is_after_beds:
            yield from () if keeps_days else self._ranks()
            yield Aim("admitted_placed", _each(admitted))
            yield from [on_day] * keeps_days
        else:
            yield replace(_sum_of("owners_score", self._owners_scores(), PRECISION), measure=ON_OWN_LIST)
        if problem.keeps_rooms:
            yield Aim("admitted_in_room", _each(admitted), IN_ROOM)
        yield _sum_of(self.score_name, self.scores, PRECISION)
        yield _sum_of("margin", {case.case_id: case.margin for case in self.cases}, MARGIN_PRECISION)
        request_weight, block_weight, unit = self.blend_weights
        preferences = {case.case_id: problem.week.book.preferences(case) for case in self.cases}
        if is_after_beds and request_weight >= max(1, block_weight):
            days = {
                c: dates
                for c, own in preferences.items()
                if (dates := sorted({p.date for p in own if p.date}))
            }
            yield Aim("requested_dates", _each(days), days=days)
        yield from [on_day] * (is_after_beds and not keeps_days)
        blends = bool(block_weight and self.blocks) or (request_weight and any(preferences.values()))
        yield Aim("blend", _each(self._ids if blends else ()), BLEND, unit=unit)
        if problem.keeps_lists:
            yield Aim("list_overrun", _each(self.listed), OVERRUN)
            yield Aim("list_delay", _each(self.listed), DELAY)

    def _ranks(self) -> Iterator[Aim]:
        """Where priorities are strict ranks, no admitted case keeps out one of a higher rank."""
        for floor in rank_floors(self.cases, lambda case: self.scores[case.case_id]):
            own = {case.case_id: self.scores[case.case_id] for case in self.cases if case.priority >= floor}
            yield _sum_of(f"score_from_priority_{floor!r}", own, PRECISION)

    def _owners_scores(self) -> dict[str, float]:
        """Of the patients whose surgeon has a released list, on which they come before others."""
        lists = self.problem.week.book.of_kind(OwnedList)
        owners = {own.surgeon_id for own in lists if own.is_released and own.surgeon_id}
        return {case.case_id: self.scores[case.case_id] for case in self.cases if case.surgeon_id in owners}

    def of(self, p: Placement) -> list[int]:
        """What the placement adds to each of `aims`."""
        case, measures = self.problem.week.hospital.cases[p.case_id], [1] + [0] * (MEASURES - 1)
        start = absolute(p.date, p.room_in)
        if promise := self.promised.get(p.case_id):
            moved = abs(start - absolute(promise.date, promise.room_in))
            changed = len(details(promise) - details(p))
            measures[CLOSENESS] = -moved - MINUTES_PER_DETAIL * changed
            measures[KEPT], measures[DETAILS] = (0, 0) if moved else (1, -changed)
        if admission := self.admitted.get(p.case_id):
            measures[IN_ROOM] = int(admission.room_id == p.room_id)
            listed_start, list_end = self.listed.get(p.case_id, (start, p.room_out))
            measures[OVERRUN], measures[DELAY] = min(0, list_end - p.room_out), min(0, listed_start - start)
        if own := self.problem.week.book.list_at(p.date, p.room_id or "", p.room_in):
            measures[ON_OWN_LIST] = int(p.surgeon_id is not None and own.surgeon_id == p.surgeon_id)
        weights, requests = self.blend_weights, request_minutes(self.problem.week.book, p)
        measures[BLEND] = weights.request * requests + weights.block * self.in_block(p)
        return [aim.of(case, p.date) * measures[aim.measure] for aim in self.aims]

    def total(self, placements: Iterable[Placement]) -> list[int]:
        """A plan's value in each of `aims`."""
        return [sum(column) for column in zip([0] * len(self.aims), *map(self.of, placements), strict=True)]

    def in_block(self, p: Placement) -> int:
        """Its block minutes: the overlap with the blocks of its specialty in its room."""
        specialty = self.problem.week.hospital.cases[p.case_id].specialty
        blocks = self.blocks.get((p.date, p.room_id, specialty), ())
        return sum(overlap(p.room_in, p.room_out, start, end) for start, end in blocks)

    @cached_property
    def grid(self) -> int:
        """The minutes between the starts that are tried."""
        return grid_minutes(self.problem, self.cases)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return _each(case.case_id for case in self.cases)

    @cached_property
    def promised(self) -> dict[str, Placement]:
        """The published placements of its cases."""
        return {p.case_id: p for p in self.problem.promised if p.case_id in self._ids}

    @cached_property
    def admitted(self) -> dict[str, Admission]:
        """The admissions of its cases."""
        return {a.case_id: a for a in self.problem.admissions or () if a.case_id in self._ids}

    @cached_property
    def pinned(self) -> list[str]:
        """The cases booked in this week, but for those whose time has gone by."""
        week, found = self.problem.week, []
        for case in self.cases:
            if (pin := week.hospital.pins.get(case.case_id)) and pin.date in week.days:
                latest: float = pin.start or 0
                if pin.start is None:
                    closes = [s.close for s in week.sessions_for(case, pin.date)]
                    latest = max(closes, default=math.inf) - week.hospital.room_minutes(case, case.surgeon_id)
                for_all = (e for e in week.book.eligibility(case) if e.case_id is None)
                if all(e.allows(pin.date) and (e.on != pin.date or e.earliest <= latest) for e in for_all):
                    found.append(case.case_id)
        return found

    @cached_property
    def scores(self) -> dict[str, float]:
        """By case. Waiting counts up to Monday, so that putting a case off earns nothing."""
        monday, counts_wait = self.problem.week.monday, self.problem.settings.score == "priority_times_wait"
        return {
            c.case_id: c.priority
            * (max(1, (monday - c.listed_on).days) if counts_wait and c.listed_on else 1)
            for c in self.cases
        }

    @cached_property
    def score_name(self) -> str:
        """The name of the scores' aim and figure."""
        return "priority" if all(self.scores[c.case_id] == c.priority for c in self.cases) else "score"

    @cached_property
    def blend_weights(self) -> BlendWeights:
        """Whole numbers, so that equal blends compare as equal."""
        settings = self.problem.settings
        total = settings.request_weight + settings.block_weight
        share = Fraction(settings.request_weight / (total or 1)).limit_denominator(PRECISION)
        block = share.denominator - share.numerator if total else 0
        return BlendWeights(share.numerator, block, total / share.denominator)

    @cached_property
    def blocks(self) -> Mapping[tuple[dt.date, str | None, str], list[tuple[int, int]]]:
        """By date, room and specialty. Blocks that touch are merged, so that no minute counts twice."""
        merged: dict[tuple[dt.date, str | None, str], list[tuple[int, int]]] = defaultdict(list)
        for block in sorted(self.problem.blocks, key=lambda block: block.start):
            spans = merged[block.date, block.room_id, block.specialty]
            if spans and spans[-1][1] >= block.start:
                spans[-1] = (spans[-1][0], max(spans[-1][1], block.end))
            else:
                spans.append((block.start, block.end))
        return dict(merged)

    @property
    def lists(self) -> Mapping[tuple[dt.date, Session], list[Placement]]:
        """The finished lists."""
        return self.admitted_lists if self.problem.keeps_lists else {}

    @cached_property
    def admitted_lists(self) -> Mapping[tuple[dt.date, Session], list[Placement]]:
        """The admissions by session, each list back to back on the grid and in their order."""
        hospital, slot = self.problem.week.hospital, self.problem.settings.slot_minutes
        lists: dict[tuple[dt.date, Session], list[Placement]] = defaultdict(list)
        book = self.problem.week.book
        booked: Counter[tuple[dt.date, str]] = Counter()
        for a in self.admitted.values():
            booked[a.date, a.room_id] += hospital.room_minutes(hospital.cases[a.case_id], a.surgeon_id)
        for a in self.admitted.values():
            case, sessions, ways = hospital.cases[a.case_id], hospital.sessions_of(a.room_id, a.date), []
            fill = booked[a.date, a.room_id] / max(1, sum(s.close - s.open for s in sessions))
            for s in sessions:
                start = s.open + sum(slot * math.ceil(p.minutes / slot) for p in lists[a.date, s])
                p = place(hospital, case, a.date, a.room_id, a.surgeon_id, start)
                closed = book.closed_to(case, a.surgeon_id, a.date, a.room_id)
                hours = s.close - s.open - sum(overlap(s.open, s.close, *span) for span in closed)
                if s.takes(case) and p.room_out <= s.close and p.minutes <= hours:
                    # An admission names no session. Finished lists share their slack between the room's.
                    is_full = start + p.minutes / 2 > s.open + fill * (s.close - s.open)
                    ways.append((self._misfits(p, s), is_full and self.problem.keeps_lists, s, p))
            if ways:
                *_, s, p = min(ways, key=lambda way: way[:2])
                lists[a.date, s].append(p)
        return {key: own for key, own in lists.items() if own}

    def _misfits(self, p: Placement, session: Session) -> int:
        """How many of its block, its own hours and its surgeon's lie outside this session."""
        week = self.problem.week
        case = week.hospital.cases[p.case_id]
        earliest, latest = week.book.starts(case, p.date)
        shifts = week.hospital.shifts(p.surgeon_id, p.date) if p.surgeon_id else ALWAYS
        blocks = self.blocks.get((p.date, p.room_id, case.specialty), ())
        return sum(
            all(overlap(session.open, session.close, *span) < p.minutes for span in spans)
            for spans in (blocks, [(earliest, latest + p.minutes)], [(s.start, s.end) for s in shifts])
        )

    @cached_property
    def listed(self) -> dict[str, tuple[int, int]]:
        """For each case of a finished list that is not promised: its start, and when its list ends."""
        found = ((p, own[-1].room_out) for own in self.lists.values() for p in own)
        return {
            p.case_id: (absolute(p.date, p.room_in), end)
            for p, end in found
            if p.case_id not in self.promised
        }


def request_minutes(book: Book, p: Placement) -> int:
    """How far the placement meets its case's preferences.

    A preferred day, room or person earns the room time. So does a preferred start, less the minutes by which
    it is missed.
    """
    case = book.hospital.cases[p.case_id]
    if not book.preferences(case):
        return 0
    met = len(book.preferred_staff(case).intersection(p.people))
    met += (p.room_id in book.preferred_rooms(case)) + prefers_whole_day(book, case, p.date)
    minutes = p.minutes * met
    if starts := book.preferred_starts(case, p.date):
        minutes += max(0, p.minutes - max(0, starts[0] - p.room_in, p.room_in - starts[1]))
    return minutes


def prefers_whole_day(book: Book, case: Case, date: dt.date) -> bool:
    """Whether a preference names that date and no start, so that any hour of it will do."""
    return any(preference.date == date and not preference.starts for preference in book.preferences(case))


def details(p: Placement) -> set[tuple[str, object]]:
    """What a promise holds beside its time."""
    wards = (p.ward, p.icu) if p.ward or p.icu else None
    named = [("room", p.room_id), ("wards", wards), *(("person", who) for who in p.people)]
    return {(kind, name) for kind, name in named if name is not None}


def _each(case_ids: Iterable[str]) -> dict[str, int]:
    return dict.fromkeys(case_ids, 1)


def _sum_of(name: str, values: Mapping[str, float], precision: int) -> Aim:
    """In the largest step of which all are multiples, so that equal sums compare as equal."""
    whole = {case_id: round(value * precision) for case_id, value in values.items()}
    step = math.gcd(*set(whole.values())) or precision
    return Aim(name, {case_id: value // step for case_id, value in whole.items()}, unit=step / precision)
