"""What one message or resource says, and nothing else of it. Only this is ever stored."""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from itertools import compress
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from orpipe.errors import Fault
from orpipe.inputs.feeds.limits import MOST_REFUSALS_KEPT, MOST_VALUE_CHARACTERS

# Seconds since 1970, so that order and length are right across a change of the clocks.
Instant = float
# A message or a document, after its number in its file.
Piece = tuple[int | None, bytes]
# A column, and one of its values.
Pair = list[str]
# The statuses of a booking that came to nothing, and of one whose patient has been and gone.
FALLEN = ("withdrawn", "removed")
OVER = ("finished", "stopped")
CLOSED = (*FALLEN, *OVER)
# RESOURCE_ID stands in for a system where a patient's id is that of a FHIR resource. LOCAL_SYSTEM is the
# prefix of a system made from a local name.
RESOURCE_ID, LOCAL_SYSTEM = "Patient", "urn:orpipe:patient"
# Added to a refused message's digest, to make that of the notice which still counts of it.
REFUSED = " refused "
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(slots=True)
class Notice:
    """What we keep of one HL7 message, or of one version of a FHIR resource.

    Codes are still the sender's, so that a changed value table also applies to what is stored. A reference is
    Type/id, or Type?system|value for an identifier.
    """

    # SIU/number or Type/id. A later notice of a key updates the earlier ones.
    key: str
    # Where it came from, as messages to the user name that.
    origin: str = ""
    # A repeated message has the same digest.
    digest: str = ""
    sent: Instant | None = None
    # When we came by it, for one that does not say when it was sent.
    arrived: Instant | None = None
    # The id that it gives its case and, for a resource, in whose numbering that is.
    case_id: str | None = None
    numbering: str | None = None
    # Whose number or id the key is, which place sent it, and which visit of a series it means.
    namespace: str | None = None
    facility: str | None = None
    occurrence: str | None = None
    # The placer's number and its namespace, if that is not the filler's; and whether the key is that number.
    placer: Sequence[str] = ()
    lacks_filler: bool = False
    # Each is a system, and the digest of a value.
    identifiers: Sequence[list[str]] = ()
    # References: to the requests that it is based on, or to a slot's schedule; to requests; and to slots.
    parents: Sequence[str] = ()
    replaces: Sequence[str] = ()
    slots: Sequence[str] = ()
    # None leaves it to the earlier notices.
    status: str | None = None
    # Where and why it cannot be trusted.
    doubt: str | None = None
    # How many visits a request is for, if more than one, and whether it says how they are spaced.
    visits: int = 0
    is_spaced: bool = False
    # Columns of proposals, and room_id. Empty text clears one.
    cells: dict[str, str] = field(default_factory=dict)
    # The rooms and procedures after the first, and the values that are taken away.
    further: Sequence[Pair] = ()
    dropped: Sequence[Pair] = ()
    # An ISO date, where no time is given. Empty text clears the booking.
    start: Instant | str | None = None
    end: Instant | None = None
    # Each is an id, then the words for its role.
    people: list[list[str]] = field(default_factory=list)
    people_removed: Sequence[str] = ()
    # Whether `people` is everyone, or only a change.
    lists_everyone: bool = False
    # Whether it makes a booking, and whether its people, rooms and procedures join those that are there.
    is_new: bool = False
    adds: bool = False
    # Whether it is only about the resources that it lists.
    is_partial: bool = False
    # Where it names no room: whether its service or type is that of a clinic, or of a follow-up.
    purpose: str | None = None
    # The case log's four timestamps, and `started` and `finished`.
    milestones: dict[str, Instant] = field(default_factory=dict)
    # The milestones that are taken back, each with its time if that is given.
    retracted: Sequence[tuple[str, Instant | None]] = ()
    # A record number and its system or, with RESOURCE_ID, a resource's id.
    patient: Sequence[str] = ()

    @property
    def kind(self) -> str:
        return self.key.partition("/")[0]

    @property
    def feed(self) -> str:
        return "hl7" if self.key.startswith("SIU/") else "fhir"

    def values(self, name: str) -> list[str]:
        """Every value that it gives for a column, such as all its rooms."""
        first = [self.cells[name]] if name in self.cells else []
        return first + [text for column, text in self.further if column == name] if self.further else first

    def plain(self) -> dict[str, Any]:
        """Its fields that are not empty, ready for JSON."""
        given = _values(self)
        plain = dict(compress(zip(_NAMES, given, strict=True), given))
        return plain | {"start": ""} if self.start == "" else plain


_NAMES = [each.name for each in fields(Notice)]
_values = attrgetter(*_NAMES)


