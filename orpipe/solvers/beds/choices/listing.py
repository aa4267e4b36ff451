"""Lists every way to admit every case.

An option is a case with a surgeon and a mode (its wards), in a stretch of a group of interchangeable
room-days. Cases that have the same needs and the same surgeon form a *family*, whose places are worked out
once. That keeps a list of tens of thousands quick.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import Case
from orpipe.model.primitives.arrays import ledger
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Mode, OwnedList
from orpipe.model.schedules import Admission
from orpipe.solvers.arrays import Ints
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.room_days import ANYONE, RoomDay, Stretch
from orpipe.solvers.week.hours import WHOLE_DAY, Window, common, without

# Past MOST_PAIRS of a case and a surgeon, a case that is not due gets FEW_SURGEONS from the faster half.
MOST_PAIRS, FEW_SURGEONS = 60_000, 6
# Over several weeks it gets fewer, but at least this many, and so it does past this many pairs for all weeks.
LEAST_SURGEONS, MOST_PAIRS_IN_SPAN = 2, 150_000


class Candidate(NamedTuple):
    """A case, and what it may have here besides what the rules allow."""

    case: Case
    dates: tuple[dt.date, ...]
    # If given, the only room, surgeon and wards that it may have.
    as_before: Admission | None = None
    # Whether it keeps to its specialty's given blocks, even in room time that anyone may have.
    keeps_to_blocks: bool = False


class Place(NamedTuple):
    """Where and when a family's cases can go."""

    # The shortest of the family, which stands for all.
    case: Case
    surgeon_id: str | None
    group: int
    # Its number among the room-day's stretches.
    stretch: int
    window: Window


class Listing(NamedTuple):
    """The options, in order of case."""

    places: list[Place]
    modes: Sequence[Mode]
    # Whether every case has all of its surgeons.
    is_complete: bool
    # By option: the numbers of its candidate, place and mode, its room time, and its day of the span from 0.
    case: Ints
    place: Ints
    mode: Ints
    minutes: Ints
    day: Ints


def room_sets(book: Book, case: Case) -> tuple[frozenset[str], ...]:
    """The case's room must be in each of these."""
    sets = [e.rooms for e in book.eligibility(case) if e.rooms is not None]
    return (*sets, frozenset(case.rooms)) if case.rooms else tuple(sets)


def has_owners(book: Book) -> bool:
    """Whether any list belongs to a surgeon."""
    return any(own.surgeon_id for own in book.of_kind(OwnedList))


def list_options(
    limits: Limits, candidates: Sequence[Candidate], groups: Sequence[RoomDay], is_committed: bool
) -> Listing:
    """`groups` has one room-day of each group. Committed cases always get all their surgeons."""
    span = limits.span
    pairs = sum(len(span.book.surgeons_for(candidate.case)) for candidate in candidates)
    is_complete = pairs <= min(MOST_PAIRS, MOST_PAIRS_IN_SPAN / span.weeks) or is_committed
    found = list(_places(limits, candidates, groups, is_complete))
    places = [place for place, _ in found]
    case, minutes = np.concatenate([np.zeros((0, 2), np.int64), *(members for _, members in found)]).T
    place = np.repeat(np.arange(len(places)), [len(members) for _, members in found])
    day = np.array([(groups[p.group].date - span.monday).days for p in places], np.int64)[place]
    accounts = ledger(span.book, [candidate.case for candidate in candidates])
    row, mode = expand_ranges(*accounts.mode_range[case, day].T)
    if any(candidate.as_before for candidate in candidates):
        befores = (candidates[number].as_before for number in case[row].tolist())
        modes = (accounts.modes[number] for number in mode.tolist())
        is_kept = [not a or (a.ward, a.icu) == (m.ward, m.icu) for a, m in zip(befores, modes, strict=True)]
        row, mode = row[np.array(is_kept, bool)], mode[np.array(is_kept, bool)]
    by_case = np.argsort(case[row], kind="stable")
    row, mode = row[by_case], mode[by_case]
    return Listing(places, accounts.modes, is_complete, case[row], place[row], mode, minutes[row], day[row])


def expand_ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """For each number in each of these ranges, which range it is in, and the number."""
    sizes = end - first
    which = np.repeat(np.arange(len(first)), sizes)
    return which, np.arange(len(which)) + (first - np.cumsum(sizes) + sizes)[which]


