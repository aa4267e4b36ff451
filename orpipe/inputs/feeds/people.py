"""Who and where: a notice's people and rooms as the site knows them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.links import parts_of
from orpipe.inputs.feeds.notices import Notice
from orpipe.inputs.feeds.threads import Index, Thread

# A cell of ours, where the site has no staff table: the people of whom some may prove to be surgeons.
CREW = "crew"
_INDIRECT = ("PractitionerRole/", "PractitionerRole?", "Practitioner?", "Location?")
_NOT_THE_SURGEON = ("assistant", "anaesthetist", "nurse", "circulator", "scrub", "scrub_tech", "sprf")


@dataclass(frozen=True)
class Directory:
    """What the site's own `rooms` and `staff` say. Names are kept as `key` gives them."""

    theatres: frozenset[str] = frozenset()
    roles: Mapping[str, str | None] = field(default_factory=dict)
    key: Callable[[str], str] = str

    def is_theatre(self, room: str) -> bool:
        """Whether the room is in `rooms`. If the site lists none, every room counts."""
        return not self.theatres or self.key(room) in self.theatres

    def is_staff(self, person: str) -> bool:
        """Whether the person is in `staff`. If the site lists nobody, everyone counts."""
        return not self.roles or self.key(person) in self.roles

    def role_of(self, person: str) -> str | None:
        """The person's role in `staff`, or None if it is not known."""
        return self.roles.get(self.key(person)) if self.roles else None

    def surgeon_among(self, people: Mapping[str, str], ordered: str | None = None) -> str | None:
        """The first who is named as the surgeon, else `ordered` if they are there, else any surgeon."""
        able = self._able_to_operate(people)
        named = [person for person in able if people[person] == "surgeon"]
        found = named or [p for p in able if p == ordered] or [p for p in able if self.role_of(p)]
        return found[0] if found else None

    def performer_among(self, people: Mapping[str, str]) -> str | None:
        """The surgeon of a request or a procedure, or else its first performer who could be one."""
        return self.surgeon_among(people) or next(iter(self._able_to_operate(people)), None)

    def counts(self, people: Mapping[str, str], surgeon: str | None) -> dict[str, str]:
        """The cells of proposals that make room for further surgeons and anaesthetists."""
        crew = dict.fromkeys(filter(None, [surgeon, *people]))
        if not self.roles:
            return {CREW: "|".join(crew)} if len(crew) > 1 else {}
        roles = [self.role_of(person) for person in crew]
        surgeons, anaesthetists = roles.count("surgeon"), roles.count("anaesthetist")
        cells = {"assistants": str(surgeons - 1)} if surgeons > 1 else {}
        return cells | ({"anaesthetists": str(anaesthetists)} if anaesthetists > 1 else {})

    def _able_to_operate(self, people: Mapping[str, str]) -> list[str]:
        """The people whose roles, in the feed and in `staff`, do not rule out that they are the surgeon."""
        able = (person for person, role in people.items() if role not in _NOT_THE_SURGEON)
        return [person for person in able if self.role_of(person) in (None, "surgeon")]


def is_among(room: str, patterns: Iterable[str]) -> bool:
    """Whether a room matches any of these glob patterns, in any case."""
    return any(fnmatchcase(room.lower(), pattern.lower()) for pattern in patterns)


class Resolver:
    """Turns references to roles and identifiers into ids, and lets a slot name its room and people."""

    def __init__(self, index: Index, directory: Directory, codes: Codes) -> None:
        self._index, self._directory, self._codes = index, directory, codes
        # Where a role is named whose practitioner is not known.
        self.unknown_roles: list[str] = []
        # Those of them that the feed lacks, as the people for whom they are taken.
        self.missing_roles: set[str] = set()

    def resolve(self, notice: Notice, thread: Thread) -> None:
        """Replaces the notice's references with ids, and adds the room and people of its slots."""
        for person in notice.people:
            if person[0].startswith(_INDIRECT):
                person[0] = self._person(person[0], notice)
        if notice.people_removed:
            notice.people_removed = [self._person(person, notice) for person in notice.people_removed]
        if "room_id" in notice.cells:
            notice.cells["room_id"] = self._room(notice.cells["room_id"], notice)
        for pair in (*notice.further, *notice.dropped):
            pair[1] = self._room(pair[1], notice)
        for reference in notice.slots:
            slot = self._index.find(reference, thread.namespace)
            if slot and (schedule := schedule_of(slot, self._index)):
                self._take_actors(notice, schedule.whole)

    def _take_actors(self, notice: Notice, schedule: Notice) -> None:
        own = notice.values("room_id")
        # What it names itself may be only the hospital.
        if not any(self._directory.is_theatre(self._codes.ours("room_id", room)) for room in own):
            rooms = own + [self._room(room, schedule) for room in schedule.values("room_id")]
            rooms = [room for room in rooms if ["room_id", room] not in notice.dropped]
            notice.cells |= {"room_id": rooms[0]} if rooms else {}
            notice.further = [["room_id", room] for room in rooms[1:]]
        named = {*notice.people_removed, *(person[0] for person in notice.people)}
        people = (self._person(person[0], schedule) for person in schedule.people)
        notice.people += [[person] for person in people if person not in named]

    def _person(self, reference: str, notice: Notice) -> str:
        """A code that the site's own tables have is taken as it is."""
        if not reference.startswith(_INDIRECT):
            return reference
        kind, _, code = parts_of(reference)
        thread, found = self._index.find(reference, notice.namespace), None
        if thread and kind == "Practitioner":
            found = thread.key.partition("/")[2]
        elif thread and thread.whole.people and not thread.whole.people[0][0].startswith(kind):
            found = self._person(thread.whole.people[0][0], notice)
        known = (
            name
            for name in (found, code)
            if name and (self._codes.has("staff", name) or self._directory.role_of(name))
        )
        if not (person := next(known, found)) and kind == "PractitionerRole":
            self.unknown_roles.append(notice.origin)
            self.missing_roles |= set() if thread else {code}
        return person or code

    def _room(self, reference: str, notice: Notice) -> str:
        if not reference.startswith(_INDIRECT):
            return reference
        code, thread = parts_of(reference)[2], self._index.find(reference, notice.namespace)
        is_known = self._codes.has("room_id", code) or (
            self._directory.theatres and self._directory.is_theatre(code)
        )
        return thread.key.partition("/")[2] if thread and not is_known else code


def schedule_of(slot: Thread, index: Index) -> Thread | None:
    """The Schedule that a slot belongs to, or None if the feed lacks it."""
    return index.find(slot.parents[0], slot.namespace) if slot.parents else None
