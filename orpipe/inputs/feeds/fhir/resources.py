"""Reads FHIR resources into notices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from orpipe.inputs.feeds.clinics import purpose_of
from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.fhir import meanings
from orpipe.inputs.feeds.fhir.paths import PATHS, Finder, Json, compiled, finders, walk
from orpipe.inputs.feeds.fhir.references import contained, identifiers_of, target
from orpipe.inputs.feeds.fhir.times import read_date, read_instant, read_time, visits_of
from orpipe.inputs.feeds.links import parts_of, value_digest
from orpipe.inputs.feeds.notices import (
    CLOSED,
    FALLEN,
    OVER,
    RESOURCE_ID,
    Instant,
    Notice,
    Unreadable,
    checked,
    folded,
    minutes_between,
    resource_digest,
)
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import PROPOSALS
from orpipe.model.tables.schema import Kind

# The numbering of a case id that is ours, and of one that is the hospital's identifier.
OUR_ID, THEIR_ID = "ours", "identifier"
_PRIMITIVES = (str, int, float, Decimal)
_PEOPLE = ("Practitioner", "PractitionerRole")
_PURPOSES = {"Appointment": ("serviceType", "serviceCategory", "appointmentType"), "Procedure": ("code",)}
_CONCEPT = (("coding", "code"), ("coding", "display"), ("text",))
_DATED = {column.name for column in PROPOSALS.columns if column.kind is Kind.DATE}
_CELLS = [name for name in PROPOSALS.schema if name != "case_id"]


def removal(key: str, origin: str, sent: Instant | None = None) -> Notice:
    """The notice that a resource has been deleted."""
    return Notice(checked(key, "id"), origin, f"removed {sent}", sent, status="removed")


class ResourceReader:
    """Reads resources by the paths and value tables of `[feeds.fhir]`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.feeds.fhir
        self.zone, self._codes = settings.schedule.zone, Codes("fhir", own)
        paths = {str(kind): given for kind, given in own.paths.items()}
        self._finders: dict[str, dict[str, list[Finder]]] = {k: finders(k, paths.get(k, {})) for k in PATHS}
        self._cells = {kind: [n for n in _CELLS if n in found] for kind, found in self._finders.items()}
        self._where: dict[str, Finder] = {kind: compiled(test) for kind, test in own.where.items()}
        self._statuses = {
            kind: folded(table, {} if kind == "Slot" else own.values.get("status", {}))
            for kind, table in meanings.STATUSES.items()
        }
        self._systems = {own.identifier_system: THEIR_ID, settings.feeds.out.identifier_system: OUR_ID}
        self._keeps_patients = settings.feeds.out.patient_ids

    def read(self, resource: Json, notice: Notice, bundle: Mapping[str, str]) -> list[Notice]:
        """Fills in a resource's notice, and returns it after those of any requests or schedule it contains.

        `bundle` has the keys of the entries around it, by their `fullUrl`. Raises Unreadable.
        """
        inner: list[Notice] = []
        try:
            self._identify(notice, resource)
            inner = self._link(notice, resource, bundle)
            updated = next(iter(walk(("meta", "lastUpdated"), resource)), None)
            notice.status = self._status(resource)
            notice.sent = read_instant(updated, "meta.lastUpdated", self.zone)
            if notice.status != "ignored":
                notice.doubt = meanings.modified(resource, self._settings.ignore_modifiers)
                self._describe(notice, resource, bundle)
        except Unreadable as error:
            notice.cells, notice.people, notice.further, notice.lists_everyone = {}, [], (), False
            # A cancellation counts whatever else is wrong with it.
            if notice.status not in FALLEN or error.place == "meta.lastUpdated":
                error.notices = [*inner, self._doubted(notice, resource, bundle, error)]
                raise
        notice.digest = resource_digest(notice)
        return [*inner, notice]

    def _doubted(
        self, notice: Notice, resource: Json, bundle: Mapping[str, str], error: Unreadable
    ) -> Notice:
        """The notice of a resource that cannot be read, with what can still be said of it.

        That is which it is, when it changed, whether it has ended, a slot's time, and an appointment's rooms.
        """
        notice = replace(notice, doubt=error.doubt, status=notice.status if notice.status in CLOSED else None)
        try:
            updated = next(iter(walk(("meta", "lastUpdated"), resource)), None)
            notice.sent = read_instant(updated, "meta.lastUpdated", self.zone)
            if notice.kind == "Slot":
                self._read_times(notice, resource)
            elif notice.kind == "Appointment":
                placed = Notice(notice.key)
                self._read_participants(placed, resource, bundle)
                notice.cells, notice.further = placed.cells, placed.further
        except Unreadable:
            pass
        notice.digest = resource_digest(notice)
        return notice

    def _found(self, resource: Json, name: str) -> list[Any]:
        for find in self._finders[resource["resourceType"]].get(name, ()):
            if found := find(resource):
                return found
        return []

    def _text(self, resource: Json, name: str) -> str | None:
        found = self._found(resource, name)
        return next(_words(found[0], name), None) if found else None

    def _identify(self, notice: Notice, resource: Json) -> None:
        identifiers = identifiers_of(resource) if "identifier" in resource else []
        if identifiers:
            notice.identifiers = [[checked(s, "identifier"), value_digest(v)] for s, v in identifiers]
        if given := self._text(resource, "case_id"):
            notice.case_id, notice.numbering = given, THEIR_ID
        for wanted, numbering in self._systems.items() if identifiers and not given else ():
            if value := next((value for system, value in identifiers if system == wanted), None):
                notice.case_id, notice.numbering = checked(value, "identifier"), numbering
                break

    def _status(self, resource: Json) -> str | None:
        kind = resource["resourceType"]
        if kind in self._where and self._where[kind](resource) != [True]:
            return "ignored"
        if kind not in self._statuses:
            return "ignored" if kind == "Schedule" and resource.get("active") is False else None
        if kind == "Procedure" and any(target(p, resource, {}, (kind,)) for p in walk(("partOf",), resource)):
            return "ignored"  # A step, such as the anaesthetic, is not the operation.
        word = (self._text(resource, "status") or "").lower()
        if not (status := self._statuses[kind].get(word)):
            if word in meanings.UNCERTAIN:
                raise Unreadable(f"This is {word}. Settle it in the record system.", "status")
            raise Unreadable(
                "This is empty or not known. Correct it, or add it to `values.status`.", "status"
            )
        if kind != "ServiceRequest" or status == "removed":
            return status
        authorises = meanings.INTENTS.get((self._text(resource, "intent") or "").lower())
        if authorises is None and status not in CLOSED:
            raise Unreadable("This does not say that an operation is ordered. Have it corrected.", "intent")
        if authorises is False:
            return "suggested"
        forbids = resource.get("doNotPerform", False)
        if not isinstance(forbids, bool):
            raise Unreadable("This is neither true nor false. Have the sender correct it.", "doNotPerform")
        return status if not forbids else "suggested" if status in ("draft", "withdrawn") else "forbidden"

    def _link(self, notice: Notice, resource: Json, bundle: Mapping[str, str]) -> list[Notice]:
        def targets(name: str, kind: str) -> list[str]:
            found = (target(each, resource, bundle, (kind,), kind) for each in walk((name,), resource))
            return list(filter(None, found))

        if "replaces" in resource:
            notice.replaces = targets("replaces", "ServiceRequest")
        if "slot" in resource:
            notice.slots = targets("slot", "Slot")
        name, kind = ("schedule", "Schedule") if notice.kind == "Slot" else ("basedOn", "ServiceRequest")
        inner_notices: list[Notice] = []
        for reference in walk((name,), resource):
            if not (inner := contained(reference, resource)):
                found = target(reference, resource, bundle, (kind,), kind)
            elif inner.get("resourceType") == kind:
                own_id = notice.key.partition("/")[2]
                found = f"{kind}/{own_id}#{notice.kind}{len(inner_notices) or ''}"
                parent = Notice(found, notice.origin, namespace=notice.namespace)
                # It has no time of its own, and shares its container's other contents.
                others = [each for each in walk(("contained",), resource) if each is not inner]
                inner_notices += self.read(
                    inner | {"meta": resource.get("meta"), "contained": others}, parent, bundle
                )
                if not parent.case_id:
                    parent.case_id, parent.numbering = (
                        notice.case_id or own_id,
                        notice.numbering or notice.kind,
                    )
            else:
                continue
            notice.parents = [*notice.parents, found] if found else notice.parents
        return inner_notices

    def _describe(self, notice: Notice, resource: Json, bundle: Mapping[str, str]) -> None:
        for name in self._cells[notice.kind]:
            if text := self._text(resource, name):
                is_date = name in _DATED
                text = read_date(text, name, self.zone, name == "due_by") if is_date else text
                notice.cells[name] = self._codes.readable(name, text, name)
        self._read_participants(notice, resource, bundle)
        if "room_id" not in notice.cells:
            paths = ((name, *part) for name in _PURPOSES.get(notice.kind, ()) for part in _CONCEPT)
            notice.purpose = purpose_of(word for path in paths for word in walk(path, resource))
        if notice.kind == "ServiceRequest" and (
            "occurrenceTiming" in resource or "quantityQuantity" in resource
        ):
            notice.visits, notice.is_spaced = visits_of(resource)
        self._read_times(notice, resource)
        notice.lists_everyone = True

    def _read_participants(self, notice: Notice, resource: Json, bundle: Mapping[str, str]) -> None:
        """A room or a person that is named by its id is kept as that id, and any other as its reference."""

        def named(name: str, kinds: tuple[str, ...], implied: str | None) -> Iterator[tuple[str, Any]]:
            for item in self._found(resource, name):
                is_typed = isinstance(item, dict) and "actor" in item
                if found := target(item, resource, bundle, kinds, None if is_typed else implied):
                    yield found.removeprefix(f"{kinds[0]}/"), item if is_typed else {}

        absent = []
        for item in walk(("participant",), resource):
            if isinstance(item, dict) and not (takes_part := meanings.takes_part(item)):
                if takes_part is None:
                    raise Unreadable(
                        "Its `status` or `required` is not known. Have it corrected.", "participant"
                    )
                absent.append(item)
                is_patient = target(item, resource, bundle, ("Patient",))
                if is_patient and item.get("status") == "declined" and notice.status in ("waiting", "booked"):
                    notice.status = "held"
        is_one_type = notice.kind in ("Procedure", "PractitionerRole")
        for room, item in named("room_id", ("Location",), "Location" if is_one_type else None):
            if item in absent:
                notice.dropped = [*notice.dropped, ["room_id", room]]
            elif notice.cells.setdefault("room_id", room) != room:
                notice.further = [*notice.further, ["room_id", room]]
        for person, item in named("staff", _PEOPLE, "Practitioner" if is_one_type else None):
            if item in absent:
                notice.people_removed = [*notice.people_removed, person]
            else:
                roles = walk(("type",), item) + walk(("function",), item)
                notice.people.append([person, *(word for role in roles for word in _words(role, "type"))])
        for item in self._found(resource, "patient_id") if self._keeps_patients else ():
            if found := target(
                item, resource, bundle, ("Patient",), None if "participant" in resource else "Patient"
            ):
                _, system, value = parts_of(found)
                is_id = system is None and not (isinstance(item, str) and "Patient/" not in item)
                notice.patient = notice.patient or [value, RESOURCE_ID if is_id else system or ""]

    def _read_times(self, notice: Notice, resource: Json) -> None:
        start, end = (read_time(self._text(resource, name), name, self.zone) for name in ("start", "end"))
        minutes = minutes_between(start, end) if isinstance(start, float) and isinstance(end, float) else None
        if minutes is not None and minutes < 0:
            raise Unreadable("This is before the start. Have the sender correct it.", "end")
        if notice.kind == "Procedure":
            marks = {"started": start} if notice.status in ("started", *OVER) else {}
            marks |= {self._settings.period_start: start} if marks else {}
            marks |= {"finished": end} if notice.status in OVER else {}
            # One that was given up says nothing of how long the operation takes.
            marks |= {self._settings.period_end: end} if notice.status == "finished" else {}
            notice.milestones = {name: at for name, at in marks.items() if isinstance(at, float)}
        elif notice.kind == "Slot":
            if minutes is None or not notice.parents:
                raise Unreadable("A Slot needs a schedule, a start and an end. Have the sender correct it.")
            notice.end = end if isinstance(end, float) else None
        elif minutes:
            notice.cells.setdefault("surgery_minutes", str(minutes))
        if notice.status == "booked" and start is None:
            raise Unreadable("A booked Appointment needs a start. Have the sender correct it.", "start")
        notice.start = start


def is_read(resource: object) -> bool:
    """Whether this is a type of resource that we read."""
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
