"""A change of the plan as an SIU message of version 2.5.1."""

import datetime as dt
from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.hl7.acks import control_id
from orpipe.inputs.feeds.hl7.message import STANDARD, segment_text, time_text
from orpipe.inputs.feeds.hl7.patients import patient_field
from orpipe.inputs.feeds.ledger import Change, Entry
from orpipe.model.settings.feeds import OutSettings

_REASONS = {"S12": "Planned", "S13": "Moved", "S14": "Changed", "S15": "Not planned"}
_escaped = STANDARD.escaped


def siu_message(
    change: Change, patient: Sequence[str], out: OutSettings, codes: Codes, now: dt.datetime, zone: ZoneInfo
) -> bytes:
    """The message that books, moves, changes or cancels a case. It has a PID only if `patient` is given."""
    entry, trigger = change.entry, _trigger(change)
    start, end = (time_text(dt.datetime.fromtimestamp(at, zone)) for at in (entry.start, entry.end))
    us, case_id = _escaped(out.application), _escaped(entry.case_id)
    status = "Cancelled" if entry.is_dropped else "Booked"
    header = {
        3: us,
        4: _escaped(out.facility),
        5: _escaped(out.receiving_application),
        6: _escaped(out.receiving_facility),
        7: time_text(now),
        9: f"SIU^{trigger}^SIU_S12",
        10: control_id(),
        11: "P",
        12: "2.5.1",
        18: "UNICODE UTF-8",
    }
    segments = [
        ("MSH", header),
        ("SCH", {1: case_id, 2: case_id, 6: f"{trigger}^{_REASONS[trigger]}", 16: us, 20: us, 25: status}),
        ("TQ1", {1: "1", 7: start, 8: end, 13: f"{entry.minutes}^min"}),
        # PID-5 is required, and we know no name: its type U is "unspecified".
        *([("PID", {1: "1", 3: patient_field(patient), 5: "^^^^^^U"})] if patient else []),
        ("RGS", {1: "1", 2: "U" if change.before else ""}),
    ]
    before = _resources(change.before, codes) if change.before else None
    for name, resources in _resources(entry, codes).items():
        # The start is field 4 of AIS and field 6 of the others.
        first = 4 if name == "AIS" else 6
        timing = {first: start, first + 3: str(entry.minutes), first + 4: "min", first + 6: status}
        for number, (action, fields) in enumerate(_actions(resources, before[name] if before else None), 1):
            segments.append((name, {1: str(number), 2: action} | fields | timing))
    return "".join(segment_text(name, fields) for name, fields in segments).encode()


def _trigger(change: Change) -> str:
    entry, before = change
    if before is None:
        return "S12"
    if entry.is_dropped:
        return "S15"
    return "S14" if (entry.start, entry.end) == (before.start, before.end) else "S13"


def _resources(entry: Entry, codes: Codes) -> dict[str, list[dict[int, str]]]:
    service = codes.theirs("procedure", entry.procedure) if entry.procedure else entry.specialty or "surgery"
    room = _escaped(codes.theirs("room_id", entry.room_id))
    people = [
        {3: _escaped(codes.theirs("staff", p)), 4: _escaped(codes.theirs("role", duty))}
        for p, duty in entry.staff.items()
    ]
    return {"AIS": [{3: _escaped(service)}], "AIL": [{3: f"{room}^{room}"}], "AIP": people}


def _actions(
    now: list[dict[int, str]], before: list[dict[int, str]] | None
) -> Iterator[tuple[str, dict[int, str]]]:
    """Each resource with its action code.

    Deleted ones come last, since a receiver may read only the first.
    """
    for fields in now:
        yield "" if before is None else "U" if any(old[3] == fields[3] for old in before) else "A", fields
    yield from (("D", old) for old in before or () if all(old[3] != fields[3] for fields in now))
