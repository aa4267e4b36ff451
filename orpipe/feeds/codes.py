"""A feed's value tables: their codes as ours, and ours as theirs."""

from functools import cached_property

from orpipe.feeds.notices import Notice, folded
from orpipe.settings.feeds import IncomingSettings

_ROLES = dict.fromkeys(("surgeon", "surg", "primary surgeon", "lead surgeon", "pprf", "304292004"), "surgeon")
_PRIORITIES = {
    "hl7": {"R": "1", "P": "3", "T": "3", "A": "6", "S": "9"},
    # An Appointment's numbers run the other way, and its 0 is unknown.
    "fhir": {"routine": "1", "urgent": "3", "asap": "6", "stat": "9", "0": ""}
    | {str(number): str(10 - number) for number in range(1, 10)},
}


class Codes:
    def __init__(self, feed: str, settings: IncomingSettings) -> None:
        self._given = given = dict(settings.values)
        given["staff"] = given.get("staff_id", {}) | given.get("surgeon_id", {}) | given.get("staff", {})
        self._tables = {name: folded(table) for name, table in given.items()}
        self._tables["surgeon_id"] = self._tables["staff"]
        self._tables["role"] = folded(_ROLES, given.get("role", {}))
        self._tables["priority"] = folded(_PRIORITIES[feed], given.get("priority", {}))

    def translate(self, notice: Notice) -> None:
        """Afterwards each of its people is an id and a role, which may be empty."""
        cells, roles = notice.cells, self._tables["role"]
        specialties = self._tables.get("specialty", {})
        their_codes = [cells.get("procedure", ""), cells.get("surgeon_id", "")]
        people = []
        for theirs, *words in notice.people:
            role = next((roles[word.lower()] for word in words if word.lower() in roles), None)
            if role != "" and (person := self._ours("staff", theirs)):
                people.append([person, role or (words[0].lower() if words else "")])
                their_codes.append(theirs if role == "surgeon" or not words else "")
        notice.people = people
        notice.people_removed = [self._ours("staff", person) for person in notice.people_removed]
        notice.cells = {name: self._ours(name, text) for name, text in cells.items()}
        notice.dropped = {name: self._ours(name, text) for name, text in notice.dropped.items()}
        if specialties and "specialty" not in cells:
            codes = (code.lower() for code in (*their_codes, notice.cells.get("procedure", "")))
            if specialty := next(filter(None, map(specialties.get, codes)), None):
                notice.cells["specialty"] = specialty
        # An unknown word for the priority must not cost a patient their place on the list.
        if not notice.cells.get("priority", "0").replace(".", "", 1).isdecimal():
            notice.cells["priority"] = ""

    def theirs(self, name: str, ours: str) -> str:
        return self._reversed.get(name, {}).get(ours, ours)

    @cached_property
    def _reversed(self) -> dict[str, dict[str, str]]:
        """Of several codes for one of ours, the first."""
        return {name: {o: t for t, o in reversed(table.items())} for name, table in self._given.items()}

    def _ours(self, name: str, text: str) -> str:
        return self._tables[name].get(text.lower(), text) if name in self._tables else text
