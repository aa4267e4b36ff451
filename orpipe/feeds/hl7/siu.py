"""Reads an SIU message into a notice, by the site's paths."""

import datetime as dt
import hashlib
import math
import re
from collections.abc import Sequence

from orpipe.feeds.hl7.message import Header, Message, Path, Segment, iso_date, read_time
from orpipe.feeds.notices import Instant, Notice, Unreadable, checked, folded, minutes_between
from orpipe.settings import Settings
from orpipe.settings.feeds import MILESTONES, UNIT_SECONDS
from orpipe.tables.inputs import PROPOSALS
from orpipe.tables.schema import Kind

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
# A trigger's own status wins over SCH-25.
_TRIGGERS = {"S12": None, "S13": None, "S14": None, "S15": "withdrawn", "S17": "removed", "S26": "withdrawn"}
_STATUSES = {
    **dict.fromkeys(("pending", "waitlist"), "waiting"),
    **dict.fromkeys(("booked", "overbook", "scheduled"), "booked"),
    **dict.fromkeys(("complete", "completed"), "finished"),
    **dict.fromkeys(("cancelled", "canceled", "noshow", "dc"), "withdrawn"),
    "started": "started",
    "deleted": "removed",
    "blocked": "held",
}
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "s"),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hour", "hours"), "h"),
}
_RESOURCES = ("AIS", "AIG", "AIL", "AIP")
_VERSION = re.compile(r"2\.\d(\.\d)?")
_MESSAGE_TYPE = re.compile(r"[A-Z]{3}\^([A-Z]\d\d)?")
_NUMBER = re.compile(r"\+?(\d{1,9}\.?\d*|\.\d+)", re.ASCII)
_SENDER, _SENT = Path.of("MSH-3"), Path.of("MSH-7")


