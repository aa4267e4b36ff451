"""Decides from a whole file whether the day or the month comes first, and which mark is the decimal one."""

import re
from collections.abc import Iterable

import polars as pl

from orpipe.settings.sources import DateOrder

# A date such as 03/06/2020, perhaps after a weekday or before a time.
NUMERIC_DATE = r"^(?:[^\W\d]+\.?,? )?(\d{1,2})(?:[/.-]|\. )(\d{1,2})(?:[/.-]|\. )(\d{4}|\d{2})(?:\D|$)"
# A number such as 1.250, whose mark may be the decimal one or stand between thousands.
OPEN_NUMBER = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[^\d.,]*$"


def date_orders(columns: Iterable[pl.Series]) -> set[DateOrder]:
    """The orders that some date proves. None or several leave the question open."""
    texts = {text for cells in columns for text in _date_parts(cells)}
    dates = [found.groups() for text in texts if (found := re.match(NUMERIC_DATE, text))]
    orders: set[DateOrder] = set()
    for first, second, _ in dates:
        if 1 <= int(second) <= 12 < int(first) <= 31:
            orders.add("dmy")
        if 1 <= int(first) <= 12 < int(second) <= 31:
            orders.add("mdy")
    if orders == {"dmy"} and all(len(last) == 2 and 1 <= int(last) <= 31 for _, _, last in dates):
        # 27/01/04 and 27/01/05 are likelier two days of 2027 than the same day of two years.
        firsts, _, lasts = map(set, zip(*dates, strict=True))
        if len(firsts) < len(lasts):
            orders.add("ymd")
    return orders


def _date_parts(cells: pl.Series) -> pl.Series:
    return cells.drop_nulls().str.replace(r"[ T]\d{1,2}:\d\d.*", "").unique()


def decimal_marks(columns: Iterable[pl.Series]) -> set[str]:
    """The decimal marks that some number proves."""
    marks = set()
    for cells in columns:
        numbers = cells.filter(cells.str.contains(r"\d[.,]\d") & ~cells.str.contains(OPEN_NUMBER)).unique()
        for mark, other in (".,", ",."):
            is_last = numbers.str.contains(rf"^[^{mark}:]*\d[{mark}]\d+[^\d.,]*$")
            is_grouped = numbers.str.contains(rf"^\D*\d{{1,3}}([{other}]\d{{3}}){{2,}}\D*$")
            if (is_last | is_grouped).any():
                marks.add(mark)
    return marks
