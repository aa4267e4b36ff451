"""A capacity that admitted cases use up, in the one form that the model, the search and the checker share."""

import datetime as dt
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from orpipe.domain.clock import day_text, days_from
from orpipe.periods.week import Week

Window = tuple[int, int]
UNLIMITED = 2**30


class Limit(NamedTuple):
    rule: str
    who: str
    date: dt.date | None  # None: the whole week
    capacity: int
    # A case counts once for each whole `step` in its room time plus `rounding`. With no step it counts once.
    step: int = 0
    rounding: int = 0
    window: Window | None = None

    def amount(self, minutes: int, on_grid: bool = True) -> int:
        return (minutes + self.rounding * on_grid) // self.step if self.step else 1

    def __str__(self) -> str:
        return f"{self.who} {f'on {day_text(self.date)}' if self.date else 'this week'}"


# Each limit that a case draws on, and how many times over.
Demand = list[tuple[Limit, int]]


def on_grid(minute: int, slot: int) -> int:
    """The first start at or after this minute."""
    return -(-minute // slot) * slot


def holds(outer: Window, inner: Window) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def common(windows: Iterable[Window], others: Iterable[Window]) -> list[Window]:
    """Where one of each overlap."""
    others = list(others)
    return [(max(a, c), min(b, d)) for a, b in windows for c, d in others if max(a, c) < min(b, d)]


class Wards:
    """The bed limits of a week."""

    def __init__(self, week: Week) -> None:
        self._week = week
        self.demand = cache(self._demand)

    def limit(self, ward: str, date: dt.date) -> Limit:
        free = self._week.hospital.ward_day(ward, date).free
        return Limit("ward_beds", ward, date, UNLIMITED if free is None else free)

    def _demand(self, ward: str | None, first: dt.date, days: int) -> Demand:
        if ward is None:
            return []
        last_admission = max(self._week.sessions)
        demand: Demand = []
        tightest = UNLIMITED
        for date in days_from(first, days):
            limit = self.limit(ward, date)
            # Once admissions end, this week's patients only leave: just a day with fewer beds can bind.
            if date <= last_admission or limit.capacity < tightest:
                demand.append((limit, 1))
                tightest = limit.capacity
        return demand
