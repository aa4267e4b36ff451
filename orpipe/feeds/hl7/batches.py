"""Finds the messages in a file or a frame."""

import codecs
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

from orpipe.feeds.hl7.siu import SiuReader
from orpipe.feeds.limits import MOST_MESSAGE_BYTES, too_large
from orpipe.feeds.notices import Piece, Reading, Unreadable

_ENVELOPE = (b"FHS", b"BHS", b"BTS", b"FTS")
_OPENERS = {b"MSH", *_ENVELOPE}
_CHUNK_BYTES = 65536
# A byte-order mark, and what a captured MLLP stream or a DOS file leaves between messages.
_LEADING = codecs.BOM_UTF8 + b"\x0b\x1a\x00 \t"


def segments_of(data: bytes) -> list[bytes]:
    return [line for raw in data.replace(b"\x1c", b"\r").splitlines() if (line := raw.lstrip(_LEADING))]


def messages(stream: BinaryIO, file: str, warnings: list[str]) -> Iterator[Piece]:
    """A message's number counts from 1 in its file."""
    number = in_batch = 0
    for lines in _groups(_segments(stream)):
        if lines[0][:3] in _ENVELOPE:
            stated = lines[0][4:].partition(lines[0][3:4] or b"|")[0].strip()
            if lines[0][:3] == b"BTS" and stated.isdigit() and len(stated) < 10 and int(stated) != in_batch:
                warnings.append(
                    f"{file}: BTS-1 counts {int(stated)} messages, but the batch has {in_batch}. "
                    "Check that the file is whole."
                )
            in_batch = 0
            continue
        number, in_batch = number + 1, in_batch + 1
        yield number, b"\r".join(lines)


def read_messages(pieces: Iterable[Piece], file: str, reader: SiuReader) -> Reading:
    reading = Reading()
    for number, data in pieces:
        try:
            if len(data) > MOST_MESSAGE_BYTES:
                raise Unreadable(too_large("message", MOST_MESSAGE_BYTES))
            if notice := reader.read(data.split(b"\r"), f"{file}, message {number}"):
                reading.notices.append(notice)
        except Unreadable as error:
            reading.refuse(error.fault(file, number))
    return reading


def _segments(stream: BinaryIO) -> Iterator[list[bytes]]:
    """Many at a time."""
    head = stream.read(_CHUNK_BYTES)
    chunks: Iterable[bytes] = chain([head], iter(partial(stream.read, _CHUNK_BYTES), b""))
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, "utf-16", "replace"))
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        cut = max(data.rfind(b"\r"), data.rfind(b"\n")) + 1
        yield segments_of(data[:cut])
        # Enough of an endless line is kept for its message to be refused.
        rest = data[cut : cut + MOST_MESSAGE_BYTES + 1]
    yield segments_of(rest)


def _groups(runs: Iterable[list[bytes]]) -> Iterator[list[bytes]]:
    """Each message, each segment of an envelope, and what strays between them."""
    lines: list[bytes] = []
    for run in filter(None, runs):
        lines += run
        cuts = {n for n, line in enumerate(lines) if line[:3] in _OPENERS}
        cuts |= {n + 1 for n in cuts if lines[n][:3] != b"MSH"}
        start = 0
        for cut in sorted(cuts - {0}):
            yield lines[start:cut]
            start = cut
        lines = lines[start:]
        if sum(map(len, lines)) > MOST_MESSAGE_BYTES:
            lines = [lines[0], bytes(MOST_MESSAGE_BYTES)]  # It will be refused, so the rest need not be held.
    if lines:
        yield lines
