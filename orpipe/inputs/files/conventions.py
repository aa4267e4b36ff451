"""Decides from a whole file whether the day or the month comes first, and which mark is the decimal one."""

import re
from collections.abc import Iterable

import polars as pl

from orpipe.model.settings.sources import DateOrder

# A date such as 03/06/2020, perhaps after a weekday or before a time.
NUMERIC_DATE = (
    r"^(?:[^\W\d]+\.?,? )?([0-9]{1,2})(?:[/.-]|\. )([0-9]{1,2})(?:[/.-]|\. )([0-9]{4}|[0-9]{2})(?:\D|$)"
)
# Such dates, wherever they are in a range or a list.
ANY_NUMERIC_DATE = r"\b[0-9]{1,2}(?:/[0-9]{1,2}/|\.[0-9]{1,2}\.)[0-9]{2,4}|\b[0-9]{1,2}-[0-9]{1,2}-[0-9]{4}"
# A number such as 1.250, whose mark may be the decimal one or stand between thousands.
OPEN_NUMBER = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[^\d.,]*$"


def date_orders(columns: Iterable[pl.Series]) -> set[DateOrder]:
    """The orders of day and month that these columns' dates prove. Only exactly one settles the question."""
    texts = {text for cells in columns for text in _date_parts(cells)}
    texts = {text for text in texts if not re.fullmatch(r"\d+\.\d\d\.00", text)}  # a time, as in 08.30.00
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


def swapped_date(cells: pl.Series, beside: Iterable[pl.Series], typed: str) -> int | None:
    """The position of a date whose day and month Excel seems to have swapped, or None.

    When Excel opens dates in the other order, it converts those up to the 12th and leaves the rest as text.
    `beside` are the columns that may show this, and the pattern `typed` matches a converted date.
    """
    fields = cells.str.extract_groups(typed).struct.unnest().cast(pl.Int64)
    swappable = (fields.to_series(0) != fields.to_series(1)).arg_true()
    if swappable.is_empty() or (fields.to_series(1) > 12).any():
        return None
    evidence = pl.concat([column.rename("") for column in beside]).unique()
    texts = evidence.str.extract_groups(NUMERIC_DATE).struct.unnest().drop_nulls().cast(pl.Int64)
    highest = (
        texts.filter(~pl.nth(2).is_between(2200, 9999)).select(pl.max_horizontal(pl.nth(0, 1))).to_series()
    )
    days = evidence.str.extract(typed, 2).cast(pl.Int64)
    return swappable[0] if len(highest) and (highest > 12).all() and (days <= 12).all() else None


def _date_parts(cells: pl.Series) -> pl.Series:
    texts = cells.drop_nulls().str.replace(r"[ T]\d{1,2}:\d\d.*", "").unique()
    several = texts.filter(texts.str.count_matches(ANY_NUMERIC_DATE) > 1)
    return pl.concat([texts, several.str.extract_all(ANY_NUMERIC_DATE).explode().drop_nulls()])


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
