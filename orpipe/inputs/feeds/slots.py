"""Slots and blocked time amend the hours of rooms and people: free time adds, and busy time takes away."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.bookings import NO_PATIENT, Booking
from orpipe.inputs.feeds.notices import FALLEN, Instant, Notice, date_of
from orpipe.inputs.feeds.people import Directory, schedule_of
from orpipe.inputs.feeds.threads import Index, Thread

Span = tuple[Instant, Instant]
# The column that names a room or a person, and the name.
Actor = tuple[str, str]


@dataclass
class Hours:
    """The time that the feeds open and close for each room and person."""

    opened: dict[Actor, list[Span]] = field(default_factory=lambda: defaultdict(list))
    closed: dict[Actor, list[Span]] = field(default_factory=lambda: defaultdict(list))
    origins: dict[Actor, str] = field(default_factory=dict)
    # Where a slot has no schedule, so that nobody's hours can follow it.
    orphans: list[str] = field(default_factory=list)
    # Of those, the ones that take time away and stand for no booking, each with its end.
    lost_blocks: list[tuple[str, Instant]] = field(default_factory=list)


def hours_of(
    threads: Iterable[Thread], bookings: Sequence[Booking], index: Index, directory: Directory, zone: ZoneInfo
) -> Hours:
    """The time that slots and blocks open or close, for the site's own theatres and staff only."""
    hours, slots = Hours(), [thread for thread in threads if thread.kind == "Slot"]
    busy: dict[Actor, list[Span]] = defaultdict(list)
    taken, booked = _taken(bookings, index, directory) if slots else (set(), {})
    named = {index.find(name, b.thread.namespace) for b in bookings for name in b.last.slots}
    for slot in slots:
        last = slot.notices[-1]
        notice = last if last.end else slot.whole
        # Time that is in doubt is not free.
        status = "closed" if last.doubt else slot.status
        if status in ("removed", "ignored") or not isinstance(notice.start, float) or notice.end is None:
            continue
        if not (schedule := schedule_of(slot, index)):
            hours.orphans.append(notice.origin)
            if status != "open" and slot not in named:
                hours.lost_blocks.append((notice.origin, notice.end))
        elif schedule.notices[-1].status not in ("removed", "ignored"):
            is_free = status == "open" or (slot in taken and not last.doubt)
            spans = hours.opened if is_free else busy if status == "busy" else hours.closed
            for actor in () if is_free and schedule.notices[-1].doubt else _actors(schedule.whole, directory):
                spans[actor].append((notice.start, notice.end))
                hours.origins[actor] = notice.origin
    for actor, found in busy.items():
        unbooked = without(found, booked.get((actor[0], directory.key(actor[1])), []))
        hours.closed[actor] += unbooked
        hours.opened[actor] += without(found, unbooked)
    _add_blocks(hours, [booking for booking in bookings if booking.status in NO_PATIENT], directory, zone)
    return hours


def _actors(said: Notice | Booking, directory: Directory) -> list[Actor]:
    if isinstance(said, Booking):
        rooms, people = said.rooms, list(said.people)
    else:
        rooms, people = said.values("room_id"), [person for person, _ in said.people]
    return [
        *(("room_id", room) for room in rooms if room and directory.is_theatre(room)),
        *(("staff_id", person) for person in people if directory.is_staff(person)),
    ]


def _taken(
    bookings: Sequence[Booking], index: Index, directory: Directory
) -> tuple[set[Thread | None], dict[Actor, list[Span]]]:
    """The slots that operations name, and the time that they take. Our own plan's echo counts too."""
    slots, spans = set(), defaultdict(list)
    for booking in bookings:
        last = booking.last
        if booking.is_elsewhere or {booking.status, last.status} & {*FALLEN, *NO_PATIENT, "held", "ignored"}:
            continue
        slots |= {index.find(reference, booking.thread.namespace) for reference in last.slots}
        start, minutes = (
            last.start or booking.start,
            last.cells.get("surgery_minutes") or str(booking.minutes),
        )
        if isinstance(start, float) and minutes.isdecimal() and last.status != "waiting":
            for column, name in {*_actors(booking, directory), *_actors(last, directory)}:
                spans[column, directory.key(name)].append((start, start + 60 * int(minutes)))
    return slots, spans


def _add_blocks(hours: Hours, blocks: Sequence[Booking], directory: Directory, zone: ZoneInfo) -> None:
    """Closes the time that HL7 blocks take away, unless it is opened again, perhaps under another number.

    A block with no length lasts until midnight.
    """
    closed: dict[Actor, list[Span]] = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.sent or 0):
        is_undone = block.status == "opened" and any(n.status == "blocked" for n in block.thread.notices)
        if not block.start or is_undone:
            continue
        midnight = dt.datetime.combine(date_of(block.start, zone), dt.time(), zone)
        start = block.start if isinstance(block.start, float) else midnight.timestamp()
        end = start + 60 * block.minutes if block.minutes else (midnight + dt.timedelta(days=1)).timestamp()
        for actor in _actors(block, directory):
            if block.status == "blocked":
                closed[actor].append((start, end))
                hours.origins[actor] = block.origin
            else:
                closed[actor] = without(closed[actor], [(start, end)])
    for actor, spans in closed.items():
        hours.closed[actor] += spans


def merged(spans: Iterable[Span]) -> list[Span]:
    """The spans in order, with those that touch or overlap joined."""
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start <= whole[-1][1]:
            whole[-1] = whole[-1][0], max(whole[-1][1], end)
        elif start < end:
            whole.append((start, end))
    return whole


def without(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """The parts of `spans` that `others` do not cover."""
    return list(_between(merged(spans), merged(others)))


def _between(spans: Sequence[Span], others: Sequence[Span]) -> Iterator[Span]:
    first = 0
    for start, end in spans:
        while first < len(others) and others[first][1] <= start:
            first += 1
        for number in range(first, len(others)):
            if others[number][0] >= end:
                break
            if others[number][0] > start:
                yield start, others[number][0]
            start = others[number][1]
        if start < end:
            yield start, end
