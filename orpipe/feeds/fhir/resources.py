"""Reads FHIR resources into notices."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

from orpipe.feeds.fhir.paths import PATHS, Finder, Json, compiled, finders, walk
from orpipe.feeds.notices import Instant, Notice, Unreadable, checked, folded, instant, local, minutes_between
from orpipe.settings import Settings
from orpipe.settings.feeds import RESOURCE_TYPES
from orpipe.tables.inputs import PROPOSALS
from orpipe.tables.schema import Kind

_STATUSES = {
    **dict.fromkeys(("active", "proposed", "pending", "waitlist", "preparation"), "waiting"),
    **dict.fromkeys(("booked", "arrived", "checked-in"), "booked"),
    **dict.fromkeys(("fulfilled", "completed", "stopped"), "finished"),
    **dict.fromkeys(("cancelled", "noshow", "revoked", "not-done"), "withdrawn"),
    **dict.fromkeys(("draft", "on-hold", "unknown"), "held"),
    "in-progress": "started",
    "entered-in-error": "removed",
}
_SLOT_STATUSES = {
    **dict.fromkeys(("free", "busy", "busy-tentative"), "open"),
    "busy-unavailable": "closed",
    "entered-in-error": "removed",
}
_PRIMITIVES = (str, int, float, Decimal)
_PEOPLE = ("Practitioner", "PractitionerRole")
_REFERENCE = re.compile(r"(?:^|/)([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?$")
_PARTIAL_DATE = re.compile(r"\d{4}(-\d\d)?")
_DATED = {column.name for column in PROPOSALS.columns if column.kind is Kind.DATE}
_CELLS = [name for name in PROPOSALS.schema if name != "case_id"]


@lru_cache(4096)
def key_of(reference: str) -> str | None:
    """Type/id, of a relative or an absolute reference."""
    found = _REFERENCE.search(reference) if len(reference) < 2000 else None
    return f"{found[1]}/{found[2]}" if found else None


def removal(key: str, origin: str, sent: Instant | None = None) -> Notice:
    return Notice(checked(key, "id"), origin, f"removed {sent}", sent, status="removed")


class ResourceReader:
    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.feeds.fhir
        self._zone = settings.schedule.zone
        self._finders: dict[str, dict[str, list[Finder]]] = {
            kind: finders(kind, own.paths.get(kind, {})) for kind in RESOURCE_TYPES
        }
        self._cells = {kind: [n for n in _CELLS if n in found] for kind, found in self._finders.items()}
        self._where: dict[str, Finder] = {kind: compiled(test) for kind, test in own.where.items()}
        self._statuses = folded(_STATUSES, own.values.get("status", {}))
        self._systems = [s for s in (own.identifier_system, settings.feeds.out.identifier_system) if s]
        self._keeps_patients = settings.feeds.out.patient_ids

    def read(self, resource: Json, key: str, origin: str, bundle: Mapping[str, str]) -> list[Notice]:
        """Its notice, after that of a request or schedule that it contains. `bundle` has the keys of the
        entries around it, by their `fullUrl`. Raises Unreadable."""
        kind = resource["resourceType"]
        sent = self._time(next(iter(walk(("meta", "lastUpdated"), resource)), None), "meta.lastUpdated")
        notice = Notice(checked(key, "id"), origin, sent=sent if isinstance(sent, float) else None)
        is_unwanted = kind in self._where and self._where[kind](resource) != [True]
        if is_unwanted or resource.get("doNotPerform") is True or resource.get("active") is False:
            return [replace(removal(key, origin, notice.sent), case_id=self._case_id(resource))]
        notice.case_id = self._case_id(resource)
        notice.status = None if kind == "Schedule" else self._status(resource)
        contained = self._link(notice, resource, bundle)
        try:
            self._describe(notice, resource, bundle)
        except Unreadable:
            # A cancellation counts whatever else is wrong with it.
            if notice.status not in ("withdrawn", "removed"):
                raise
        content = ascii(notice.plain() | {"origin": ""})
        notice.digest = hashlib.sha256(content.encode()).hexdigest()[:32]
        return [*contained, notice]

    def _found(self, resource: Json, name: str) -> list[Any]:
        for find in self._finders[resource["resourceType"]].get(name, ()):
            if found := find(resource):
                return found
        return []

    def _text(self, resource: Json, name: str) -> str | None:
        found = self._found(resource, name)
        return next(_words(found[0], name), None) if found else None

    def _case_id(self, resource: Json) -> str | None:
        if given := self._text(resource, "case_id"):
            return given
        identifiers = [item for item in walk(("identifier",), resource) if isinstance(item, dict)]
        values = (item.get("value") for s in self._systems for item in identifiers if item.get("system") == s)
        return next((word for value in values for word in _words(value, "identifier")), None)

    def _status(self, resource: Json) -> str:
        table = _SLOT_STATUSES if resource["resourceType"] == "Slot" else self._statuses
        if status := table.get((self._text(resource, "status") or "").lower()):
            return status
        raise Unreadable("This is empty or not known. Correct it, or add it to `values.status`.", "status")

    def _link(self, notice: Notice, resource: Json, bundle: Mapping[str, str]) -> list[Notice]:
        if notice.kind in ("ServiceRequest", "Schedule"):
            return []
        name, kind = ("schedule", "Schedule") if notice.kind == "Slot" else ("basedOn", "ServiceRequest")
        for reference in walk((name,), resource):
            if (inner := _contained(reference, resource)) and inner.get("resourceType") == kind:
                notice.parent = f"{kind}/{notice.key.partition('/')[2]}#{notice.kind}"
                # It has no time of its own, and shares its container's other contents.
                inner = inner | {part: resource.get(part) for part in ("meta", "contained")}
                [parent] = self.read(inner, notice.parent, notice.origin, bundle)
                parent.case_id = parent.case_id or notice.case_id or notice.key.partition("/")[2]
                return [parent]
            if found := _target(reference, resource, bundle, (kind,)):
                notice.parent = f"{kind}/{found}"
                break
        return []

    def _describe(self, notice: Notice, resource: Json, bundle: Mapping[str, str]) -> None:
        for name in self._cells[notice.kind]:
            text = self._text(resource, name)
            if text := self._date(text, name) if text and name in _DATED else text:
                notice.cells[name] = text
        for item in self._found(resource, "room_id"):
            if room := _target(item, resource, bundle, ("Location",)):
                notice.cells["room_id"] = room
                break
        for item in self._found(resource, "staff"):
            if person := _target(item, resource, bundle, _PEOPLE):
                roles = walk(("type",), item) + walk(("function",), item) if "actor" in item else []
                notice.people.append([person, *(word for role in roles for word in _words(role, "type"))])
        notice.lists_everyone = True
        if self._keeps_patients:
            patients = (
                _target(i, resource, bundle, ("Patient",)) for i in self._found(resource, "patient_id")
            )
            notice.patient_id = next(filter(None, patients), None)
        self._read_times(notice, resource)

    def _read_times(self, notice: Notice, resource: Json) -> None:
        start, end = (self._time(self._text(resource, name), name) for name in ("start", "end"))
        minutes = minutes_between(start, end) if isinstance(start, float) and isinstance(end, float) else None
        if minutes is not None and minutes < 0:
            raise Unreadable("This is before the start. Have the sender correct it.", "end")
        if notice.kind == "Procedure":
            marks = {"started": start, self._settings.period_start: start}
            if notice.status == "finished":
                marks |= {"finished": end, self._settings.period_end: end}
            if notice.status in ("started", "finished"):
                notice.milestones = {name: at for name, at in marks.items() if isinstance(at, float)}
            return
        if notice.kind == "Slot":
            if minutes is None or notice.parent is None:
                raise Unreadable("A Slot needs a schedule, a start and an end. Have the sender correct it.")
            notice.end = end if isinstance(end, float) else None
        elif minutes:
            notice.cells.setdefault("surgery_minutes", str(minutes))
        if notice.status == "booked" and start is None:
            raise Unreadable("A booked Appointment needs a start. Have the sender correct it.", "start")
        notice.start = start

    def _time(self, element: object, place: str) -> Instant | str | None:
        """An ISO date if it has no time, and None if it has no day."""
        if element is None or _PARTIAL_DATE.fullmatch(text := str(element)):
            return None
        try:
            moment = dt.datetime.fromisoformat(text)
            at = instant(moment if moment.tzinfo else moment.replace(tzinfo=self._zone))
        except ValueError:
            raise Unreadable(
                "This is no time. Write one like 2027-01-04T08:30:00+01:00.", place, text
            ) from None
        return at if len(text) > len("2027-01-04") else moment.date().isoformat()

    def _date(self, text: str, place: str) -> str | None:
        moment = self._time(text, place)
        return local(moment, self._zone).date().isoformat() if isinstance(moment, float) else moment


def is_read(resource: object) -> bool:
    kind = resource.get("resourceType") if isinstance(resource, dict) else None
    return isinstance(kind, str) and kind in PATHS


def _words(element: object, place: str) -> Iterator[str]:
    """A primitive's text, or a concept's codes and then its text."""
    parts = [element]
    if isinstance(element, dict):
        parts = [*walk(("coding", "code"), element), *map(element.get, ("value", "code", "text"))]
    for part in parts:
        if isinstance(part, _PRIMITIVES) and (text := str(part).strip()):
            yield checked(text, place)


def _contained(reference: object, resource: Json) -> Json | None:
    text = reference.get("reference") if isinstance(reference, dict) else None
    if not (isinstance(text, str) and text.startswith("#")):
        return None
    return next((r for r in walk(("contained",), resource) if walk(("id",), r) == [text[1:]]), None)


def _target(element: Any, resource: Json, bundle: Mapping[str, str], kinds: tuple[str, ...]) -> str | None:
    """The id that a reference or a participant names, if it is of these types. A `display` is never taken,
    since it may be a patient's name."""
    if isinstance(element, str):
        key = key_of(element) or f"{kinds[0]}/{element}"
    elif (
        not isinstance(element, dict)
        or element.get("status") == "declined"
        or not isinstance(reference := element.get("actor", element), dict)
    ):
        return None
    elif inner := _contained(reference, resource):
        names = [*walk(("identifier", "value"), inner), inner["id"]]
        key = f"{inner.get('resourceType')}/{names[0]}"
    elif isinstance(text := reference.get("reference"), str):
        key = bundle.get(text) or key_of(text) or f"{reference.get('type')}/{text.removeprefix('urn:uuid:')}"
    else:
        key = f"{reference.get('type')}/{next(iter(walk(('identifier', 'value'), reference)), '')}"
    kind, _, name = key.partition("/")
    return checked(name, kind) or None if kind in kinds else None
