"""Reads an SIU message into a notice, by the site's paths."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from orpipe.inputs.feeds.clinics import purpose_of
from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.hl7 import meanings
from orpipe.inputs.feeds.hl7.message import VERSION, Header, Message, Path, Segment, iso_date, read_time
from orpipe.inputs.feeds.hl7.milestones import Milestones
from orpipe.inputs.feeds.hl7.numbers import Numbers
from orpipe.inputs.feeds.hl7.patients import read_patient
from orpipe.inputs.feeds.hl7.resources import RESOURCES, action_of, status_of, take_out_dropped
from orpipe.inputs.feeds.hl7.timing import Source, Timing
from orpipe.inputs.feeds.notices import (
    CLOSED,
    FALLEN,
    REFUSED,
    Instant,
    Notice,
    Unreadable,
    checked,
    digest_of,
    folded,
)
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import PROPOSALS
from orpipe.model.tables.schema import Kind

PATHS: dict[str, tuple[str, ...]] = {
    "case_id": ("SCH-2.1", "SCH-1.1"),
    "status": ("SCH-25.1",),
    "procedure": ("AIS-3.1",),
    "priority": ("TQ1-9.1", "SCH-11.6"),
    "room_id": ("AIL-3.2", "AIL-3.1"),
    "start": ("TQ1-7", "SCH-11.4", "AIS-4", "AIL-6", "AIP-6", "AIG-8"),
    "surgery_minutes": (
        "TQ1-13.1 in TQ1-13.2",
        "TQ1-6.1 in TQ1-6.2",
        "TQ1-8 minus TQ1-7",
        "SCH-9 in SCH-10",
        "SCH-11.5 minus SCH-11.4",
        "AIS-7 in AIS-8",
        "AIL-9 in AIL-10",
    ),
    "staff": ("AIP-3.1 as AIP-4",),
    "milestone": ("OBX-3.1", "OBX-3.2"),
    "milestone_time": ("OBX-5", "OBX-14"),
    "patient_id": ("PID-3.1",),
}
_MESSAGE_TYPE = re.compile(r"[A-Z]{3}\^([A-Z]\d\d)?")
_SENDER, _SENT = Path.of("MSH-3"), Path.of("MSH-7")
_ORDER_NUMBERS, _PATTERNS = (Path.of("SCH-26"), Path.of("SCH-27")), (Path.of("TQ1-3"), Path.of("SCH-11.2"))
_PURPOSES = [Path.of(f"{field}.{part}") for field in ("AIS-3", "SCH-8") for part in (1, 2)] + [
    Path.of("SCH-7")
]
_BUT_SERVICES = tuple(kind for kind in RESOURCES if kind != "AIS")


class SiuReader:
    """Reads messages by the paths and value tables of `[feeds.hl7]`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.feeds.hl7
        self._zone, self._codes = settings.schedule.zone, Codes("hl7", own)
        self._our_name = settings.feeds.out.application.lower()
        self._processing_ids = [name.upper() for name in own.processing_ids]
        paths = PATHS | own.paths | ({} if settings.feeds.out.patient_ids else {"patient_id": ()})
        joined = {name: [_joined(source) for source in sources] for name, sources in paths.items()}
        self._paths = {name: [first for first, _, _ in sources] for name, sources in joined.items()}
        self._timing, self._staff = (
            Timing(self._paths["start"], joined["surgery_minutes"], own),
            joined["staff"],
        )
        self._numbers = Numbers(self._paths["case_id"])
        named = [path for sources in joined.values() for one, _, other in sources for path in (one, other)]
        self._wanted = {b"MSH", b"SCH", b"RGS", *(path.segment.encode() for path in named if path)}
        self._naming = {b"MSH", b"SCH", *(path.segment.encode() for path in self._paths["case_id"])}
        self._cells = [
            n
            for n in (*PROPOSALS.schema, "room_id")
            if n in paths and n not in ("case_id", "surgery_minutes")
        ]
        self._dated = {column.name for column in PROPOSALS.columns if column.kind is Kind.DATE}
        self._statuses = folded(meanings.STATUSES, own.values.get("status", {}))
        self._milestones = Milestones(
            self._paths["milestone"], self._paths["milestone_time"], own.values.get("milestone", {})
        )

    def read(self, lines: Sequence[bytes], origin: str) -> Notice | None:
        """The notice of a message, or None if we wrote the message ourselves. Raises Unreadable."""
        header = Header(lines[0])
        self._require_siu(header)
        try:
            return self._read(header, lines, origin)
        except Unreadable as error:
            raise error if error.notices else self.with_holds(error, lines, origin) from None

    def with_holds(self, error: Unreadable, lines: Sequence[bytes], origin: str) -> Unreadable:
        """Gives the error a notice that puts each booking that the message names in doubt.

        A cancellation or other ending still counts.
        """
        with suppress(Unreadable):
            header = Header(lines[0])
            self._require_siu(header)
            try:
                message = Message(header, lines, self._naming, self._settings.encoding, header.code(18))
            except Unreadable:
                message = Message(header, lines, self._naming, "latin-1", "")
            bookings = message.segments.get("SCH", []) if self._is_theirs(message) else []
            for number, booking in enumerate(bookings):
                message.segments["SCH"] = [booking]
                notice = self._numbers.notice_for(
                    message, message_digest(lines) + f"{REFUSED}{number}", origin
                )
                with suppress(Unreadable):
                    notice.sent = self._sent(message)[0]
                with suppress(Unreadable):
                    status = self._status(message, header.code(9, 2))
                    notice.status = status if status in (*CLOSED, "blocked", "opened") else None
                    notice.parents = _orders(message)
                notice.doubt = error.doubt
                error.notices.append(notice)
        return error

    def _require_siu(self, header: Header) -> None:
        if (kind := header.code(9)) != "SIU":
            found = f"{kind}^{header.code(9, 2)}"
            found = found if _MESSAGE_TYPE.fullmatch(found) else "of another type"
            raise Unreadable(f"This message is {found}. Send only SIU.", "MSH-9", code=200)
        if header.code(11) and header.code(11) not in self._processing_ids:
            raise _processing_id()

    def _is_theirs(self, message: Message) -> bool:
        return (message.value(_SENDER) or "").lower() != self._our_name

    def _read(self, header: Header, lines: Sequence[bytes], origin: str) -> Notice | None:
        if (trigger := header.code(9, 2)) not in meanings.TRIGGERS:
            raise Unreadable("This trigger is not known. Send S12 to S24, S26 or S27.", "MSH-9", code=201)
        if header.code(11) not in self._processing_ids:
            raise _processing_id()
        if not VERSION.fullmatch(header.code(12)):
            raise Unreadable("This is not HL7 version 2. Send 2.5.1.", "MSH-12", code=203)
        message = Message(header, lines, self._wanted, self._settings.encoding, header.code(18))
        if not self._is_theirs(message):
            return None
        if len(message.segments.get("SCH", ())) != 1 or len(message.segments.get("MSH", ())) != 1:
            raise Unreadable(
                "A message needs exactly one MSH and one SCH. Have the sender correct it.", code=100
            )
        notice = self._numbers.notice_for(message, message_digest(lines), origin)
        notice.sent, zone = self._sent(message)
        notice.status, notice.is_new = self._status(message, trigger), trigger == "S12"
        try:
            self._describe(notice, message, trigger, zone)
        except Unreadable as error:
            # Blocked time counts as far as it was read, and a cancellation whatever else is wrong with it.
            if notice.status == "blocked":
                error.notices = [replace(notice, digest=notice.digest + REFUSED)]
            if notice.status not in FALLEN:
                raise
        if notice.is_new:
            notice.status, notice.lists_everyone = notice.status or "booked", True
            if notice.status == "booked" and notice.start is None:
                reason = "A new booking gives no start. Send it as Pending, or set `paths.start`."
                raise Unreadable(reason, "TQ1-7", code=101)
        return notice

    def _sent(self, message: Message) -> tuple[Instant, dt.tzinfo]:
        """MSH-7, and the zone of times that have no offset: the site's, unless the sender is in another."""
        if not (text := message.value(_SENT)):
            raise Unreadable(
                "The message has no time, so it cannot be put in order. Fill it in.", "MSH-7", code=101
            )
        sent, zone = read_time(text, _SENT, self._zone)
        if isinstance(sent, str):
            sent = dt.datetime.fromisoformat(sent).replace(tzinfo=zone).timestamp()
        if zone is self._zone or not self._settings.header_offset:
            return sent, self._zone
        is_ours = zone.utcoffset(None) == dt.datetime.fromtimestamp(sent, self._zone).utcoffset()
        return sent, self._zone if is_ours else zone

    def _status(self, message: Message, trigger: str) -> str | None:
        if status := meanings.TRIGGERS.get(trigger):
            return status
        word = self._first(message, "status")
        return status_of(word, self._statuses, self._paths["status"][0]) if word else None

    def _describe(self, notice: Notice, message: Message, trigger: str, zone: dt.tzinfo) -> None:
        dropped = [] if notice.status in FALLEN else take_out_dropped(message, trigger, self._statuses)
        self._read_cells(notice, message, dropped)
        self._read_people(notice, message, dropped)
        of_one: Sequence[str] = ()
        if trigger in meanings.OF_RESOURCES:
            notice.lists_everyone, notice.is_partial, notice.adds = False, True, trigger != meanings.MODIFYING
            of_one = tuple(RESOURCES) if notice.adds else _BUT_SERVICES
        notice.start = self._timing.start(message, zone, of_one)
        if (minutes := self._timing.minutes(message, zone, of_one)) is not None:
            notice.cells["surgery_minutes"] = minutes
        elif trigger == meanings.ADDING and (added := self._timing.added(message, zone)):
            notice.further, notice.end = [*notice.further, ["surgery_minutes", added[0]]], added[1]
        self._milestones.read(notice, message, zone)
        notice.parents = _orders(message)
        # Among several services, one may well be a consultation.
        if "room_id" not in notice.cells and len(message.segments.get("AIS", ())) < 2:
            notice.purpose = purpose_of(map(message.value, _PURPOSES))
        for path in _PATTERNS if notice.occurrence is None and notice.status not in CLOSED else ():
            if (pattern := message.value(path)) and meanings.REPEATING.fullmatch(pattern):
                notice.doubt = f"{path.name}: It repeats. Send each visit, with its number in SCH-3."
        for path in self._paths["patient_id"]:
            notice.patient = notice.patient or read_patient(message, path)

    def _first(self, message: Message, name: str, segment: Segment | None = None) -> str | None:
        for path in self._paths[name]:
            is_there = segment is None or segment[0] == path.segment
            if is_there and (text := message.value(path, segment)) is not None:
                return self._codes.readable(name, text, path.name)
        return None

    def _read_cells(self, notice: Notice, message: Message, dropped: Sequence[Segment]) -> None:
        for name in self._cells:
            if (text := self._first(message, name)) is not None:
                notice.cells[name] = iso_date(text) if name in self._dated else text
        for name, kind in (("room_id", "AIL"), ("procedure", "AIS")):
            for segment in message.segments.get(kind, ())[1:]:
                if text := self._first(message, name, segment):
                    notice.further = [*notice.further, [name, text]]
        if dropped:
            notice.dropped = [
                [n, t] for s in dropped for n in self._cells if (t := self._first(message, n, s))
            ]
        if notice.cells.get("priority", "").upper() == "PRN" and notice.status not in CLOSED:
            notice.doubt = "It is to be done only if needed. Give it another priority when it is."

    def _read_people(self, notice: Notice, message: Message, dropped: Sequence[Segment]) -> None:
        for path, _, role in self._staff:
            for segment in dropped:
                if segment[0] == path.segment and (person := message.value(path, segment)):
                    notice.people_removed = [*notice.people_removed, checked(person, path.name)]
            for segment in message.segments.get(path.segment, ()):
                if (person := message.value(path, segment)) is None:
                    continue
                notice.lists_everyone |= action_of(segment) in ("", "S") or not person
                if person:
                    own = segment if role and role.segment == path.segment else None
                    parts = [role, role._replace(component=role.component + 1)] if role else []
                    words = [person, *filter(None, [message.value(part, own) for part in parts])]
                    notice.people.append([checked(word, path.name) for word in words])


def message_digest(lines: Sequence[bytes]) -> str:
    """The digest by which a repeat of the message is known."""
    return digest_of(b"\r".join(lines))


def _orders(message: Message) -> Sequence[str]:
    if len(message.segments["SCH"][0]) <= _ORDER_NUMBERS[0].field:
        return ()
    return [
        f"ServiceRequest?|{checked(n, path.name)}" for path in _ORDER_NUMBERS for n in message.values(path)
    ]


def _processing_id() -> Unreadable:
    reason = "This processing id is not read. Correct it, or add it to `processing_ids` under [feeds.hl7]."
    return Unreadable(reason, "MSH-11", code=202)


def _joined(source: str) -> Source:
    first, *rest = source.split()
    return (Path.of(first), rest[0], Path.of(rest[1])) if rest else (Path.of(first), "", None)
