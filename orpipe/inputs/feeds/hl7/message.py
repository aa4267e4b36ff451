"""The syntax of HL7 v2: character sets, delimiters, escapes and times."""

import datetime as dt
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from orpipe.inputs.feeds.notices import Instant, Unreadable, instant

Segment = list[str]
NULL = '""'
VERSION = re.compile(r"2\.\d(\.\d)?")
_CHARACTER_SETS = {
    **{f"8859/{n}": f"iso8859-{n}" for n in (*range(1, 10), 15)},
    **dict.fromkeys(("UNICODE UTF-8", "UTF-8", "UTF8", "UNICODE"), "utf-8"),
    **dict.fromkeys(("ISO-8859-1", "ISO IR100"), "iso8859-1"),
    "WINDOWS-1252": "cp1252",
    "GB 18030-2000": "gb18030",
    "KS X 1001": "euc-kr",
    "BIG-5": "big5",
}
_HEADER = re.compile(rb"MSH([!-/:-@\[-`{-~])([!-/:-@\[-`{-~]{4,5}?)\1")
_TIME = re.compile(r"(\d{8})(?:(\d\d)(?:([0-5]\d)([0-6]\d(?:\.\d{1,6})?)?)?)?([+-]\d\d[0-5]\d)?", re.ASCII)


class Path(NamedTuple):
    """The place of a value in a message. SCH-11.4 is field 11, component 4."""

    name: str
    segment: str
    field: int
    component: int = 1
    subcomponent: int = 1

    @classmethod
    def of(cls, name: str) -> "Path":
        segment, _, numbers = name.partition("-")
        return cls(name, segment, *map(int, numbers.split(".")))


class Delimiters:
    """A message's separators and escape character."""

    def __init__(self, characters: str) -> None:
        """`characters` are MSH-1 and MSH-2 together."""
        self.characters = characters
        self.field, self.component, self.repetition, self.escape, self.subcomponent = list(characters[:5])
        self._by_letter = dict(zip("FSRETP", characters, strict=False))
        mark = re.escape(self.escape)
        # One character's bytes may come as several hexadecimal escapes in a row.
        self._escapes = re.compile(
            rf"((?:{mark}X(?:[0-9A-Fa-f]{{2}})+{mark})+)|{mark}([{''.join(self._by_letter)}HN]|\.br){mark}"
        )
        controls = {chr(code): f"X{code:02X}" for code in (*range(32), 127)}
        letters = controls | {character: letter for letter, character in self._by_letter.items()}
        self._escaped = {ord(c): f"{self.escape}{letter}{self.escape}" for c, letter in letters.items()}

    def escaped(self, text: str) -> str:
        """The text with its delimiters and control characters escaped, ready for a field."""
        return f"{self.escape}X2222{self.escape}" if text == NULL else text.translate(self._escaped)

    def unescaped(self, text: str, encodings: Sequence[str]) -> str:
        """The text with its escapes resolved.

        Hexadecimal ones are decoded by the first encoding that fits.
        """

        def replace(found: re.Match[str]) -> str:
            if found[1]:
                return _decoded(bytes.fromhex(found[1].replace(self.escape, "").replace("X", "")), encodings)
            return "\n" if found[2] == ".br" else self._by_letter.get(found[2], "")

        return self._escapes.sub(replace, text)


delimiters = lru_cache(16)(Delimiters)
STANDARD = delimiters("|^~\\&")


class Header:
    """MSH, byte for byte, so that a message in any character set can be answered."""

    def __init__(self, line: bytes) -> None:
        found = _HEADER.match(line)
        characters = (found[1] + found[2]).decode() if found else ""
        if not found or len(set(characters)) < len(characters):
            raise Unreadable(
                "This does not start with MSH and its delimiters, so it is no HL7 message.", code=100
            )
        self.delimiters = delimiters(characters)
        self._fields = line.decode("latin-1").split(characters[0])

    def raw(self, field: int) -> str:
        """A field of MSH as it was sent, or empty text if there is none."""
        return self._fields[field - 1] if field <= len(self._fields) else ""

    def code(self, field: int, component: int = 1) -> str:
        """A component of a field's first repetition, in upper case, or empty text."""
        parts = self.raw(field).partition(self.delimiters.repetition)[0].split(self.delimiters.component)
        return parts[component - 1].strip().upper() if component <= len(parts) else ""


