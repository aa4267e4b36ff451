"""The room time that is on offer once the fixed cases have taken theirs, and the block plan."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orpipe.domain.entities import Block, Session
from orpipe.periods.week import Week
from orpipe.stages.beds.limits import Window, common, on_grid
from orpipe.stages.beds.problem import BedsProblem
from orpipe.stages.beds.seats import Seat


class Stretch(NamedTuple):
    """Unbroken room time from a start on the grid, less the minutes of fixed cases that have no start."""

    start: int
    end: int
    taken: int = 0

    @property
    def free(self) -> int:
        return self.end - self.start - self.taken


@dataclass(frozen=True)
class RoomDay:
    """What one specialty gets: a room's equally fitted sessions on a day, or its given blocks in them."""

    date: dt.date
    sessions: tuple[Session, ...]
    stretches: tuple[Stretch, ...]
    owner: str | None  # None: still to be decided

    @property
    def room_id(self) -> str:
        return self.sessions[0].room_id


def offered_room_days(problem: BedsProblem, seats: Sequence[Seat], movable: Collection[str]) -> list[RoomDay]:
    """A room-day that holds a fixed case belongs to the specialty with most committed minutes in it."""
    held: dict[tuple[dt.date, Session], list[Seat]] = defaultdict(list)
    for seat in seats:
        held[seat.admission.date, seat.session].append(seat)
    room_days = []
    for date, all_sessions in problem.week.sessions.items():
        alike: dict[tuple[str, frozenset[str]], list[Session]] = defaultdict(list)
        for session in all_sessions:
            alike[session.room_id, session.specialties].append(session)
        blocks = problem.week.hospital.blocks(date) if problem.week.hospital.block_hours else None
        for sessions in alike.values():
            fixed = {s: [x for x in held[date, s] if x.case.case_id not in movable] for s in sessions}
            owner = _main_user(x for s in sessions for x in held[date, s]) if any(fixed.values()) else None
            stretches: dict[str | None, list[Stretch]] = defaultdict(list)
            for session in sessions:
                parts = _parts(session, blocks, owner)
                for specialty, stretch in _left_over(parts, fixed[session], problem.slot_minutes):
                    stretches[specialty].append(stretch)
            if blocks is None:
                room_days.append(RoomDay(date, tuple(sessions), tuple(stretches[owner]), owner))
            else:
                room_days += [RoomDay(date, tuple(sessions), tuple(v), s) for s, v in stretches.items() if s]
    return room_days


def block_plan(week: Week, room_days: Sequence[RoomDay], owners: Sequence[str | None]) -> list[Block]:
    """The given blocks, or else the owners'. A room-day with no owner goes to the longest list that fits."""
    if week.hospital.block_hours:
        return [block for date in week.sessions for block in week.hospital.blocks(date)]
    longest = [specialty for specialty, _ in Counter(c.specialty for c in week.waiting).most_common()]
    blocks = []
    for room_day, owner in zip(room_days, owners, strict=True):
        if specialty := owner or next(filter(room_day.sessions[0].is_fitted_for, longest), None):
            blocks += [Block(room_day.date, s.room_id, s.open, s.close, specialty) for s in room_day.sessions]
    return sorted(blocks, key=lambda block: (block.date, block.room_id, block.start))


def _main_user(seats: Iterable[Seat]) -> str:
    minutes: Counter[str] = Counter()
    for seat in seats:
        minutes[seat.case.specialty] += seat.minutes
    return minutes.most_common(1)[0][0]


def _parts(
    session: Session, blocks: Sequence[Block] | None, owner: str | None
) -> list[tuple[str | None, Window]]:
    """The session cut into blocks, with no specialty for the time between given ones."""
    if blocks is None:
        return [(owner, (session.open, session.close))]
    parts: list[tuple[str | None, Window]] = []
    reached = session.open
    for block in blocks:
        start, end = max(block.start, reached), min(block.end, session.close)
        if block.room_id != session.room_id or start >= end:
            continue
        if start > reached:
            parts.append((None, (reached, start)))
        elif parts and parts[-1][0] == block.specialty:
            start = parts.pop()[1][0]
        parts.append((block.specialty, (start, end)))
        reached = end
    return [*parts, (None, (reached, session.close))]


def _left_over(
    parts: Sequence[tuple[str | None, Window]], fixed: Sequence[Seat], slot: int
) -> list[tuple[str | None, Stretch]]:
    edges = [parts[0][1][0]]
    for start, minutes in sorted((seat.start, seat.minutes) for seat in fixed if seat.start is not None):
        edges += [start, start + minutes]
    gaps = list(zip(edges[::2], [*edges[1::2], parts[-1][1][1]], strict=True))
    free = [(who, Stretch(on_grid(a, slot), b)) for who, part in parts for a, b in common([part], gaps)]
    for seat in sorted(fixed, key=lambda seat: -seat.minutes):
        needed = on_grid(seat.minutes, slot) if seat.start is None else 0
        own = seat.case.specialty
        # Its own block first, then nobody's time; and whole in one stretch if it can be.
        ranks = [(who != own, who is not None, s.free < needed, s.free) for who, s in free]
        for index in sorted(range(len(free)), key=ranks.__getitem__):
            who, stretch = free[index]
            share = max(0, min(needed, stretch.free))
            free[index], needed = (who, stretch._replace(taken=stretch.taken + share)), needed - share
    return [(who, stretch) for who, stretch in free if stretch.free > 0]
