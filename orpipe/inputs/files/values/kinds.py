"""Whether cells look like values of a column, before it is known that they are meant for it."""

import re
from collections.abc import Sequence

from orpipe.inputs.files.values import numbers, times
from orpipe.inputs.files.values.days import Days, is_a_date, ordinals
from orpipe.model.tables.schema import DATED, Column, Kind

_MOST_WEEKS = 12


def count_fitting(column: Column, cells: Sequence[str]) -> int:
    """How many of the cells look like values of this column's kind."""
    texts = [text.lower() for text in cells]
    days = Days(texts if column.kind is Kind.DAY else (), None)
    return sum(_fits(column, text, days) for text in texts)


def _fits(column: Column, text: str, days: Days) -> bool:
    date, clock = re.split(r"(?:^|[ t])(?=\d{1,2}:\d\d)|$", text, maxsplit=1)
    try:
        match column.kind:
            case Kind.MINUTES:
                numbers.duration(text, ".")
            case Kind.NUMBER | Kind.INTEGER:
                number = numbers.number(re.sub(r" ?days?$", "", text), ".")
                return column.high is None or number <= column.high
            case Kind.ORDINALS:
                return all(not number.isdigit() or int(number) <= _MOST_WEEKS for number in ordinals(text))
            case Kind.TIME:
                return bool(re.fullmatch(times.NO_HOURS, text) or times.clock(clock or text))
            case Kind.TIMESTAMP:
                return bool(times.clock(clock))
            case kind if kind in DATED:
                return is_a_date(date) or (kind is Kind.DAY and bool(days.read(text)))
    except ValueError:
        return False
    return True
