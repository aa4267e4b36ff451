"""What joins a date's hours to the next date's, and what an absence leaves of them."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar, cast

from orpipe.model.clock import DAY, ONE_DAY, absolute, day_length, minute_at
from orpipe.model.entities import Session, Shift, Stock

# From and until, as `clock.absolute` gives them.
Absences = Sequence[tuple[int, int]]
# A block's start and end, and whose it is: its specialty, owner and people.
BlockHours = tuple[int, int, tuple[str, str | None, tuple[str, ...]]]
T = TypeVar("T", bound=Session | Shift)
# Systems that cannot write 24:00 end a day at 23:59.
_MIDNIGHT = (DAY - 1, DAY)


def with_nights(
    listed: Callable[[dt.date], tuple[T, ...]], date: dt.date, join: Callable[[T, T], T | None]
) -> tuple[T, ...]:
    """The date's hours, where a night written as two rows that meet at midnight is one, of the first date."""

    def night(evening: tuple[T, ...], morning: tuple[T, ...]) -> T | None:
        if not evening or not morning:
            return None
        (start, late), (early, end) = _span(evening[-1]), _span(morning[0])
        # Rows of a whole day are not joined.
        is_split = start > 0 and late in _MIDNIGHT and early == 0 and end < _MIDNIGHT[0]
        return join(evening[-1], morning[0]) if is_split else None

    today = listed(date)
    if today and _span(today[0])[0] == 0 and night(listed(date - ONE_DAY), today):
        today = today[1:]
    if today and _span(today[-1])[1] in _MIDNIGHT and (joined := night(today, listed(date + ONE_DAY))):
        return (*today[:-1], joined)
    return today


def in_real_minutes(date: dt.date, hours: T) -> T:
    """Converts hours from the wall clock. Those that span a change of the clocks get shorter or longer."""
    start, end = real_span(date, *_span(hours))
    if (start, end) == _span(hours):
        return hours
    if isinstance(hours, Session):
        return cast(T, next(hours.cut([(start, end, hours.overtime)])))
    return replace(hours, start=start, end=end)


def real_span(date: dt.date, start: int, end: int) -> tuple[int, int]:
    """Converts a start and an end from the wall clock's minutes to this date's real minutes."""
    return max(0, minute_at(date, start)), max(0, minute_at(date, end))


def night_shift(evening: Shift, morning: Shift) -> Shift:
    """Joins the two rows of a night into one shift, which has the longer of their breaks."""
    pause = max(evening.break_minutes, morning.break_minutes)
    return Shift(evening.start, DAY + morning.end, morning.overtime, pause)


def night_session(evening: Session, morning: Session) -> Session | None:
    """Joins the two rows of a night into one session, or returns None if they are separate lists.

    They are separate if their specialties differ, or the morning runs on past noon or the evening's opening
    time.
    """
    if evening.specialties != morning.specialties or morning.close > min(DAY // 2, evening.open):
        return None
    return evening.joined(replace(morning, close=DAY + morning.close))


def blocks_with_nights(
    today: Sequence[BlockHours], tomorrow: Sequence[BlockHours], given_up: int, taken_over: int
) -> list[BlockHours]:
    """Today's first `given_up` minutes belong to yesterday, and tomorrow's first `taken_over` to today."""
    blocks = [(max(start, given_up), end, whose) for start, end, whose in today if end > given_up]
    for start, end, whose in (block for block in tomorrow if block[0] < taken_over):
        goes_on = start == 0 and blocks and blocks[-1][1] in _MIDNIGHT and blocks[-1][2] == whose
        blocks.append((blocks.pop()[0] if goes_on else DAY + start, DAY + min(end, taken_over), whose))
    return blocks


def stock_through_midnight(today: tuple[Stock, ...], tomorrow: tuple[Stock, ...]) -> tuple[Stock, ...]:
    """Today's stock, where a row that ends at 23:59 runs to midnight if tomorrow has stock from then."""
    goes_on = any(stock.start == 0 for stock in tomorrow)
    return tuple(replace(s, end=DAY) if goes_on and s.end in _MIDNIGHT else s for s in today)


def left_by(
    absences: Absences,
    listed: Callable[[dt.date], tuple[T, ...]],
    date: dt.date,
    cut: Callable[[T, list[tuple[int, int, int]]], Iterable[T]],
) -> tuple[T, ...]:
    """The date's sessions or shifts, with the absences cut out.

    If a part of a night remains only after midnight, it belongs to the date on which it then starts.
    """
    if not absences:
        return listed(date)
    found: list[T] = []
    for day, offset in ((date - ONE_DAY, day_length(date - ONE_DAY)), (date, 0)):
        for whole in listed(day):
            parts = [
                (start - offset, end - offset, min(whole.overtime, free))
                for start, end, free in remains(absences, day, *_span(whole))
                if 0 <= start - offset < day_length(date)
            ]
            found += cut(whole, parts) if parts else ()
    return tuple(sorted(found, key=_span))


def cut_shift(whole: Shift, parts: list[tuple[int, int, int]]) -> Iterator[Shift]:
    """Yields a shift for each (start, end, overtime). The break goes in the longest, if it fits there."""
    longest = max(parts, key=lambda part: part[1] - part[0])
    for part in parts:
        has_break = part is longest and part[1] - part[0] > whole.break_minutes
        yield Shift(*part, whole.break_minutes * has_break)


def remains(absences: Absences, date: dt.date, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yields each part of a span that the sorted absences leave: start, end and minutes to the next one."""
    midnight = absolute(date, 0)
    for since, until in absences:
        since, until = since - midnight, until - midnight
        if until <= start:
            continue
        if since > start:
            yield start, min(since, end), max(0, since - end)
        if (start := until) >= end:
            return
    yield start, end, DAY


def _span(hours: Session | Shift) -> tuple[int, int]:
    return (hours.open, hours.close) if isinstance(hours, Session) else (hours.start, hours.end)
