"""Arithmetic on stretches of time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.schedules import Stint

Span = tuple[int, int]


def union(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap made one."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def within(spans: Iterable[Span], start: int, end: int) -> list[Span]:
    """The parts that lie between start and end."""
    return [(max(a, start), min(b, end)) for a, b in spans if max(a, start) < min(b, end)]


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """The parts that lie in no hole."""
    left = union(spans)
    for start, end in union(holes):
        left = [(a, b) for x, y in left for a, b in ((x, min(y, start)), (max(x, end), y)) if a < b]
    return left


def length(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)


def spans_of(stints: Iterable[Stint]) -> list[Span]:
    return [(stint.start, stint.end) for stint in stints]


def during(stint: Stint, spans: Iterable[Span]) -> list[Stint]:
    """The same assignment at these times."""
    return [replace(stint, start=start, end=end) for start, end in spans]


def joined(stints: Iterable[Stint]) -> tuple[Stint, ...]:
    """By person and time, with each unbroken assignment as one stint."""
    merged: list[Stint] = []
    for stint in sorted(stints, key=lambda s: (s.staff_id, s.start)):
        last = merged[-1] if merged else None
        if last and last.end == stint.start and _assignment(last) == _assignment(stint):
            merged[-1] = replace(last, end=stint.end)
        else:
            merged.append(stint)
    return tuple(merged)


def _assignment(stint: Stint) -> tuple[str, str | None, str]:
    return stint.staff_id, stint.case_id, stint.duty


def work_of(stints: Iterable[Stint]) -> list[Stint]:
    """Circulating and scrubbing, without breaks and learning."""
    return [stint for stint in stints if stint.duty in NURSE_DUTIES]


def by_nurse(stints: Iterable[Stint]) -> defaultdict[str, list[Stint]]:
    """Anyone who has none gets an empty list."""
    grouped = defaultdict(list)
    for stint in stints:
        grouped[stint.staff_id].append(stint)
    return grouped
