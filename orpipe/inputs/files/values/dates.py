"""Dates and weekdays."""

import datetime as dt
import re
import unicodedata

from orpipe.inputs.files.values.times import Clock, clock
from orpipe.model.settings.sources import DateOrder
from orpipe.model.tables.inputs import DAY_MINUTES

# In English, German, French, Spanish, Italian and Dutch. Any start that fits only one of them is read.
ENGLISH, LANGUAGES = 0, range(6)
_WEEKDAYS_BY_LANGUAGE = (
    ("mondays", "tuesdays", "wednesdays weds", "thursdays", "fridays", "saturdays", "sundays"),
    ("montags", "dienstags", "mittwochs", "donnerstags", "freitags", "samstags", "sonntags"),
    ("lundi", "mardi", "mercredi", "jeudi", "vendredi", "samedi", "dimanche"),
    ("lunes", "martes", "miercoles", "jueves", "viernes", "sabado", "domingo"),
    ("lunedi", "martedi", "mercoledi", "giovedi", "venerdi", "sabato", "domenica"),
    ("maandag", "dinsdag", "woensdag", "donderdag", "vrijdag", "zaterdag", "zondag"),
)
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mars marzo maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_SERIAL_EPOCH = dt.date(1899, 12, 30)
_YEARS = range(1950, 2200)
# Stands for a day that never comes, which exports write as 9999-12-31 and the like.
NO_END = dt.date(_YEARS[-1], 12, 31)
_FAR_YEAR = r"(?:2[2-9]\d\d|[3-9]\d{3})"
_YEARS_END = r"(?:12\W?3[01]|0?1\W?0?1|dec\w*\W*3[01]|jan\w*\W*0?1|3[01]\W*(?:12|dec[a-z]*)|0?1\W*jan[a-z]*)"
# Any other day of a far year is more likely mistyped. 2958465 is the last day that Excel has.
_NO_END = re.compile(
    rf"{_FAR_YEAR}\W?{_YEARS_END}|{_YEARS_END}\W+(?:{_FAR_YEAR}|99)|9999\W?\d\d?\W?\d\d?|\d\d?\W\d\d?\W9999"
    r"|2958465(?:[.,]\d+)?|infinity"
)
# What databases write for "no date", or put before a bare time.
_NO_DATE = re.compile(
    r"0000-00-00|1899-12-3[01]|(1900|1753|0001)-01-01"
    r"|(3[01].12|12.3[01]).1899|0?[01].0?[01].(1900|1753|0001)"
)


def weekday_number(word: str, language: int, shortest: int = 2) -> int | None:
    """The weekday that a word or its start names in this language, from 0 for Monday, or None."""
    return _named(word.removesuffix("."), _WEEKDAYS_BY_LANGUAGE[language], shortest)


def is_name(word: str) -> bool:
    """Whether the word is the name of a month or a weekday, or the start of one."""
    return any(
        _named(word, names, shortest=3) is not None for names in (_MONTH_NAMES, *_WEEKDAYS_BY_LANGUAGE)
    )


def unaccented(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))


def is_placeholder(text: str) -> bool:
    """Whether the text stands for no date or for no end, as 1900-01-01 and 9999-12-31 do."""
    return bool(_NO_DATE.fullmatch(text) or _NO_END.fullmatch(text))


def moment(text: str, order: DateOrder) -> tuple[dt.date | None, Clock | None]:
    """A date, with its time if that is written with no colon. Times with one are split off beforehand."""
    if _NO_DATE.fullmatch(text):
        return None, None
    if _NO_END.fullmatch(text):
        return NO_END, None
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        days, share = divmod(float(text.replace(",", ".")), 1)
        time = Clock(int(share * DAY_MINUTES + 1 / 60)) if not text.isdigit() else None
        return _SERIAL_EPOCH + dt.timedelta(days), time
    if compact := re.fullmatch(r"(\d{8})[t ]?(\d\d)(\d\d)(?:\d\d)?", text):
        return _date(compact[1], order), clock(f"{compact[2]}:{compact[3]}")
    try:
        return _date(text, order), None
    except ValueError:
        timed = re.fullmatch(r"(.*\d),?[ t](\d[\d.h]*(?: ?[ap]\.?m\.?)?)", text)
        if timed is None:
            raise
        return _date(timed[1], order), clock(timed[2])


def _date(text: str, order: DateOrder) -> dt.date:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b|[年月日]", " ", text)
    if not re.fullmatch(r"\w[\w ,./-]*", text):
        raise ValueError(text)
    parts = re.findall(r"\d+|[^\W\d]+", text)
    named = {weekday_number(parts[0], n) for n in LANGUAGES if len(parts) == 4} - {None}
    date = from_parts(parts[1:] if named else parts, order)
    if date.year not in _YEARS or (named and date.weekday() not in named):
        raise ValueError(text)
    return date


def from_parts(parts: list[str], order: DateOrder) -> dt.date:
    """The date with these numbers, and perhaps a month's name, in the order in which they are written."""
    year, month, day = _fields(parts, order)
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        raise ValueError(parts)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return dt.date(century + int(year), int(month), int(day))


def _fields(parts: list[str], order: DateOrder) -> tuple[str, str, str]:
    """Year, month and day."""
    if len(parts) == 1 and len(parts[0]) == 8:
        return parts[0][:4], parts[0][4:6], parts[0][6:]
    first, second, third = parts
    if first.isalpha():
        return third, _month(first), second
    is_named = second.isalpha()
    month = _month(second) if is_named else second
    if len(first) == 4 or (order == "ymd" and len(third) <= 2):
        return first, month, third
    if order == "ymd" and not is_named:
        raise ValueError(parts)
    return (third, first, second) if order == "mdy" and not is_named else (third, month, first)


def _month(word: str) -> str:
    index = _named(word, _MONTH_NAMES, shortest=3)
    if index is None:
        raise ValueError(word)
    return str(index + 1)


def _named(word: str, names: tuple[str, ...], shortest: int) -> int | None:
    word = unaccented(word)
    if len(word) < shortest or not word.isalpha():
        return None
    fitting = [index for index, spellings in enumerate(names) if f" {word}" in f" {spellings}"]
    return fitting[0] if len(fitting) == 1 else None
