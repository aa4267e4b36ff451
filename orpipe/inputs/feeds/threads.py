"""Sorts notices into threads, one for each order, booking, slot or person, and follows references to them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

from orpipe.inputs.feeds.links import BY_IDENTIFIER, parts_of, value_digest
from orpipe.inputs.feeds.notices import FALLEN, Instant, Notice

# These tell of visits. No reference that we follow leads to one.
BOOKING_KINDS = ("SIU", "Appointment", "Procedure")


@dataclass(slots=True, eq=False)
class Thread:
    """All the notices about one thing."""

    key: str
    kind: str
    # Oldest first.
    notices: list[Notice]
    namespace: str | None = None
    # Its visit's number in a series, or None for the first.
    occurrence: str | None = None
    # Whether another namespace has the same key.
    has_namesake: bool = False

    @property
    def name(self) -> str:
        """A name that no other thread has, though it may share the key."""
        return f"{self.key}@{self.namespace if self.has_namesake else ''}#{self.occurrence or ''}"

    @property
    def whole(self) -> Notice:
        """A resource's last version that could be read. A deletion does not replace it."""
        return next((n for n in reversed(self.notices) if n.lists_everyone), self.notices[-1])

    @property
    def parents(self) -> Sequence[str]:
        """The references to what it is based on. Even a version that could not be read may give them."""
        last = self.notices[-1]
        if self.kind == "SIU":
            return next((n.parents for n in reversed(self.notices) if n.parents), ())
        return last.parents if last.parents or last.lists_everyone else self.whole.parents

    @property
    def status(self) -> str | None:
        """The last status that any of its notices gave."""
        return next((n.status for n in reversed(self.notices) if n.status), None)


def threads_of(notices: Sequence[Notice]) -> list[Thread]:
    """Sorts notices, given in order of arrival, into threads. A repeated message counts once."""
    by_key: dict[str, list[Notice]] = defaultdict(list)
    seen = set()
    _find_fillers(notices)
    for notice in notices:
        if not notice.key.startswith("SIU/") or notice.digest not in seen:
            seen.add(notice.digest)
            by_key[notice.key].append(notice)
    for key in [key for key in by_key if key.endswith(f"/{BY_IDENTIFIER}") and not key.startswith("SIU/")]:
        _aim_deletions(by_key.pop(key), by_key)
    threads = []
    for key, found in by_key.items():
        kind, spaces = found[0].kind, _by_namespace(found)
        for namespace, own in spaces.items():
            for occurrence, visit in _by_occurrence(own):
                threads.append(Thread(key, kind, _in_order(visit), namespace, occurrence, len(spaces) > 1))
    return threads


def _find_fillers(notices: Sequence[Notice]) -> None:
    """A message with only the placer's number is about the booking that another gives that number: the last
    before it, or else the first."""
    lacking = [notice for notice in notices if notice.lacks_filler]
    fillers = defaultdict(list)
    for notice in sorted(notices, key=lambda notice: notice.sent or 0) if lacking else ():
        if notice.placer and not notice.lacks_filler:
            fillers[tuple(notice.placer)].append(notice)
    for notice in lacking:
        if found := fillers.get(tuple(notice.placer)):
            filler = next((n for n in reversed(found) if (n.sent or 0) <= (notice.sent or inf)), found[0])
            notice.key, notice.namespace = filler.key, filler.namespace


def _aim_deletions(deletions: Sequence[Notice], by_key: dict[str, list[Notice]]) -> None:
    """Adds each deletion that names its resource by an identifier to the notices of that resource."""
    having = defaultdict(set)
    for key, found in by_key.items():
        for system, value in (pair for notice in found for pair in notice.identifiers):
            for given in (system, ""):
                having[found[0].kind, given, value].add(key)
    for deletion in deletions:
        [(system, value)] = deletion.identifiers
        for key in having[deletion.kind, system, value]:
            by_key[key].append(replace(deletion, key=key, identifiers=()))


def _by_namespace(notices: list[Notice]) -> dict[str | None, list[Notice]]:
    """Splits the notices of one key by whose number it is.

    A notice that names no namespace has that of its facility, or else the first. But a facility that makes a
    new booking, at another time than the number's first, has numbers of its own.
    """
    first = notices[0]
    if all(n.namespace == first.namespace and n.facility == first.facility for n in notices):
        return {first.namespace: notices}
    spaces = {n.facility: n.namespace for n in reversed(notices) if n.namespace}
    bookings = [n for n in notices if n.is_new and n.start and n.facility and not n.occurrence]
    if any(n.facility != bookings[0].facility and n.start != bookings[0].start for n in bookings):
        spaces = {n.facility: n.facility or "" for n in bookings} | spaces
    usual = next((space for n in notices if (space := n.namespace or spaces.get(n.facility))), None)
    parts = defaultdict(list)
    for notice in notices:
        parts[notice.namespace or spaces.get(notice.facility) or usual].append(notice)
    return parts


def _by_occurrence(notices: list[Notice]) -> Iterator[tuple[str | None, list[Notice]]]:
    """Splits the notices of a series by visit.

    A cancellation that names no visit applies to all. Any other such message means the visit at its time, or
    else the first.
    """
    if not any(notice.occurrence for notice in notices):
        yield None, notices
        return
    starts = {n.start: n.occurrence for n in reversed(notices) if n.occurrence and n.start}
    numbers = [
        n.occurrence or (None if n.status in FALLEN else starts.get(n.start or "", "1")) for n in notices
    ]
    for number in dict.fromkeys(filter(None, numbers)):
        own = [notice for notice, its in zip(notices, numbers, strict=True) if its in (number, None)]
        yield None if number == "1" else number, own


def _in_order(notices: list[Notice]) -> list[Notice]:
    """Sorts notices by when they were sent, and then by arrival.

    One with no time follows all that arrived before it. If it is a cancellation or a doubt, it also follows
    the earliest dated one, since a late booking must not undo it.
    """
    if len(notices) == 1:
        return notices
    latest = min((notice.sent for notice in notices if notice.sent), default=0.0)
    places: list[tuple[Instant, bool, int]] = []
    is_first = True
    for number, notice in enumerate(notices):
        is_first &= not notice.sent
        latest = max(latest, notice.sent or 0)
        is_late = is_first and (notice.status in FALLEN or bool(notice.doubt)) and bool(latest)
        places.append((notice.sent or (0 if is_first and not is_late else latest), is_late, number))
    return [notices[number] for _, _, number in sorted(places)]


class Index:
    """Finds what a reference names."""

    def __init__(self, threads: Iterable[Thread]) -> None:
        self._by_key: dict[str, list[Thread]] = defaultdict(list)
        self._by_value: dict[tuple[str, str], list[tuple[str, Thread]]] = defaultdict(list)
        for thread in threads:
            if thread.kind not in BOOKING_KINDS:
                self._by_key[thread.key].append(thread)
                for system, value in thread.whole.identifiers:
                    self._by_value[thread.kind, value].append((system, thread))

    def find(self, reference: str, namespace: str | None = None) -> Thread | None:
        """The thread that a reference names, or None.

        `namespace` is that of the resource which refers. An identifier that gives no system matches any,
        unless several have it.
        """
        kind, system, value = parts_of(reference)
        if system is None:
            found = self._by_key.get(reference, [])
        else:
            having = self._by_value.get((kind, value_digest(value)), [])
            found = [thread for its, thread in having if its == system]
            if not found and len({its for its, _ in having}) == 1 and not (system and having[0][0]):
                found = [thread for _, thread in having]
        return next((t for t in found if t.namespace == namespace), found[0]) if found else None
