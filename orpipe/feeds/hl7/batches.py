"""Finds the messages in a file or a frame."""

import codecs
from collections.abc import Iterable, Iterator
from functools import partial
from typing import BinaryIO

from orpipe.feeds.hl7.siu import SiuReader
from orpipe.feeds.limits import MOST_MESSAGE_BYTES, too_large
from orpipe.feeds.notices import Reading, Unreadable

_ENVELOPE = (b"FHS", b"BHS", b"BTS", b"FTS")
_OPENERS = (b"MSH", *_ENVELOPE)
# A byte-order mark, and what a captured MLLP stream or a DOS file leaves between messages.
_LEADING = codecs.BOM_UTF8 + b"\x0b\x1c\x1a\x00 \t"


def segments_of(data: bytes) -> list[bytes]:
    return [line for raw in data.splitlines() if (line := raw.lstrip(_LEADING).rstrip(b"\x1c"))]


def read_batch(stream: BinaryIO, file: str, reader: SiuReader) -> Reading:
    """A message's number counts from 1 in its file."""
    reading, number, in_batch = Reading(), 0, 0
    for lines, size in _groups(_segments(stream)):
        if lines[0][:3] in _ENVELOPE:
            stated = lines[0][4:].partition(lines[0][3:4] or b"|")[0].strip()
            if lines[0][:3] == b"BTS" and stated.isdigit() and len(stated) < 10 and int(stated) != in_batch:
                reading.warnings.append(
                    f"{file}: BTS-1 counts {int(stated)} messages, but the batch has {in_batch}. "
                    "Check that the file is whole."
                )
            in_batch = 0
            continue
        number, in_batch = number + 1, in_batch + 1
        try:
            if size > MOST_MESSAGE_BYTES:
                raise Unreadable(too_large("message", MOST_MESSAGE_BYTES))
            if notice := reader.read(lines, f"{file}, message {number}"):
                reading.notices.append(notice)
        except Unreadable as error:
            reading.refuse(error.fault(file, number))
    return reading


def _segments(stream: BinaryIO) -> Iterator[bytes]:
    chunks: Iterable[bytes] = iter(partial(stream.read, MOST_MESSAGE_BYTES), b"")
    is_wide = stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    stream.seek(0)
    if is_wide:
        chunks = (text.encode() for text in codecs.iterdecode(chunks, "utf-16", "replace"))
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        cut = max(data.rfind(b"\r"), data.rfind(b"\n")) + 1
        yield from segments_of(data[:cut])
        # Enough of an endless line is kept for its message to be refused.
        rest = data[cut : cut + MOST_MESSAGE_BYTES + 1]
    yield from segments_of(rest)


def _groups(segments: Iterable[bytes]) -> Iterator[tuple[list[bytes], int]]:
    """Each message with its size, and each segment of an envelope alone."""
    lines: list[bytes] = []
    size = 0
    for line in segments:
        if lines and (line[:3] in _OPENERS or lines[0][:3] in _ENVELOPE):
            yield lines, size
            lines, size = [], 0
        if size <= MOST_MESSAGE_BYTES:
            lines.append(line)
        size += len(line)
    if lines:
        yield lines, size
