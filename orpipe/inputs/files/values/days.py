"""What a `day` may hold: ranges and lists of weekdays or of dates. Also the numbers of weeks beside it."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import lru_cache

from orpipe.inputs.files.values import dates
from orpipe.model.settings.sources import DateOrder
from orpipe.model.tables.schema import WEEKDAYS

LONGEST_RANGE_DAYS = 3660
# Not "werktags" or "feriali", which hold Saturday in law and often not in speech.
_GROUPS = {
    WEEKDAYS: "daily|every ?day|all|all days|any day|taglich|jeden tag|tous les jours|quotidien|diario|"
    "todos los dias|ogni giorno|tutti i giorni|dagelijks|elke dag",
    WEEKDAYS[:5]: "week ?days?|wochentags|en semaine|jours de semaine|entre semana|infrasettimanale|"
    "doordeweeks|werkdagen|weekdagen",
    WEEKDAYS[5:]: "week-? ?ends?|wochenende|fin de semana|fines de semana|fine settimana",
}
_AND = re.compile(r" ?(?:[|;,&+\n]| (?:and|und|et|y|e|en(?! met)) ) ?")
_FROM = r"(?:(?:from|von|vom|du|de|del|da|dal|van) )?"
_TO = r"(?: ?(?:\.{2,3}|[-\u2010-\u2015]) ?| (?:to|through|thru|until|till|bis|a|au|al|t/m|tot en met) )"
_WEEKDAY_RANGE = re.compile(rf"{_FROM}([a-z]+)\.?{_TO}([a-z]+)\.?")
_BETWEEN_DATES = re.compile(rf"{_TO}|(?<=-\d\d)/(?=\d{{4}}-)")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5, "a": 1, "b": 2, "c": 3, "d": 4}
_LAST = r"last|letzter?|dernier|ultimo|laatste"


class Days:
    """Reads the cells of one `day` column, in the language that the column as a whole shows.

    So `di` is Tuesday beside `mi`, and Sunday beside `ve`.
    """

    def __init__(self, texts: Iterable[str], order: DateOrder | None, horizon: dt.date = dt.date.min) -> None:
        """A range with no end stops at `horizon`."""
        self._order, self._horizon = order, horizon
        named = [_plain(text) for text in set(texts) if not re.search(r"\d", text)]
        fits = [sum(_weekdays(text, [n]) is not None for text in named) for n in dates.LANGUAGES]
        self._likely = [n for n in dates.LANGUAGES if fits[n] == max(fits)]

    def read(self, text: str) -> tuple[str, ...] | None:
        """The weekdays or ISO dates that a cell lists.

        None if it is no weekday, range or list: a single date is read elsewhere.
        """
        text = _plain(text)
        if not re.search(r"\d", text):
            return _weekdays(text, self._likely) or _weekdays(text, dates.LANGUAGES)
        # An unsettled order of day and month is reported once for the file, not in each cell.
        for order in (self._order,) if self._order else ("dmy", "mdy"):
            with suppress(ValueError):
                parts = [text] if _is_range(text, order) else _AND.split(text)
                found = sorted({date for part in parts for date in _dates(part, order, self._horizon)})
                return tuple(map(str, found)) if len(parts) > 1 or _is_range(text, order) else None
        return None


@lru_cache(maxsize=10_000)
def is_a_date(text: str) -> bool:
    """Whether the text is one date, in either order and perhaps at the midnight that a workbook adds."""
    text = re.sub(r"[ t]0?0:00(:00)?$", "", _plain(text).replace("\n", " "))
    for order in ("dmy", "mdy") if len(text) < 50 else ():
        with suppress(ValueError):
            return bool(_date(text, order))
    return False


def ordinals(text: str) -> list[str]:
    """The numbers of weeks, and perhaps "last", in text like `1|3`, `1-3`, `2nd & last`, `week 2` or `A`."""
    text = re.sub(r"\b(?:weeks?|wks?|w|woche|semaine)\.? ?(?=\d|[a-d]\b)", "", _plain(text))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|\.0$|\.(?!\d|\.))", "", text)
    numbers: set[int] = set()
    last = []
    for part in filter(None, re.split(r"[ /]", _AND.sub(" ", re.sub(_TO, "-", text)))):
        if re.fullmatch(_LAST, part):
            last = ["last"]
        elif found := re.fullmatch(r"(\d\d?)(?:-(\d\d?))?", str(_ORDINALS.get(part, part))):
            if int(found[2] or found[1]) < int(found[1]):
                raise ValueError(text)
            numbers.update(range(int(found[1]), int(found[2] or found[1]) + 1))
        elif part not in ("all", "every", "each") or numbers:
            raise ValueError(text)
    return [*map(str, sorted(numbers)), *last]


@lru_cache(maxsize=10_000)
def _plain(text: str) -> str:
    return dates.unaccented(text.lower()).strip("[]{}() ").replace("'", "").replace('"', "")


def _weekdays(text: str, languages: Collection[int]) -> tuple[str, ...] | None:
    """The weekdays in the text, if all the languages that can read it agree."""
    readings = {found for language in languages if (found := _in_language(text, language))}
    return readings.pop() if len(readings) == 1 else None


@lru_cache(maxsize=10_000)
def _in_language(text: str, language: int) -> tuple[str, ...] | None:
    found: set[str] = set()
    for part in filter(None, _AND.split(text)):
        if group := next((days for days, words in _GROUPS.items() if re.fullmatch(words, part)), None):
            found.update(group)
            continue
        ends = _WEEKDAY_RANGE.fullmatch(part)
        words = ends.groups() if ends else re.split(r"[ /]+", part.removeprefix("every "))
        # A lone letter is more likely a code of some other kind, but M-F is clear.
        shortest = 1 if language == dates.ENGLISH and (len(words) > 1 or part != text) else 2
        days = [day for word in words if (day := dates.weekday_number(word, language, shortest)) is not None]
        if len(days) < len(words):
            return None
        if ends:
            days = [days[0] + ahead for ahead in range((days[1] - days[0]) % 7 + 1)]
        found.update(WEEKDAYS[day % 7] for day in days)
    return tuple(day for day in WEEKDAYS if day in found)


def _is_range(text: str, order: DateOrder) -> bool:
    return _ends(text, order) is not None


def _dates(text: str, order: DateOrder, horizon: dt.date) -> list[dt.date]:
    first, last = _ends(text, order) or [_date(text, order)] * 2
    if first < last == dates.NO_END:
        last = max(first, horizon)
    elif not 0 <= (last - first).days < LONGEST_RANGE_DAYS:
        raise ValueError(text)
    return [first + dt.timedelta(days) for days in range((last - first).days + 1)]


def _ends(text: str, order: DateOrder) -> list[dt.date] | None:
    text = re.sub(f"^{_FROM}", "", text)
    for mark in _BETWEEN_DATES.finditer(text):
        with suppress(ValueError):
            return [_date(text[: mark.start()], order), _date(text[mark.end() :], order)]
    return None


def _date(text: str, order: DateOrder) -> dt.date:
    date, time = dates.moment(text.strip(), order)
    if date is None or time is not None:
        raise ValueError(text)
    return date