class Message:
    """A decoded message. Segments that are not `wanted` are never decoded."""

    def __init__(
        self, header: Header, lines: Sequence[bytes], wanted: Collection[bytes], fallback: str, declared: str
    ) -> None:
        """`declared` is a character set as MSH-18 names it."""
        self.delimiters = header.delimiters
        if declared in ("", "ASCII", "ISO IR6"):
            self._encodings = ["utf-8", fallback]
        elif declared in _CHARACTER_SETS:
            self._encodings = [_CHARACTER_SETS[declared]]
        else:
            raise Unreadable("This character set is not known. Send UNICODE UTF-8.", "MSH-18", code=103)
        self.segments: dict[str, list[Segment]] = {}
        self.in_order: list[Segment] = []
        text = _decoded(b"\r".join([line for line in lines if line[:3] in wanted]), self._encodings)
        for line in text.split("\r"):
            fields = line.split(self.delimiters.field)
            if fields[0] == "MSH":
                fields.insert(1, "")  # MSH-1 is the delimiter itself
            self.segments.setdefault(fields[0], []).append(fields)
            self.in_order.append(fields)

    def value(self, path: Path, segment: Segment | None = None) -> str | None:
        """The text at a path, in `segment` or else in the first segment of its name.

        It is None if nothing is given, and empty if the sender cleared it.
        """
        _, name, field, component, subcomponent = path
        if segment is None:
            if name not in self.segments or not self.segments[name]:
                return None
            segment = self.segments[name][0]
        if field >= len(segment) or not (text := segment[field]):
            return None
        if text.isalnum():
            return text if component == subcomponent == 1 else None
        if text == NULL:
            return ""
        marks = self.delimiters
        parts = text.partition(marks.repetition)[0].split(marks.component)
        parts = parts[component - 1].split(marks.subcomponent) if component <= len(parts) else []
        if subcomponent > len(parts):
            return None
        if (text := parts[subcomponent - 1]) == NULL:
            return ""
        if marks.escape in text:
            text = marks.unescaped(text, self._encodings)
        return text.strip() or None

    def values(self, path: Path) -> list[str]:
        """The value of each repetition of a field, in the first segment of its name."""
        segment = next(iter(self.segments.get(path.segment, ())), [])
        texts = segment[path.field].split(self.delimiters.repetition) if path.field < len(segment) else ()
        return [value for text in texts if (value := self.value(path, [*segment[: path.field], text]))]


def _decoded(data: bytes, encodings: Sequence[str]) -> str:
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    reason = "The text is not in the character set named. Correct MSH-18, or `encoding` under [feeds.hl7]."
    raise Unreadable(reason, "MSH-18")


def read_time(text: str, path: Path, zone: dt.tzinfo) -> tuple[Instant | str, dt.tzinfo]:
    """The instant, or the ISO date if it has no time; and its offset, or else `zone`."""
    try:
        return _time(text, zone)
    except ValueError:
        raise Unreadable("This is no time. Write one like 202701040830+0100.", path.name) from None


@lru_cache(2**4)  # A message names its start several times.
def _time(text: str, zone: dt.tzinfo) -> tuple[Instant | str, dt.tzinfo]:
    if not (found := _TIME.fullmatch(text)):
        raise ValueError(text)
    date, hour, minute, second, offset = found.groups()
    moment, zone = _on_the_hour(date, hour or "0", offset, zone)
    if hour is None:
        return iso_date(date), zone
    return moment + 60 * int(minute or 0) + float(second or 0), zone


@lru_cache(2**15)
def _on_the_hour(date: str, hour: str, offset: str | None, zone: dt.tzinfo) -> tuple[Instant, dt.tzinfo]:
    if offset:
        size = dt.timedelta(hours=int(offset[1:3]), minutes=int(offset[3:]))
        zone = dt.timezone(-size if offset[0] == "-" else size)
    return instant(dt.datetime(int(date[:4]), int(date[4:6]), int(date[6:]), int(hour), tzinfo=zone)), zone


def iso_date(text: str) -> str:
    """An HL7 date as an ISO one. Text that is no date is left for the tables' checks."""
    return f"{text[:4]}-{text[4:6]}-{text[6:8]}" if len(text) >= 8 and text[:8].isdigit() else text


def time_text(moment: dt.datetime) -> str:
    """A moment as HL7 writes it, with its offset."""
    return f"{moment:%Y%m%d%H%M%S%z}"


def segment_text(name: str, fields: dict[int, str], marks: Delimiters = STANDARD) -> str:
    """A segment's line, from its fields by number. They must already be escaped."""
    first = 1
    if name == "MSH":
        first, fields = 2, fields | {2: marks.characters[1:]}
    last = max(number for number, text in fields.items() if text)
    return marks.field.join([name, *(fields.get(number, "") for number in range(first, last + 1))]) + "\r"