def _places(
    limits: Limits, candidates: Sequence[Candidate], groups: Sequence[RoomDay], is_complete: bool
) -> Iterator[tuple[Place, Ints]]:
    """Each place, with a row of a candidate's number and room minutes for each case that fits in it."""
    span, hours = limits.span, limits.hours
    may_go = {date: np.array([date in c.dates for c in candidates], bool) for date in span.sessions}

    @cache
    def suitable(specialty: str, rooms: tuple[frozenset[str], ...]) -> dict[dt.date, list[int]]:
        by_date = defaultdict(list)
        for group, r in enumerate(groups):
            is_own = r.owner in (None, ANYONE, specialty) and r.session.is_fitted_for(specialty)
            if is_own and all(r.session.room_id in allowed for allowed in rooms):
                by_date[r.date].append(group)
        return by_date

    for surgeon_id, family in _families(limits, candidates, is_complete):
        members = np.array(family, np.int64)
        case, _, before, keeps_to_blocks = candidates[min(family, key=lambda member: member[1])[0]]
        rooms = (*room_sets(span.book, case), *([frozenset({before.room_id})] if before else []))
        for date, own in suitable(case.specialty, rooms).items():
            able = members[may_go[date][members[:, 0]]]
            if not len(able) or (surgeon_id and not hours.shifts(surgeon_id, date)):
                continue
            # Most rooms share their hours, so each kind of stretch is worked out once.
            fitting: dict[tuple[Stretch, tuple[Window, ...]], tuple[Window, Ints]] = {}
            for group in own:
                room_day = groups[group]
                blocks = _own_blocks(limits, case, room_day) if keeps_to_blocks else (WHOLE_DAY,)
                if closed := span.book.closed_to(case, surgeon_id, date, room_day.session.room_id):
                    blocks = tuple(without(blocks, closed))
                for index, stretch in enumerate(room_day.stretches if blocks else ()):
                    if stretch.released is not None and _is_owners(
                        limits, case, surgeon_id, stretch.released
                    ):
                        continue
                    if (stretch, blocks) not in fitting:
                        windows = [
                            window
                            for part in common([stretch.window], blocks)
                            for window in hours.windows(case, surgeon_id, date, part, stretch.grid)
                        ] or [(0, -1)]
                        longest = min(stretch.free, max(end - start for start, end in windows))
                        whole = (windows[0][0], max(end for _, end in windows))
                        fitting[stretch, blocks] = whole, able[able[:, 1] <= longest]
                    window, fit = fitting[stretch, blocks]
                    if len(fit):
                        yield Place(case, surgeon_id, group, index, window), fit


def _is_owners(limits: Limits, case: Case, surgeon_id: str | None, released: int) -> bool:
    """Whether a released list's own surgeon would do the case there, in place of this one."""
    _, owner, date, _ = limits[released]
    is_in = date is not None and bool(limits.hours.shifts(owner, date))
    return owner != surgeon_id and is_in and owner in limits.span.book.surgeons_for(case)


def _families(
    limits: Limits, candidates: Sequence[Candidate], is_complete: bool
) -> list[tuple[str | None, list[tuple[int, int]]]]:
    """Each family's surgeon, and its members' numbers and room minutes."""
    span, families = limits.span, defaultdict(list)
    few = max(LEAST_SURGEONS, FEW_SURGEONS // span.weeks)
    owners = {own.surgeon_id for own in span.book.of_kind(OwnedList)} - {None}
    guests = frozenset().union(*{own.guests for own in span.book.of_kind(OwnedList)})
    for number, candidate in enumerate(candidates):
        case, surgeons = candidate.case, span.book.surgeons_for(candidate.case)
        if candidate.as_before:
            surgeons = tuple(who for who in surgeons if who == candidate.as_before.surgeon_id)
        timed = [(who, span.hospital.room_minutes(case, who)) for who in surgeons]
        count = FEW_SURGEONS if case.case_id in span.due else few
        if not is_complete and len(surgeons) > 2 * count and (span.weeks > 1 or case.case_id not in span.due):
            # Each case starts at another offset, so that all of the faster half get work, or all the owners.
            own = [pair for pair in timed if pair[0] in owners]
            stride = max(1, len(own) // count) if own else len(surgeons) // (2 * count)
            timed = sorted(own or timed, key=lambda pair: pair[1])[number % stride :: stride][:count]
        kind = _kind(limits, candidate), case.case_id in guests, bool(owners) and surgeons
        length_matters = limits.has_latest_start(case) or any(
            limits.hours.confining(case, d) for d in candidate.dates
        )
        for surgeon_id, minutes in timed:
            families[kind, surgeon_id, minutes if length_matters else 0].append((number, minutes))
    return [(surgeon_id, members) for (_, surgeon_id, _), members in families.items()]


def _kind(limits: Limits, candidate: Candidate) -> Hashable:
    """All that settles a case's places and loads, beside its surgeon and its length."""
    case, book = candidate.case, limits.span.book
    holds = tuple(book.holds(case))
    ends = (case.prep_minutes, case.cleanup_minutes) if holds or book.pause_minutes else None
    starts = tuple((e.earliest, e.latest, e.on) for e in book.eligibility(case) if e.case_id)
    pin = book.hospital.pins.get(case.case_id)
    where = (
        room_sets(book, case),
        candidate.as_before and candidate.as_before.room_id,
        candidate.keeps_to_blocks,
    )
    return limits.hours.needs(case), where, starts, holds, ends, pin and pin.staff


def _own_blocks(limits: Limits, case: Case, room_day: RoomDay) -> tuple[Window, ...]:
    hospital, date = limits.span.hospital, room_day.date
    if not hospital.block_hours:
        return (WHOLE_DAY,)
    sessions = hospital.sessions_of(room_day.session.room_id, date)
    parts = (part for session in sessions for part in limits.hours.blocked(date, session))
    lists = limits.span.book.owned_lists(date, room_day.session.room_id)
    released = [(own.start, own.end) for own in lists if own.is_released and own.surgeon_id]
    return (*released, *without((window for who, window in parts if who == case.specialty), released))