class Unreadable(Exception):
    """A message that is set aside. `code` is of HL7's table 0357, in which 200 and up reject its header.

    No value is ever quoted, since a shifted field may hold a name or a date of birth.
    """

    def __init__(self, reason: str, place: str | None = None, code: int = 102) -> None:
        super().__init__(reason)
        self.reason, self.place, self.code = reason, place, code
        # What still counts of it: that the cases which it names are in doubt.
        self.notices: list[Notice] = []

    @property
    def doubt(self) -> str:
        """The place and the reason, as a held case shows them."""
        return f"{self.place}: {self.reason}" if self.place else self.reason

    def fault(self, file: str, number: int | None = None) -> Fault:
        """The error as a Fault of this file and message number."""
        return Fault(self.reason, file, number, self.place, rule="message")


class Incomplete(Unreadable):
    """A file of many messages, of which some are missing. Any of those may be a cancellation."""


@dataclass(slots=True)
class Reading:
    """The notices read from some files, the listener or the server, and the faults of what was set aside."""

    notices: list[Notice] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    # How many messages were set aside. `faults` lists only the first of them.
    refused: int = 0
    # The files that are not whole, so that no waiting list can be made.
    incomplete: list[Fault] = field(default_factory=list)

    def refuse(self, error: Unreadable, file: str, number: int | None = None) -> None:
        """Records a message that is set aside, with what still counts of it, or a file that is not whole."""
        if isinstance(error, Incomplete):
            self.incomplete.append(error.fault(file, number))
            return
        self.refused += 1
        self.notices += error.notices
        if len(self.faults) < MOST_REFUSALS_KEPT:
            self.faults.append(error.fault(file, number))

    def add(self, other: "Reading") -> None:
        self.notices += other.notices
        self.faults += other.faults
        self.refused += other.refused
        self.incomplete += other.incomplete

    def dumps(self) -> str:
        """The reading as JSON, which `loads` reads back."""
        faults, incomplete = ([astuple(fault) for fault in some] for some in (self.faults, self.incomplete))
        return json.dumps([[n.plain() for n in self.notices], faults, self.refused, incomplete])

    def __reduce__(self) -> tuple[object, tuple[str]]:
        """It goes between processes as this text, which is far quicker than object by object."""
        return Reading.loads, (self.dumps(),)

    @classmethod
    def loads(cls, text: str) -> "Reading":
        notices, faults, refused, incomplete = json.loads(text)
        return cls(
            [Notice(**n) for n in notices],
            [Fault(*f) for f in faults],
            refused,
            [Fault(*f) for f in incomplete],
        )


def digest_of(data: bytes) -> str:
    """A 32-character hash of the bytes."""
    return hashlib.sha256(data).hexdigest()[:32]


def resource_digest(notice: Notice) -> str:
    """A digest of what one version of a resource says of its time, place and people, to know an echo by."""
    said = notice.key, notice.sent, notice.status, notice.start, sorted(notice.cells.items()), notice.people
    return digest_of(ascii(said).encode())


def checked(text: str, place: str) -> str:
    """The text itself. Raises Unreadable if it is too long to store or is not valid Unicode."""
    if len(text) > MOST_VALUE_CHARACTERS:
        raise Unreadable(f"This is longer than {MOST_VALUE_CHARACTERS} characters. Shorten it.", place)
    if not text.isascii() and _SURROGATE.search(text):
        raise Unreadable("This holds half a character. Have the sender correct it.", place)
    return text


def folded(*tables: Mapping[str, str]) -> dict[str, str]:
    """Value tables as one, to be looked up by lower-case text. A later one wins."""
    return {theirs.lower(): ours for table in tables for theirs, ours in table.items()}


def instant(moment: dt.datetime) -> Instant:
    """Seconds since 1970. Raises ValueError for a year before 1971 or after 2199."""
    if not 1971 <= moment.year < 2200:
        raise ValueError(moment)
    return moment.timestamp()


def local(moment: Instant, zone: ZoneInfo) -> dt.datetime:
    """An instant on the site's clock, without seconds."""
    return dt.datetime.fromtimestamp(moment // 60 * 60, zone).replace(tzinfo=None)


def date_of(start: Instant | str, zone: ZoneInfo) -> dt.date:
    """The site's date of an instant, or the date that ISO text gives."""
    if isinstance(start, str):
        return dt.date.fromisoformat(start)
    return dt.datetime.fromtimestamp(start, zone).date()


def minutes_between(start: Instant, end: Instant) -> int:
    """The minutes from start to end, ignoring the seconds of both."""
    return int(end // 60 - start // 60)
