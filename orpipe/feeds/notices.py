"""What one message or resource says, and nothing else of it. Only this is ever stored."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from orpipe.errors import Fault
from orpipe.feeds import quick_json
from orpipe.feeds.limits import MOST_REFUSALS_KEPT, MOST_VALUE_CHARACTERS

# Seconds since 1970, so that order and length are right across a change of the clocks.
Instant = float
# A message or a document, after its number in its file.
Piece = tuple[int | None, bytes]
CLOSED = ("finished", "withdrawn", "removed")
# A shifted field may hold a name, so only what looks like a number, a time or a unit is ever quoted.
_QUOTABLE = re.compile(r"[\d .,:+TZ-]{1,35}|s|m|min|h")
_SURROGATE = re.compile("[\ud800-\udfff]")


@dataclass(slots=True)
class Notice:
    """Codes are still the sender's, so that a changed value table also applies to what is stored."""

    # SIU/case or Type/id. A later notice of a key updates the earlier ones.
    key: str
    # Where it was, as a message to the user names it.
    origin: str = ""
    # The same for a repeat.
    digest: str = ""
    sent: Instant | None = None
    # When we came by it, for a resource that does not say when it was changed.
    arrived: Instant | None = None
    case_id: str | None = None
    # The key of an appointment's request, or of a slot's schedule.
    parent: str | None = None
    # None leaves it to the earlier notices.
    status: str | None = None
    # Columns of proposals, and room_id. Empty text clears one.
    cells: dict[str, str] = field(default_factory=dict)
    # Cells to clear if they hold this value.
    dropped: dict[str, str] = field(default_factory=dict)
    # An ISO date, where no time is given. Empty text clears the booking.
    start: Instant | str | None = None
    end: Instant | None = None
    # Each is an id, then the words for its role.
    people: list[list[str]] = field(default_factory=list)
    people_removed: list[str] = field(default_factory=list)
    # Whether `people` is everyone, or only a change.
    lists_everyone: bool = False
    # The four of the case log, and `started` and `finished`.
    milestones: dict[str, Instant] = field(default_factory=dict)
    patient_id: str | None = None

    @property
    def kind(self) -> str:
        return self.key.partition("/")[0]

    @property
    def feed(self) -> str:
        return "hl7" if self.key.startswith("SIU/") else "fhir"

    def plain(self) -> dict[str, Any]:
        given = zip(_NAMES, _values(self), strict=True)
        return {name: value for name, value in given if value or value == ""}


_NAMES = [each.name for each in fields(Notice)]
_values = attrgetter(*_NAMES)


class Unreadable(Exception):
    """A message that is set aside. `code` is of HL7's table 0357, in which 200 and up reject its header."""

    def __init__(
        self, reason: str, place: str | None = None, value: str | None = None, code: int = 102
    ) -> None:
        super().__init__(reason)
        self.reason, self.place, self.code = reason, place, code
        self.value = value if value and _QUOTABLE.fullmatch(value) else None

    def fault(self, file: str, number: int | None = None) -> Fault:
        return Fault(self.reason, file, number, self.place, self.value, "message")


@dataclass(slots=True)
class Reading:
    notices: list[Notice] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # All that were set aside, of which `faults` lists the first.
    refused: int = 0

    def refuse(self, fault: Fault) -> None:
        self.refused += 1
        if len(self.faults) < MOST_REFUSALS_KEPT:
            self.faults.append(fault)

    def add(self, other: "Reading") -> None:
        self.notices += other.notices
        self.faults += other.faults
        self.warnings += other.warnings
        self.refused += other.refused

    def dumps(self) -> str:
        notices, faults = [n.plain() for n in self.notices], [astuple(fault) for fault in self.faults]
        return quick_json.dumps([notices, faults, self.warnings, self.refused])

    def __reduce__(self) -> tuple[object, tuple[str]]:
        """It goes between processes as this text, which is far quicker than object by object."""
        return Reading.loads, (self.dumps(),)

    @classmethod
    def loads(cls, text: str) -> "Reading":
        notices, faults, warnings, refused = quick_json.loads(text)
        return cls([Notice(**n) for n in notices], [Fault(*fault) for fault in faults], warnings, refused)


def checked(text: str, place: str) -> str:
    if len(text) > MOST_VALUE_CHARACTERS:
        raise Unreadable(f"This is longer than {MOST_VALUE_CHARACTERS} characters. Shorten it.", place)
    if not text.isascii() and _SURROGATE.search(text):
        raise Unreadable("This holds half a character. Have the sender correct it.", place)
    return text


def folded(*tables: Mapping[str, str]) -> dict[str, str]:
    """Value tables as one, to be looked up by lower-case text. A later one wins."""
    return {theirs.lower(): ours for table in tables for theirs, ours in table.items()}


def instant(moment: dt.datetime) -> Instant:
    if not 1971 <= moment.year < 2200:
        raise ValueError(moment)
    return moment.timestamp()


def local(moment: Instant, zone: ZoneInfo) -> dt.datetime:
    """On the site's clock, without seconds."""
    return dt.datetime.fromtimestamp(moment // 60 * 60, zone).replace(tzinfo=None)


def minutes_between(start: Instant, end: Instant) -> int:
    return int(end // 60 - start // 60)
