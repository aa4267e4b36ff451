"""A feed's value tables: their codes as ours, and ours as theirs."""

import re
from collections.abc import Sequence
from functools import cached_property

from orpipe.inputs.feeds.notices import Notice, Unreadable, checked, folded
from orpipe.model.settings.feeds import IncomingSettings
from orpipe.model.tables.inputs import PROPOSALS
from orpipe.model.tables.schema import NUMERIC, Kind

# A cell of ours, beside those of proposals: within how many days the priority makes a case due.
DUE_DAYS = "due_days"
# What is stored in place of a priority that no table has, and of its days.
UNKNOWN = "?"

_SURGEONS = {"surgeon", "surg", "primary surgeon", "lead surgeon", "pprf", "304292004"}
# FHIR's types of participant, and HL7's roles of providers.
_IN_THE_ROOM = {"atnd", "sprf", "prf", "part"}
_NOT_IN_THE_ROOM = {
    *("adm", "aut", "callbck", "dis", "emergency", "ent", "esc", "ircp", "ref", "refb", "translator"),
    *("ad", "pp", "rp", "referrer", "referring", "referring doctor", "referring physician"),
    "referring provider",
}
_URGENCIES = {
    **dict.fromkeys(("routine", "r", "c", "elective", "el", "normal", "planned", "prn"), "routine"),
    **dict.fromkeys(("urgent", "ur", "expedited", "p", "t"), "urgent"),
    **dict.fromkeys(("asap", "a"), "asap"),
    **dict.fromkeys(("stat", "s", "emergency", "emergent", "em", "immediate"), "stat"),
}
_PRIORITIES = {"routine": "1", "urgent": "3", "asap": "6", "stat": "9"}
# An Appointment's numbers run the other way, and its 0 is unknown.
_APPOINTMENTS = {"0": ""} | {str(number): str(10 - number) for number in range(1, 10)}
_TIMING_CRITICAL = re.compile(r"T[SMHDWL]\d{1,4}", re.IGNORECASE)
_MEASURED = {c.name for c in PROPOSALS.columns if c.kind in (*NUMERIC, Kind.DATE, Kind.TIME)}
_MEASURE = re.compile(r"[+.-]?\d(?:[\d .,:+/-]|[a-z]{1,3}(?![a-z])|(?:minute|hour|day)s?)*", re.IGNORECASE)
_LONGEST_MEASURE = 35


class Codes:
    """Translates one feed's codes by our defaults and the site's `values`."""

    def __init__(self, feed: str, settings: IncomingSettings) -> None:
        self._feed, self._given = feed, dict(settings.values)
        given = self._given
        given["staff"] = given.get("staff_id", {}) | given.get("surgeon_id", {}) | given.get("staff", {})
        self._tables = {name: folded(table) for name, table in given.items() if table}
        self._tables["surgeon_id"] = self._tables.setdefault("staff", {})
        ours = {word: _PRIORITIES[urgency] for word, urgency in _URGENCIES.items()}
        numbers = _APPOINTMENTS if feed == "fhir" else {}
        # The site's table may give a number, or one of our words with its days.
        own = {theirs: word.lower() for theirs, word in folded(given.get("priority", {})).items()}
        ranks = {theirs: ours.get(word, word) for theirs, word in own.items()}
        self._tables["priority"] = ours | numbers | ranks | {UNKNOWN: ""}
        urgencies = _URGENCIES | {
            theirs: _URGENCIES[word] for theirs, word in own.items() if word in _URGENCIES
        }
        due = settings.due_days
        self._due_days = {word: str(due[urgency]) for word, urgency in urgencies.items() if urgency in due}
        self._due_days[UNKNOWN] = UNKNOWN

    def readable(self, name: str, text: str, place: str) -> str:
        """The text to store for a cell.

        Stray text where a number or date belongs may be a name, so it raises Unreadable or, for a priority,
        becomes UNKNOWN.
        """
        if name not in _MEASURED or not text or text.lower() in self._tables.get(name, ()):
            return checked(text, place)
        if name == "priority":
            is_number = len(text) < 10 and text.replace(".", "", 1).isdecimal()
            return text if is_number else "T" if _TIMING_CRITICAL.fullmatch(text) else UNKNOWN
        if len(text) > _LONGEST_MEASURE or not _MEASURE.fullmatch(text):
            reason = (
                f"This cannot be read. Correct it, or add it to `values.{name}` under [feeds.{self._feed}]."
            )
            raise Unreadable(reason, place)
        return text

    def has(self, name: str, theirs: str) -> bool:
        """Whether the value table for this column lists their code."""
        return theirs.lower() in self._tables.get(name, ())

    def translate(self, notice: Notice) -> None:
        """Puts our codes in place of the sender's, in the notice itself.

        Afterwards each of its people is an id and a role, which may be empty.
        """
        cells = notice.cells
        their_codes = [cells.get("procedure", ""), cells.get("surgeon_id", "")]
        people, away = (
            [],
            [self.ours("staff", p) for p in notice.people_removed] if notice.people_removed else [],
        )
        for theirs, *words in notice.people:
            role, person = self._role(words), self.ours("staff", theirs)
            if role is None and self._feed == "fhir":
                away.append(person)
            elif role is not None and person:
                people.append([person, role])
                their_codes.append(theirs if role == "surgeon" or not words else "")
        notice.people, notice.people_removed = people, away or ()
        notice.cells = {name: self.ours(name, text) for name, text in cells.items()}
        if notice.further or notice.dropped:
            notice.further, notice.dropped = (
                [[name, self.ours(name, text)] for name, text in pairs]
                for pairs in (notice.further, notice.dropped)
            )
        if "specialty" in self._tables and "specialty" not in cells:
            codes = (code.lower() for code in (*their_codes, notice.cells.get("procedure", "")))
            if specialty := next(filter(None, map(self._tables["specialty"].get, codes)), None):
                notice.cells["specialty"] = specialty
        if "priority" in cells:
            notice.cells[DUE_DAYS] = self._due_days.get(cells["priority"].lower(), "")
            # An unknown word for the priority must not cost a patient the date that they have.
            if not notice.cells["priority"].replace(".", "", 1).isdecimal():
                notice.cells["priority"] = ""

    def ours(self, name: str, text: str) -> str:
        """Our code for one of theirs, or the same text if no table lists it."""
        return self._tables[name].get(text.lower(), text) if name in self._tables else text

    def theirs(self, name: str, ours: str) -> str:
        """Their code for one of ours, or the same text if no table lists it."""
        return self._reversed.get(name, {}).get(ours, ours)

    def _role(self, words: Sequence[str]) -> str | None:
        """The role that these words give a person, or None for someone who takes no part."""
        words, own = [word.lower() for word in words], self._tables.get("role", {})
        for word in words:
            if word in own:
                return own[word] or None
        if not _SURGEONS.isdisjoint(words):
            return "surgeon"
        if not _NOT_IN_THE_ROOM.isdisjoint(words) and _IN_THE_ROOM.isdisjoint(words):
            return None
        return words[0] if words else ""

    @cached_property
    def _reversed(self) -> dict[str, dict[str, str]]:
        """The site's tables from our codes to theirs.

        Where several of theirs map to one, the first is used.
        """
        return {name: {o: t for t, o in reversed(table.items())} for name, table in self._given.items()}
