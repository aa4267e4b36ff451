"""The dates in files' names, and which file of a series of exports is the newest."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from orpipe.inputs.files.values import dates
from orpipe.model.settings.sources import DateOrder

_ORDERS: tuple[DateOrder, ...] = ("ymd", "dmy", "mdy")
_MONTH = r"[^\W\d_]{3,10}"
# Each gives the three parts of a date. The first that fits a name is taken.
_DATES = (
    r"(20\d\d)[-_./ ]?(\d\d)[-_./ ]?(\d\d)(?=\d{4}(?:\d\d)?(?!\d)|\D|$)",
    r"(20\d\d)[-_./ ](\d\d?)[-_./ ](\d\d?)(?!\d)",
    r"(\d\d?)[-_. ](\d\d?)[-_. ](20\d\d)(?!\d)",
    r"(\d\d)(\d\d)(20\d\d)(?!\d)",
    rf"(\d\d?)(?:st|nd|rd|th)?[-_. ]*({_MONTH})[-_. ]*((?:20)?\d\d)(?!\d)",
    rf"(20\d\d)[-_. ]*({_MONTH})[-_. ]*(\d\d?)(?!\d)",
    rf"({_MONTH})[-_. ]*(\d\d?)(?:st|nd|rd|th)?[-_., ]+(20\d\d)(?!\d)",
    r"(\d\d?)[-_.](\d\d?)[-_.](\d\d)(?!\d)",
    r"(\d\d)(\d\d)(\d\d)(?!\d)",
)
_TIME = re.compile(r"[-_ t]*([01]\d|2[0-3])[-_.:h]?([0-5]\d)")
_MONTHS = (
    r"(?P<year>20\d\d)[-_./ ]?(?P<month>\d\d)(?!\d)",
    r"(?P<month>\d\d)[-_. ](?P<year>20\d\d)(?!\d)",
    rf"(?P<month>{_MONTH})[-_. ]*(?P<year>20\d\d)(?!\d)",
)
_WEEK = re.compile(r"(?<!\d)(20\d\d)[-_ ]?(?:w|wk|week|kw)[-_ ]?(\d\d?)(?!\d)")
# Six digits are often a serial number, so they count as a date only this near to today.
_NEAR_DAYS = 2 * 366
_VERSION_WORDS = re.compile(
    r"copy|of|kopie|copie|[a-z]|version|rev|final|corrected|revised|updated|new|latest|[ap]m"
)
_PART = re.compile(r"(?:part|page|teil)[-_ ]?\d+")
# The number or letter of a place is no version. A number that may begin a date is not taken for one.
_PLACE = re.compile(
    r"(ward|site|unit|floor|team|clinic|theatre|theater|room|station)[-_ ]?"
    r"(\d\d?[a-z]?|(?<![a-z])[a-uw-z])(?=$|[-_ ]20\d\d[-_. ]?\d\d)"
)


def named_moment(name: str, order: DateOrder | None, today: dt.date) -> dt.datetime | None:
    """The export's date and time in its name, or None if it has none or could be read in two ways."""
    readings = {_moment(name, each, today) for each in _likely(order)} - {None}
    return readings.pop() if len(readings) == 1 else None


def newest(modified: Mapping[str, int], order: DateOrder | None, today: dt.date) -> list[str]:
    """The newest export among these file names, given when each was last changed.

    Several are returned if the names leave the choice open.
    """
    series: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(modified, key=lambda name: (modified[name], name)):
        series.setdefault(series_key(name), []).append(name)
    return sorted(name for names in series.values() for name in _newest_of_series(names, order, today))


def series_key(name: str) -> tuple[str, ...]:
    """A file name's words without its date and version, which are the same for all exports of a series.

    So `Leave_nurses` does not replace `Leave_surgeons`, and one ward's file does not replace another's.
    """
    stem = str(PurePosixPath(name.casefold()).with_suffix(""))
    bare = re.sub(r"(?<![a-z])(?=[a-f]*\d)[0-9a-f]{4,}(?![a-z])|(?<=\d)(st|nd|rd|th)", " ", stem)
    words = re.findall(r"[^\W\d_]+", bare)
    return (
        *(w for w in words if not _VERSION_WORDS.fullmatch(w) and not dates.is_name(w)),
        *_PART.findall(stem),
        *map("".join, _PLACE.findall(stem)),
    )


def _newest_of_series(names: Sequence[str], order: DateOrder | None, today: dt.date) -> set[str]:
    """The names that could be the newest of one series. `names` are in the order of their last change."""
    readings = {each: {name: at for name in names if (at := _moment(name, each, today))} for each in _ORDERS}
    most = max(map(len, readings.values()))
    if not most:
        return {names[-1]}
    fitting = [each for each in _ORDERS if len(readings[each]) == most]
    found = set()
    for each in [each for each in _likely(order) if each in fitting] or fitting:
        moments = readings[each]
        last = max(reversed(moments), key=moments.__getitem__)
        is_ahead = moments[last].date() > today + dt.timedelta(days=1)
        # A later arrival may be newer if it has no date, or if the other's date is mistyped.
        later = [name for name in names[names.index(last) + 1 :] if is_ahead or name not in moments]
        found |= {last, *later[-1:]}
    return found


def _likely(order: DateOrder | None) -> Sequence[DateOrder]:
    """Whatever the order in a file, its name may start with the year."""
    return (order, "ymd") if order else _ORDERS


def _moment(name: str, order: DateOrder, today: dt.date) -> dt.datetime | None:
    text = name.casefold()
    for pattern in _DATES:
        for found in re.finditer(rf"(?<!\d)(?={pattern}(.*))", text):
            *parts, rest = found.groups()
            with suppress(ValueError):
                date = dates.from_parts(parts, order if all(map(str.isdigit, parts)) else "dmy")
                if max(map(len, parts)) > 2 or abs((date - today).days) <= _NEAR_DAYS:
                    time = _TIME.match(rest)
                    return dt.datetime.combine(
                        date, dt.time(int(time[1]), int(time[2])) if time else dt.time()
                    )
    return _end_of_period(text, today)


def _end_of_period(text: str, today: dt.date) -> dt.datetime | None:
    """For a name with only a month or a week, the day of that period that is nearest to today."""
    spans = []
    for pattern in _MONTHS:
        for found in re.finditer(rf"(?<![\d])(?<!\d[-_.]){pattern}", text):
            with suppress(ValueError):
                first = dates.from_parts([found["year"], found["month"], "1"], "ymd")
                spans.append((first, (first + dt.timedelta(days=31)).replace(day=1) - dt.timedelta(days=1)))
    for year, week in _WEEK.findall(text):
        with suppress(ValueError):
            monday = dt.date.fromisocalendar(int(year), int(week), 1)
            spans.append((monday, monday + dt.timedelta(days=6)))
    near = [max(first, min(last, today)) for first, last in spans if abs((first - today).days) <= _NEAR_DAYS]
    return dt.datetime.combine(near[0], dt.time()) if near else None
