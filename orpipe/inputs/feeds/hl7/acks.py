"""Acknowledgements: those that a message asks of us, and what a receiver's says."""

import datetime as dt
import re
import secrets
from typing import NamedTuple

from orpipe.inputs.feeds.hl7.batches import segments_of
from orpipe.inputs.feeds.hl7.message import (
    VERSION,
    Delimiters,
    Header,
    Message,
    Path,
    segment_text,
    time_text,
)
from orpipe.inputs.feeds.notices import Unreadable

OUR_FAULT = 207
_ERRORS = {
    100: "Segment sequence error",
    101: "Required field missing",
    102: "Data type error",
    103: "Table value not found",
    200: "Unsupported message type",
    201: "Unsupported event code",
    202: "Unsupported processing id",
    203: "Unsupported version id",
    OUR_FAULT: "Application internal error",
}
_OUR_VERSION = "2.5.1"
_LONGEST_TEXT = 80  # of MSA-3
_PLACE = re.compile(r"([A-Z][A-Z0-9]{2})-(\d+)")
_NO_HEADER = Header(b"MSH|^~\\&|")


class Answer(NamedTuple):
    """What a receiver's acknowledgement says: MSA-1, MSA-2 and an error code."""

    code: str
    control_id: str
    # The error's code. The receiver's own words are not kept, since they may name the patient.
    error: str


def control_id() -> str:
    """A new random id for MSH-10."""
    return secrets.token_hex(10)


def acknowledgements(
    first_line: bytes, error: Unreadable | None, our_name: str, now: dt.datetime
) -> list[bytes]:
    """The acknowledgements that a message asks for, given its MSH and any error in taking it.

    The original mode has one. The enhanced mode has up to two, as MSH-15 and MSH-16 say.
    """
    try:
        header = Header(first_line)
    except Unreadable:
        return [_ack(_NO_HEADER, "AR", error, our_name, now)]
    if header.code(9) == "ACK":
        return []
    applied = "AA" if error is None else "AR" if error.code >= 200 else "AE"
    committed = "CA" if error is None else "CR" if 200 <= error.code < OUR_FAULT else "CE"
    codes = [applied]
    if header.code(15) or header.code(16):
        asking = ("AL", "ER" if error else "SU")
        codes = [committed] if header.code(15) in asking else []
        # A refusal in the commit acknowledgement is not repeated in an application one.
        if header.code(16) in asking and not (error and codes):
            codes.append(applied)
    return [_ack(header, code, error, our_name, now) for code in codes]


def _ack(header: Header, code: str, error: Unreadable | None, our_name: str, now: dt.datetime) -> bytes:
    """One ACK, in the sender's delimiters and character set so that its fields are copied as they came."""
    marks, is_known = header.delimiters, VERSION.fullmatch(header.code(12))
    version = header.code(12) if is_known else _OUR_VERSION
    # MSH-9 gained the trigger in version 2.2, and the structure in 2.3.1.
    kind = ["ACK", header.code(9, 2), "ACK"][: 1 + (version >= "2.2") + (version >= "2.3.1")]
    fields = {
        3: header.raw(5) or marks.escaped(our_name.encode("ascii", "replace").decode()),
        4: header.raw(6),
        5: header.raw(3),
        6: header.raw(4),
        7: time_text(now),
        9: marks.component.join(kind),
        10: control_id(),
        11: header.raw(11) or "P",
        12: header.raw(12) if is_known else version,
        18: header.raw(18) if version >= "2.3" else "",
    }
    answer = {1: code, 2: header.raw(10) or '""'}
    if error and version < "2.5":
        answer[3] = marks.escaped(error.doubt[:_LONGEST_TEXT])
    text = segment_text("MSH", fields, marks) + segment_text("MSA", answer, marks)
    if error and version >= "2.2":
        text += segment_text("ERR", _error_fields(error, version, marks), marks)
    return text.encode("latin-1", "replace")


def _error_fields(error: Unreadable, version: str, marks: Delimiters) -> dict[int, str]:
    """Before version 2.5, ERR has one field for the place and the code, and the words go in MSA-3."""
    found = _PLACE.match(error.place or "")
    place = [found[1], "1", found[2]] if found else ["", "", ""]
    kind = [str(error.code), _ERRORS[error.code], "HL70357"]
    if version < "2.5":
        return {1: marks.component.join([*place, marks.subcomponent.join(kind)])}
    where = marks.component.join(place) if found else ""
    return {2: where, 3: marks.component.join(kind), 4: "E", 8: marks.escaped(error.doubt)}


def read_answer(frame: bytes) -> Answer | None:
    """What a receiver's acknowledgement says, or None if it is no readable HL7."""
    lines = segments_of(frame) or [b""]
    try:
        message = Message(Header(lines[0]), lines, (b"MSA", b"ERR"), "latin-1", "")
        code, answered, error = (message.value(Path.of(name)) or "" for name in ("MSA-1", "MSA-2", "ERR-3"))
        error = error or message.value(Path.of("ERR-1.4")) or ""
    except Unreadable:
        return None
    return Answer(code.upper()[:2], answered, error if error.isdigit() and len(error) <= 3 else "")
