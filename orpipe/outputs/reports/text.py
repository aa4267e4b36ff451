"""How values read in a report."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache

from orpipe.model.clock import clock_text, minute_of

# The published schedule, among the policies that a simulation replays.
OURS = "optimised"


class Share(float):
    """A number that is shown as a percentage."""


Cell = str | int | float | dt.date | dt.datetime | None


def share(part: float | None, whole: float | None = 1) -> Share | None:
    """The part as a share of the whole, or None if the part is unknown or the whole is unknown or 0."""
    return Share(part / whole) if part is not None and whole else None


def shown(value: Cell) -> str:
    """A cell as text. A date with a time shows only the time, and None shows nothing."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, dt.datetime):
        return _clock(value)
    if isinstance(value, dt.date):
        return f"{value:%a} {value.day} {value:%b %Y}"
    if isinstance(value, Share):
        return f"{value:.1%}" if 0 < value < 0.01 or 0.99 < value < 1 else f"{value:.0%}"
    if value == int(value) or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) < 1 else f"{round(value, 2):g}"


def signed(value: float) -> str:
    """The number with its sign, such as "+3" or "−5%"."""
    return ("−" if value < 0 else "+") + shown(type(value)(abs(value)))


def short_day(date: dt.date) -> str:
    """Such as "Mon 4 Jan"."""
    return f"{date:%a} {date.day} {date:%b}"


def long_day(date: dt.date) -> str:
    """Such as "Monday 4 January 2027"."""
    return f"{date:%A} {date.day} {date:%B %Y}"


def moment_text(when: dt.datetime) -> str:
    """Such as "Mon 4 Jan 2027 at 08:00"."""
    return f"{shown(when.date())} at {_clock(when)}"


def span(start: dt.datetime, end: dt.datetime) -> str:
    """Such as "08:00–09:30"."""
    return f"{_clock(start)}–{_clock(end)}"


def _clock(moment: dt.datetime) -> str:
    return clock_text(60 * moment.hour + moment.minute)


def minutes_between(start: dt.datetime, end: dt.datetime) -> int:
    """The minutes that really pass between two times of the wall clock."""
    return minute_of(start.date(), end) - minute_of(start.date(), start)


def counted(count: int, noun: str) -> str:
    """Such as "1 case" or "1,200 cases"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def named(names: Iterable[str], most: int = 6) -> str:
    """Such as "A, B and C", or "A, B and 9 more". There must be at least one name."""
    *first, last = every = list(names)
    if len(every) > most:
        first, last = every[: most - 1], f"{len(every) - most + 1:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def hours_text(minutes: float) -> str:
    """Minutes as hours, such as "1.5 h"."""
    return f"{shown(round(minutes / 60, 1))} h"


def joined(*parts: str | None) -> str:
    """The parts that are not empty, with dots between them."""
    return " · ".join(filter(None, parts))


def words(code: str) -> str:
    """A code as words, such as "Scrub tech" for scrub_tech."""
    return code.replace("_", " ").capitalize()


def policy_text(policy: str) -> str:
    """The title of a policy that the simulation replays."""
    if policy == OURS:
        return "This schedule"
    surgeon, _, surgery = policy.partition("_")
    return f"{words(surgeon)} surgeon, {surgery} surgery first" if surgery else words(policy)


@lru_cache(maxsize=4096)
def natural(text: str | None) -> tuple[str | int, ...]:
    """A sort key that puts OR2 before OR10."""
    parts = re.split(r"([0-9]{1,18})", (text or "").casefold())
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts))
