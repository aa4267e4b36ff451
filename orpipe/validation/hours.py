"""Facts about the rows that give hours: room sessions, blocks and shifts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator

import polars as pl

from orpipe.tables.inputs import DAY_MINUTES
from orpipe.tables.schema import SOURCE_ROW, WEEKDAYS

_Stretch = tuple[int, int, int]  # start, end and row


def length(start: str, end: str) -> pl.Expr:
    """An end at or before its start lies past midnight."""
    minutes = pl.col(end) - pl.col(start)
    return pl.when(minutes <= 0).then(minutes + DAY_MINUTES).otherwise(minutes)


def hours_facts(owner: str, start: str, end: str) -> dict[str, pl.Expr]:
    has_start, has_end = pl.col(start).is_not_null(), pl.col(end).is_not_null()
    ends_at_midnight = (pl.col(end) == 0) & (pl.col(start) > 0)
    is_closed = ~has_start & ~has_end
    return {
        "missing_start": pl.when(has_end & ~has_start).then(True),
        "missing_end": pl.when(has_start & ~has_end).then(True),
        "length_minutes": length(start, end),
        "overnight_minutes": pl.when((pl.col(end) <= pl.col(start)) & ~ends_at_midnight).then(
            length(start, end)
        ),
        "overruled_by_row": pl.when(has_start).then(
            pl.col(SOURCE_ROW).filter(is_closed).min().over(owner, "day")
        ),
    }


def overlapped_rows(frame: pl.DataFrame, start: str, end: str) -> dict[int, int]:
    """For each row that starts before another of its room has ended, that other row."""
    rooms: dict[str, dict[str, list[_Stretch]]] = defaultdict(lambda: defaultdict(list))
    rows = frame.drop_nulls(["room_id", "day"]).select(
        "room_id", "day", start, length(start, end), SOURCE_ROW
    )
    for room_id, day, begins, minutes, row in rows.iter_rows():
        rooms[room_id][day] += [] if minutes is None else [(begins, begins + minutes, row)]
    overlaps: dict[int, int] = {}
    for days in rooms.values():
        for day, stretches in days.items():
            nights = [(e - DAY_MINUTES, r) for before in _days_before(day, days) for _, e, r in days[before]]
            latest = max(nights, default=(0, 0))
            previous_start = None
            for begins, ends, row in sorted(stretches):
                # Rows with the same start already break the table's key.
                if begins < latest[0] and begins != previous_start:
                    overlaps[row] = latest[1]
                latest, previous_start = max(latest, (ends, row)), begins
    return overlaps


def _days_before(day: str, days: Collection[str]) -> Iterator[str]:
    """Those of a room's days whose rows can apply on the eve of `day`."""
    if day not in WEEKDAYS:
        eve = dt.date.fromisoformat(day) - dt.timedelta(1)
        yield from [name for name in (eve.isoformat(), WEEKDAYS[eve.weekday()]) if name in days][:1]
        return
    for other in days:
        if other in WEEKDAYS:
            is_eve = other == WEEKDAYS[WEEKDAYS.index(day) - 1]
        else:
            morrow = dt.date.fromisoformat(other) + dt.timedelta(1)
            is_eve = WEEKDAYS[morrow.weekday()] == day and morrow.isoformat() not in days
        if is_eve:
            yield other
