"""Slots as dated rows of `rooms` and `availability`."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from zoneinfo import ZoneInfo

from orpipe.feeds.notices import Notice, local

Span = tuple[dt.datetime, dt.datetime]
_COLUMNS = {"rooms": ("room_id", "open", "close"), "availability": ("staff_id", "start", "end")}
_DAY = dt.timedelta(days=1)


def hours_of(
    threads: Mapping[str, Sequence[Notice]], zone: ZoneInfo, warnings: list[str]
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each row's table, origin and cells. A day that has only closed slots gets a row with no hours."""
    spans: dict[tuple[str, str], dict[str | None, list[Span]]] = defaultdict(lambda: defaultdict(list))
    origins, orphans = {}, []
    for slot in (thread[-1] for thread in threads.values() if thread[-1].kind == "Slot"):
        if slot.status == "removed" or not isinstance(slot.start, float) or slot.end is None:
            continue
        if slot.parent is None or slot.parent not in threads:
            orphans.append(slot.origin)
            continue
        schedule = threads[slot.parent][-1]
        actors = [("availability", person) for person, _ in schedule.people]
        for actor in [*actors, ("rooms", schedule.cells.get("room_id", ""))]:
            spans[actor][slot.status].append((local(slot.start, zone), local(slot.end, zone)))
            origins[actor] = slot.origin
    if orphans:
        warnings.append(f"{orphans[0]}: Its Schedule is missing. Slots not read: {len(orphans):,}.")
    for (table, name), by_status in spans.items():
        if name:
            for cells in _rows(by_status["open"], by_status["closed"], *_COLUMNS[table][1:]):
                yield table, origins[table, name], {_COLUMNS[table][0]: name} | cells


def _rows(opened: list[Span], closed: list[Span], first: str, last: str) -> Iterator[dict[str, str]]:
    closed = _merged(closed)
    hours = [
        part for span in _merged(opened) for rest in _without(span, closed) for part in _within_a_day(rest)
    ]
    for start, end in hours:
        later = "+1" if end.date() > start.date() else ""
        yield {"day": f"{start:%Y-%m-%d}", first: f"{start:%H:%M}", last: f"{end:%H:%M}{later}"}
    shut = {start.date() for span in closed for start, _ in _by_date(span)}
    for date in sorted(shut - {start.date() for start, _ in hours}):
        yield {"day": date.isoformat()}


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif start < end:
            merged.append((start, end))
    return merged


def _without(span: Span, closed: Sequence[Span]) -> Iterator[Span]:
    start, end = span
    for shut, reopened in closed:
        if shut < end and reopened > start:
            if shut > start:
                yield start, shut
            start = reopened
    if start < end:
        yield start, end


def _within_a_day(span: Span) -> Iterator[Span]:
    return iter([span]) if span[1] - span[0] <= _DAY else _by_date(span)


def _by_date(span: Span) -> Iterator[Span]:
    start, end = span
    while start < end:
        midnight = dt.datetime.combine(start.date() + _DAY, dt.time())
        yield start, min(end, midnight)
        start = midnight
