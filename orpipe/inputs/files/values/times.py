"""Times of day."""

import re
import unicodedata
from typing import NamedTuple

from orpipe.model.tables.inputs import DAY_MINUTES

NO_HOURS = "closed|off|day off|leave|on leave|annual leave|absent|holiday|vacation|sick"
# A time with a colon, and all that follows it, in a cell that may start with a date.
CLOCK_PART = r"(?:^|[ ,]+|\B[Tt])\d{1,2}:\d\d.*"
_NAMED = {"noon": "12:00", "midday": "12:00", "12 noon": "12:00", "midnight": "0:00", "12 midnight": "0:00"}
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:(?:[:.]| ?h ?)(?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d)(?:[.,:]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m?\.?|h|hrs?|uhr)?"
    r"(?: ?(?P<next_day>\(?\+1d?\)?)| ?(?P<zone>z|utc|gmt|[+-][01]\d(?::?[0-5]\d)?))?"
)


class Clock(NamedTuple):
    """A time of day in minutes after midnight."""

    minute: int
    # Minutes east of UTC, where the text gives them.
    offset: int | None = None


def clock(text: str) -> Clock:
    """Reads 8:30, 8.30, 8h30, 0830, 8:30 pm or a spreadsheet's 0.3541667. 32:00 and 8:00+1 are tomorrow's."""
    text = _NAMED.get(text, text)
    if re.fullmatch(r"0[.,](\d{3,}|25|5|75)", text):
        return Clock(_share_of_day(float(text.replace(",", "."))))
    found = _CLOCK.fullmatch(_with_colon(re.sub(r"^(\d+)[.,]0$", r"\1", text)))
    if found is None:
        raise ValueError(text)
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if found["half"]:
        if hour > 12 and (found["half"] == "a" or hour > 23):
            raise ValueError(text)
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    # 16:59:59 is a rounded or an inclusive 17:00. Other seconds are dropped.
    minute += hour * 60 + (found["second"] == "59") + (DAY_MINUTES if found["next_day"] else 0)
    is_bare = not found["minute"] and not found["next_day"]
    # 08:00-12:00 is a span of hours, not a time with an offset.
    offset = _offset(found["zone"]) if found["zone"] else None
    is_span = offset is not None and offset < 0 and not found["second"]
    if minute >= 2 * DAY_MINUTES or (is_bare and hour > 24) or is_span:
        raise ValueError(text)
    return Clock(minute, offset)


def spans(text: str) -> list[tuple[str, str]]:
    """The start and end of each span in `7-15`, `07:00 to 15:00` or `8-12, 13-17`. A day off has none."""
    text = unicodedata.normalize("NFKC", text).lower().strip()
    if re.fullmatch(rf"{NO_HOURS}|[-\u2010-\u2015]?", text):
        return []
    found = []
    for part in re.split(r" ?(?:[,;|/&\n]|\+ ?(?=\d[^-]*-)(?!1\)?[,;|/&\n])| and ) ?", text):
        start, end = re.split(r" ?[-\u2010-\u2015] ?| (?:to|bis|a|à|tot) ", part)
        since, until = clock(start).minute, clock(end).minute
        # 1-9 and 12-2 are on the twelve-hour clock.
        if re.fullmatch(r"[1-4]([:.]\d\d)?", start) or (
            until < since <= DAY_MINUTES // 2 and end.isdigit() and end[0] != "0"
        ):
            raise ValueError(text)
        found.append((f"{since // 60:02}:{since % 60:02}", f"{until // 60:02}:{until % 60:02}"))
    return found


def _with_colon(text: str) -> str:
    found = re.fullmatch(r"(\d{1,2})(\d\d)( ?[a-z.]*)", text)
    if found is None:
        return text
    # 420 and 510 are more likely minutes after midnight than times in the small hours.
    if len(found[1]) == 1 and int(found[1]) < 6 and found[2] not in ("00", "15", "30", "45") and not found[3]:
        raise ValueError(text)
    return f"{found[1]}:{found[2]}{found[3]}"


def _share_of_day(share: float) -> int:
    minute = share * DAY_MINUTES
    if abs(minute - round(minute)) > 0.1:
        raise ValueError(share)
    return round(minute)


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 60 + int(digits[2:])) * (-1 if zone.startswith("-") else 1)