class SiuReader:
    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.feeds.hl7
        self._zone = settings.schedule.zone
        self._our_name = settings.feeds.out.application.lower()
        paths = PATHS | own.paths | ({} if settings.feeds.out.patient_ids else {"patient_id": ()})
        joined = {name: [_joined(source) for source in sources] for name, sources in paths.items()}
        self._paths = {name: [first for first, _, _ in sources] for name, sources in joined.items()}
        self._durations, self._staff = joined["surgery_minutes"], joined["staff"]
        named = [path for sources in joined.values() for one, _, other in sources for path in (one, other)]
        self._wanted = {b"MSH", b"SCH", *(path.segment.encode() for path in named if path)}
        self._cells = [
            n
            for n in (*PROPOSALS.schema, "room_id")
            if n in paths and n not in ("case_id", "surgery_minutes")
        ]
        self._dated = {column.name for column in PROPOSALS.columns if column.kind is Kind.DATE}
        self._statuses = folded(_STATUSES, own.values.get("status", {}))
        self._units = folded(_UNITS, own.values.get("unit", {}))
        spellings = {name.replace("_", gap): name for name in MILESTONES for gap in "_ -"}
        self._milestones = folded(spellings, own.values.get("milestone", {}))

    def read(self, lines: Sequence[bytes], origin: str) -> Notice | None:
        """None for a message that we wrote ourselves. Raises Unreadable."""
        header = Header(lines[0])
        trigger = self._trigger(header)
        message = Message(header, lines, self._wanted, self._settings.encoding)
        if (message.value(_SENDER) or "").lower() == self._our_name:
            return None
        if len(message.segments.get("SCH", ())) != 1 or len(message.segments.get("MSH", ())) != 1:
            raise Unreadable(
                "A message needs exactly one MSH and one SCH. Have the sender correct it.", code=100
            )
        if not (case_id := self._first(message, "case_id")):
            places = ", ".join(path.name for path in self._paths["case_id"])
            raise Unreadable("No case id is given. Set `paths.case_id` under [feeds.hl7].", places, code=101)
        sent, zone = self._sent(message)
        notice = Notice(f"SIU/{case_id}", origin, digest_of(lines), sent, case_id=case_id)
        notice.status = _TRIGGERS[trigger] or self._status(message)
        try:
            self._describe(notice, message, zone)
        except Unreadable:
            # A cancellation counts whatever else is wrong with it.
            if notice.status not in ("withdrawn", "removed"):
                raise
        notice.lists_everyone |= trigger == "S12"
        if trigger == "S12":
            notice.status = notice.status or "booked"
            if notice.status == "booked" and notice.start is None:
                reason = "A new booking gives no start. Send it as Pending, or set `paths.start`."
                raise Unreadable(reason, "TQ1-7", code=101)
        return notice

    def _trigger(self, header: Header) -> str:
        kind, trigger = header.code(9), header.code(9, 2)
        if kind != "SIU" or trigger not in _TRIGGERS:
            found = f"{kind}^{trigger}" if _MESSAGE_TYPE.fullmatch(f"{kind}^{trigger}") else "of another type"
            reason = f"This message is {found}. Send only SIU, with {', '.join(_TRIGGERS)}."
            raise Unreadable(reason, "MSH-9", code=201 if kind == "SIU" else 200)
        if header.code(11) not in map(str.upper, self._settings.processing_ids):
            reason = (
                "This processing id is not read. Correct it, or add it to `processing_ids` under [feeds.hl7]."
            )
            raise Unreadable(reason, "MSH-11", code=202)
        if not _VERSION.fullmatch(header.code(12)):
            raise Unreadable("This is not HL7 version 2. Send 2.5.1.", "MSH-12", header.code(12), code=203)
        return trigger

    def _sent(self, message: Message) -> tuple[Instant, dt.tzinfo]:
        """MSH-7, and the zone of times that have no offset."""
        if not (text := message.value(_SENT)):
            raise Unreadable(
                "The message has no time, so it cannot be put in order. Fill it in.", "MSH-7", code=101
            )
        sent, zone = _time(text, _SENT, self._zone)
        if isinstance(sent, str):
            sent = dt.datetime.fromisoformat(sent).replace(tzinfo=zone).timestamp()
        return sent, zone if self._settings.header_offset else self._zone

    def _status(self, message: Message) -> str | None:
        if not (word := self._first(message, "status")):
            return None
        if word.lower() not in self._statuses:
            reason = "This status is not known. Add it to `values.status` under [feeds.hl7]."
            raise Unreadable(reason, self._paths["status"][0].name, word, code=103)
        return self._statuses[word.lower()]

    def _describe(self, notice: Notice, message: Message, zone: dt.tzinfo) -> None:
        self._read_people(notice, message)
        self._set_deleted_aside(notice, message)
        for name in self._cells:
            if (text := self._first(message, name)) is not None:
                notice.cells[name] = iso_date(text) if name in self._dated else text
        if (minutes := self._minutes(message, zone)) is not None:
            notice.cells["surgery_minutes"] = minutes
        for path in self._paths["start"]:
            if (text := message.value(path)) is not None:
                notice.start = text and _time(text, path, zone)[0]
                break
        self._read_milestones(notice, message, zone)
        notice.patient_id = self._first(message, "patient_id")

    def _first(self, message: Message, name: str, segment: Segment | None = None) -> str | None:
        for path in self._paths[name]:
            is_there = segment is None or segment[0] == path.segment
            if is_there and (text := message.value(path, segment)) is not None:
                return checked(text, path.name)
        return None

    def _set_deleted_aside(self, notice: Notice, message: Message) -> None:
        for kind in _RESOURCES:
            for segment in list(message.segments.get(kind, ())):
                if len(segment) > 2 and segment[2] and _action(segment) == "D":
                    message.segments[kind].remove(segment)
                    notice.dropped |= {
                        n: text for n in self._cells if (text := self._first(message, n, segment))
                    }

    def _read_people(self, notice: Notice, message: Message) -> None:
        for path, _, role in self._staff:
            for segment in message.segments.get(path.segment, ()):
                person, action = message.value(path, segment), _action(segment)
                if person is None:
                    continue
                notice.lists_everyone |= not action or not person
                if person and action == "D":
                    notice.people_removed.append(checked(person, path.name))
                elif person:
                    own = segment if role and role.segment == path.segment else None
                    parts = (
                        [role, Path(role.name, role.segment, role.field, role.component + 1)] if role else []
                    )
                    words = [person, *filter(None, [message.value(part, own) for part in parts])]
                    notice.people.append([checked(word, path.name) for word in words])

    def _minutes(self, message: Message, zone: dt.tzinfo) -> str | None:
        for path, joint, other in self._durations:
            if not (text := message.value(path)):
                if text is None:
                    continue
                return ""
            second = message.value(other) if other else None
            if other and joint == "minus":
                end, start = _time(text, path, zone)[0], second and _time(second, other, zone)[0]
                if not (isinstance(start, float) and isinstance(end, float)):
                    continue
                if (minutes := minutes_between(start, end)) < 0:
                    raise Unreadable("This is before the start. Have the sender correct it.", path.name, text)
            elif not _NUMBER.fullmatch(text):
                raise Unreadable(
                    "This is no duration. Check that the fields are in their places.", path.name, text
                )
            elif unit := self._units.get((second or self._settings.duration_unit).lower()):
                minutes = math.ceil(round(float(text) * UNIT_SECONDS[unit] / 60, 6))
            else:
                reason = "This unit is not known. Add it to `values.unit` under [feeds.hl7]."
                raise Unreadable(reason, other.name if other else None, second, code=103)
            if minutes:
                return str(minutes)
        return None

    def _read_milestones(self, notice: Notice, message: Message, zone: dt.tzinfo) -> None:
        for path in self._paths["milestone"]:
            for segment in message.segments.get(path.segment, ()):
                name = self._milestones.get((message.value(path, segment) or "").lower())
                if name and (moment := self._milestone_time(message, segment, zone)):
                    notice.milestones[name] = moment

    def _milestone_time(self, message: Message, segment: Segment, zone: dt.tzinfo) -> Instant | None:
        """OBX-5 may hold a word, such as Y, where OBX-14 holds the time."""
        for path in self._paths["milestone_time"]:
            text = message.value(path, segment) or ""
            if (
                text[:8].isdigit()
                and len(text) > 8
                and isinstance(moment := _time(text, path, zone)[0], float)
            ):
                return moment
        return None


def digest_of(lines: Sequence[bytes]) -> str:
    return hashlib.sha256(b"\r".join(lines)).hexdigest()[:32]


def _joined(source: str) -> tuple[Path, str, Path | None]:
    first, *rest = source.split()
    return (Path.of(first), rest[0], Path.of(rest[1])) if rest else (Path.of(first), "", None)


def _action(segment: Segment) -> str:
    return segment[2].strip().upper() if len(segment) > 2 and segment[0] in _RESOURCES else ""


def _time(text: str, path: Path, zone: dt.tzinfo) -> tuple[Instant | str, dt.tzinfo]:
    try:
        return read_time(text, zone)
    except ValueError:
        raise Unreadable("This is no time. Write one like 202701040830+0100.", path.name, text) from None
