"""FHIR's dates and times, and a request's timing."""

import calendar
import datetime as dt
import re
from zoneinfo import ZoneInfo

from orpipe.inputs.feeds.fhir.paths import Json, walk
from orpipe.inputs.feeds.notices import Instant, Unreadable, date_of, instant

_PARTIAL_DATE = re.compile(r"([12]\d{3})(?:-(0[1-9]|1[0-2]))?")
# The parts of a Timing's `repeat` that say how visits are spaced, and all that we understand.
_SPACING = {"frequency", "frequencyMax", "period", "periodMax", "periodUnit"}
_UNDERSTOOD = {"id", "extension", "boundsPeriod", "count", "countMax", "duration", "durationUnit", *_SPACING}
_ENDLESS = 1000


def read_time(element: object, place: str, zone: ZoneInfo) -> Instant | str | None:
    """A FHIR dateTime as an instant, as an ISO date if it has no time, or None if it has no day."""
    if element is None or _PARTIAL_DATE.fullmatch(text := str(element)):
        return None
    try:
        moment = dt.datetime.fromisoformat(text)
        at = instant(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    except ValueError:
        raise Unreadable("This is no time. Write one like 2027-01-04T08:30:00+01:00.", place) from None
    return at if len(text) > len("2027-01-04") else moment.date().isoformat()


def read_instant(element: object, place: str, zone: ZoneInfo) -> Instant | None:
    """A FHIR dateTime as an instant, or None if it has no time of day."""
    moment = read_time(element, place, zone)
    return moment if isinstance(moment, float) else None


def read_date(text: str, place: str, zone: ZoneInfo, is_last: bool) -> str:
    """An ISO date, where a month or a year stands for its first day or, with `is_last`, its last.

    A last day in the year 9999 means no end, and gives empty text.
    """
    if is_last and text.startswith("9999"):
        return ""
    if not (partial := _PARTIAL_DATE.fullmatch(text)):
        return date_of(read_time(text, place, zone) or "", zone).isoformat()
    year, month = int(partial[1]), int(partial[2] or (12 if is_last else 1))
    return dt.date(year, month, calendar.monthrange(year, month)[1] if is_last else 1).isoformat()


def visits_of(request: Json) -> tuple[int, bool]:
    """How many visits a request is for, and whether it says how they are spaced."""
    quantity, events = walk(("quantityQuantity",), request), walk(("occurrenceTiming", "event"), request)
    repeat = next((r for r in walk(("occurrenceTiming", "repeat"), request) if isinstance(r, dict)), {})
    if repeat.keys() - _UNDERSTOOD or (
        walk(("occurrenceTiming", "code"), request) and not (repeat or events)
    ):
        raise Unreadable("This timing is not understood. Give its dates, or a period.", "occurrenceTiming")
    # A quantity with a unit of measure, such as 2 cm, counts no visits.
    counted = [q.get("value") for q in quantity if isinstance(q, dict) and _is_a_count(q)]
    numbers = [
        n for n in (*counted, repeat.get("count"), len(events)) if isinstance(n, int | float) and n >= 1
    ]
    is_spaced = len(events) > 1 or bool(repeat.keys() & _SPACING)
    return int(min(max(numbers, default=_ENDLESS if is_spaced else 1), _ENDLESS)), is_spaced


def _is_a_count(quantity: Json) -> bool:
    code = str(quantity.get("code", "1"))
    return quantity.get("system") != "http://unitsofmeasure.org" or code == "1" or code.startswith("{")
