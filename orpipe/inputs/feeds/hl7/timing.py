"""When a message's booking starts, and how long it is."""

import datetime as dt
import math
import re
from collections.abc import Collection, Sequence

from orpipe.inputs.feeds.hl7.meanings import UNITS
from orpipe.inputs.feeds.hl7.message import Message, Path, Segment, read_time
from orpipe.inputs.feeds.notices import Instant, Unreadable, folded, minutes_between
from orpipe.model.settings.feeds import UNIT_SECONDS, Hl7Settings

# A path, and perhaps `in` with that of its unit, or `minus` with that of its start.
Source = tuple[Path, str, Path | None]
_NUMBER = re.compile(r"\+?(\d{1,9}\.?\d*|\.\d+)", re.ASCII)
_START, _OFFSET, _OFFSET_UNIT, _LENGTH, _UNIT = map(Path.of, ("AIS-4", "AIS-5", "AIS-6", "AIS-7", "AIS-8"))
# Up to this many seconds, a number with no unit is as likely to be the minutes of an operation.
_LIKE_MINUTES = 720


class Timing:
    """Reads a booking's start and length from the first of the site's paths that gives them."""

    def __init__(self, starts: Sequence[Path], lengths: Sequence[Source], settings: Hl7Settings) -> None:
        self._starts, self._lengths = starts, lengths
        self._units = folded(UNITS, settings.values.get("unit", {}))
        self._unit, self._is_unit_set = settings.duration_unit, "duration_unit" in settings.model_fields_set

    def start(self, message: Message, zone: dt.tzinfo, but_in: Collection[str]) -> Instant | str | None:
        """The start, or None if none is given, or empty text if the sender cleared it.

        `but_in` are the segments that do not speak for the whole booking.
        """
        for path in self._starts:
            if path.segment not in but_in and (text := message.value(path)) is not None:
                if path == _START and (starts := _starts_of_services(message, zone)):
                    return min(starts)
                return text and read_time(text, path, zone)[0]
        return None

    def minutes(self, message: Message, zone: dt.tzinfo, but_in: Collection[str]) -> str | None:
        """The length in minutes, as text, or None if none is given, or empty text if the sender cleared it.

        Senders who name no unit often mean minutes, so a start and an end win over such a number.
        """
        bare: tuple[Path, float] | None = None
        for path, joint, other in self._lengths:
            if path.segment in but_in or (text := message.value(path)) is None:
                continue
            if not text:
                return ""
            if other and joint == "minus":
                if minutes := _between(message, other, path, zone):
                    return str(minutes)
            elif not (bare and bare[1] > _LIKE_MINUTES) and (
                seconds := self._length(message, path, other, zone)
            ):
                if self._is_unit_set or (other and message.value(other)):
                    return _minutes(seconds)
                bare = bare or (path, seconds)
        if bare and bare[1] <= _LIKE_MINUTES:
            reason = "This length has no unit, so it may be seconds or minutes."
            raise Unreadable(f"{reason} Send one, or set `duration_unit` under [feeds.hl7].", bare[0].name)
        return _minutes(bare[1]) if bare else None

    def added(self, message: Message, zone: dt.tzinfo) -> tuple[str, Instant | None] | None:
        """The minutes of the services that a message adds, and their end if they have a start."""
        if not (seconds := self._length(message, _LENGTH, _UNIT, zone)):
            return None
        starts = _starts_of_services(message, zone)
        return _minutes(seconds), min(starts) + seconds if starts else None

    def _length(self, message: Message, path: Path, unit: Path | None, zone: dt.tzinfo) -> float:
        """A length in seconds.

        Several services run from the first start to the last end, or one after another.
        """
        services = message.segments.get("AIS", ())
        if path != _LENGTH or len(services) < 2:
            return self._seconds(message, path, unit)
        first, end = min(_starts_of_services(message, zone), default=0.0), 0.0
        for service in services:
            own = _moment(message, _START, zone, service)
            is_placed = own is not None or message.value(_OFFSET, service)
            start = ((own or first) - first) + self._seconds(message, _OFFSET, _OFFSET_UNIT, service)
            end = max(end, (start if is_placed else end) + self._seconds(message, path, unit, service))
        return end

    def _seconds(
        self, message: Message, path: Path, unit: Path | None, segment: Segment | None = None
    ) -> float:
        if not (text := message.value(path, segment)):
            return 0
        if not _NUMBER.fullmatch(text):
            raise Unreadable("This is no duration. Check that the fields are in their places.", path.name)
        word = unit and message.value(unit, segment if unit.segment == path.segment else None)
        if not (known := self._units.get((word or self._unit).lower())):
            reason = "This unit is not known. Add it to `values.unit` under [feeds.hl7]."
            raise Unreadable(reason, unit.name if unit else None, code=103)
        return float(text) * UNIT_SECONDS[known]


def _minutes(seconds: float) -> str:
    return str(math.ceil(round(seconds / 60, 6)))


def _moment(message: Message, path: Path, zone: dt.tzinfo, segment: Segment | None = None) -> Instant | None:
    moment = (text := message.value(path, segment)) and read_time(text, path, zone)[0]
    return moment if isinstance(moment, float) else None


def _starts_of_services(message: Message, zone: dt.tzinfo) -> list[Instant]:
    return [at for each in message.segments.get("AIS", ()) if (at := _moment(message, _START, zone, each))]


def _between(message: Message, first: Path, last: Path, zone: dt.tzinfo) -> int:
    end, start = _moment(message, last, zone), _moment(message, first, zone)
    if start is None or end is None:
        return 0
    if (minutes := minutes_between(start, end)) < 0:
        raise Unreadable("This is before the start. Have the sender correct it.", last.name)
    return minutes
