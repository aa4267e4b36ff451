"""Finds the messages in a file or a frame."""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

from orpipe.inputs.feeds.hl7.siu import SiuReader
from orpipe.inputs.feeds.limits import MOST_MESSAGE_BYTES, too_large
from orpipe.inputs.feeds.notices import Incomplete, Piece, Reading, Unreadable

_ENVELOPE = (b"FHS", b"BHS", b"BTS", b"FTS")
_CHUNK_BYTES = 65536
# A byte-order mark, and what a captured MLLP stream or a DOS file leaves between messages.
_LEADING = codecs.BOM_UTF8 + b"\x0b\x1a\x1c\x00 \t\r\n"
# The end of a line, before a message or a segment of an envelope.
_OPENING = re.compile(
    rb"[\r\n\x1c][\x0b\x1a\x00 \t\xef\xbb\xbf]{0,64}(?=(?:MSH|[FB][HT]S)[!-/:-@\[-`{-~\r\n])"
)
# Where segments end with CR, a bare LF is text, unless a segment that we know plainly follows it.
_LINE_FEED_AS_END = re.compile(rb"\n(?=(?:SCH|TQ1|RGS|AI[SGLP]|OBX|PID|NTE)\|)")


def segments_of(data: bytes) -> list[bytes]:
    """A message's segments, whichever line ending it uses."""
    data = data.replace(b"\x1c", b"\r").lstrip(_LEADING).rstrip(b"\r\n")
    if b"\n" in data:
        data = _LINE_FEED_AS_END.sub(b"\r", data) if b"\r" in data else data.replace(b"\n", b"\r")
    return [line for raw in data.split(b"\r") if (line := raw.lstrip(_LEADING))]


def messages(stream: BinaryIO) -> Iterator[Piece]:
    """Each message of a file, numbered from 1. Raises Incomplete at the end if a batch's count is wrong."""
    number, in_batch, miscount = 0, 0, None
    for data in _parts(stream):
        if data[:3] in _ENVELOPE:
            line, *strays = data.splitlines()
            stated = line[4:].partition(line[3:4] or b"|")[0].strip()
            if data[:3] == b"BTS" and stated.isdigit() and len(stated) < 10 and int(stated) != in_batch:
                miscount = f"BTS-1 counts {int(stated)} messages, but the batch has {in_batch}."
            in_batch, data = 0, b"\r".join(strays).lstrip(_LEADING)
        if data:
            number, in_batch = number + 1, in_batch + 1
            yield number, data
    if miscount:
        raise Incomplete(f"{miscount} Have the whole file sent again.")


def read_messages(pieces: Iterable[Piece], file: str, reader: SiuReader) -> Reading:
    """The notices of these messages, and a fault for each that cannot be read."""
    reading = Reading()
    for number, data in pieces:
        lines, origin = segments_of(data), f"{file}, message {number}"
        try:
            if len(data) > MOST_MESSAGE_BYTES:
                raise reader.with_holds(Unreadable(too_large("message", MOST_MESSAGE_BYTES)), lines, origin)
            if notice := reader.read(lines, origin):
                reading.notices.append(notice)
        except Unreadable as error:
            reading.refuse(error, file, number)
    return reading


def _parts(stream: BinaryIO) -> Iterator[bytes]:
    """Each message, each segment of an envelope, and what strays before the first."""
    head = stream.read(_CHUNK_BYTES)
    chunks: Iterable[bytes] = chain([head], iter(partial(stream.read, _CHUNK_BYTES), b""))
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, "utf-16", "replace"))
    rest = b""
    for chunk in chunks:
        *parts, rest = _OPENING.split(rest + chunk)
        yield from filter(None, (part.lstrip(_LEADING) for part in parts))
        if len(rest) > MOST_MESSAGE_BYTES + 2 * _CHUNK_BYTES:
            # It will be refused, so its middle need not be held.
            rest = rest[: MOST_MESSAGE_BYTES + _CHUNK_BYTES] + rest[-128:]
    if rest := rest.lstrip(_LEADING):
        yield rest
