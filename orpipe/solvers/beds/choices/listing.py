"""Lists every way to admit every case.

An option is a case with a surgeon and a mode (its wards), in a stretch of a group of interchangeable
room-days. Cases that have the same needs and the same surgeon form a *family*, whose places are worked out
once. That keeps a list of tens of thousands quick.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orpipe.model.entities import Case
from orpipe.model.primitives.arrays import ledger
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Mode
from orpipe.model.schedules import Admission
from orpipe.solvers.arrays import Ints
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.room_days import ANYONE, RoomDay, Stretch
from orpipe.solvers.week.hours import WHOLE_DAY, Window, common

# Past MOST_PAIRS of a case and a surgeon, a case that is not due gets FEW_SURGEONS from the faster half.
MOST_PAIRS, FEW_SURGEONS = 60_000, 6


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


def list_options(
    limits: Limits, candidates: Sequence[Candidate], groups: Sequence[RoomDay], is_committed: bool
) -> Listing:
    """`groups` has one room-day of each group. Committed cases always get all their surgeons."""
    span = limits.span
    pairs = sum(len(span.book.surgeons_for(candidate.case)) for candidate in candidates)
    is_complete = pairs <= MOST_PAIRS or is_committed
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
    by_date = defaultdict(list)
    for group, room_day in enumerate(groups):
        by_date[room_day.date].append((group, room_day))
    for surgeon_id, family in _families(limits, candidates, is_complete):
        members = np.array(family, np.int64)
        case, _, before, keeps_to_blocks = candidates[min(family, key=lambda member: member[1])[0]]
        rooms = (*room_sets(span.book, case), *([{before.room_id}] if before else []))
        for date, own in by_date.items():
            able = members[may_go[date][members[:, 0]]]
            if not len(able) or (surgeon_id and not hours.shifts(surgeon_id, date)):
                continue
            # Most rooms share their hours, so each kind of stretch is worked out once.
            fitting: dict[tuple[Stretch, tuple[Window, ...]], tuple[Window, Ints]] = {}
            for group, room_day in own:
                if (
                    room_day.owner not in (None, ANYONE, case.specialty)
                    or not room_day.session.is_fitted_for(case.specialty)
                    or not all(room_day.session.room_id in allowed for allowed in rooms)
                ):
                    continue
                blocks = _own_blocks(limits, case, room_day) if keeps_to_blocks else (WHOLE_DAY,)
                for index, stretch in enumerate(room_day.stretches):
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


def _families(
    limits: Limits, candidates: Sequence[Candidate], is_complete: bool
) -> list[tuple[str | None, list[tuple[int, int]]]]:
    """Each family's surgeon, and its members' numbers and room minutes."""
    span, families = limits.span, defaultdict(list)
    for number, candidate in enumerate(candidates):
        case, surgeons = candidate.case, span.book.surgeons_for(candidate.case)
        if candidate.as_before:
            surgeons = tuple(who for who in surgeons if who == candidate.as_before.surgeon_id)
        timed = [(who, span.hospital.room_minutes(case, who)) for who in surgeons]
        if not is_complete and len(surgeons) > 2 * FEW_SURGEONS and case.case_id not in span.due:
            # Each case starts at another offset, so that all of the faster half get work.
            stride = len(surgeons) // (2 * FEW_SURGEONS)
            timed = sorted(timed, key=lambda pair: pair[1])[number % stride :: stride][:FEW_SURGEONS]
        kind = _kind(limits, candidate)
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
    return tuple(window for specialty, window in parts if specialty == case.specialty)
