"""Rows that recur on a weekday, unless rows for that very date replace them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Calendar(Generic[T]):
    weekdays: Mapping[int, T] = field(default_factory=dict)
    dates: Mapping[dt.date, T] = field(default_factory=dict)

    def on(self, date: dt.date) -> T | None:
        return self.dates[date] if date in self.dates else self.weekdays.get(date.weekday())
