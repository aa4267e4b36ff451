"""Measures a roster, with no solver."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from orpipe.domain.clock import overlap
from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.day import Day, Post
from orpipe.stages.nurses.spans import by_nurse, joined, length, spans_of, union, work_of

# What a repair counts as change, beside each minute that a nurse works where they were not to be.
NEW_POST_MINUTES = 60
MOVED_BREAK_MINUTES = 30


class Deviations(NamedTuple):
    shortage: int
    overtime: int
    switches: int
    rooms: int
    cases: int
    handovers: int

    def meets(self, caps: "Deviations") -> bool:
        return all(value <= cap for value, cap in zip(self, caps, strict=True))


class Service(NamedTuple):
    """What comes before the deviations, in order."""

    uncovered_minutes: int
    over_week_minutes: int
    breaks_missed: int


@dataclass(frozen=True, slots=True)
class Gap:
    post: Post
    start: int
    end: int
    missing: int


@dataclass(frozen=True, eq=False)
class Rated:
    """The circulating and scrubbing of a roster, with its figures."""

    work: tuple[Stint, ...]
    gaps: tuple[Gap, ...]
    service: Service
    # For each deviation, every nurse's value; for shortage, every post's.
    spread: tuple[Sequence[int], ...]
    deviations: Deviations
    overtime_minutes: int
    # Overtime, and a period for each switch, room, case and handover of anyone.
    total_minutes: int
    change_minutes: int
    off_team_minutes: int

    @property
    def standard(self) -> tuple[int, ...]:
        """All that ranks before the deviations."""
        return *self.service, self.change_minutes


def rate(day: Day, stints: Iterable[Stint]) -> Rated:
    work = joined(work_of(stints))
    days = by_nurse(work)
    gaps = find_gaps(day, work)
    short: Counter[Post] = Counter()
    for gap in gaps:
        short[gap.post] += (gap.end - gap.start) * gap.missing
    overtime = [day.hours[staff_id].overtime(own) for staff_id, own in days.items()]
    counts = [_counts(day, own) for own in days.values()]
    spread = (
        *([-(-minutes // day.period) for minutes in times] for times in (short.values(), overtime)),
        *([own[index] for own in counts] for index in range(4)),
    )
    missed = sum(due.start_among(days[due.staff_id]) is None for due in day.breaks)
    wished = work_of(day.wished)
    kept = sum(_minutes_kept(wish, days[wish.staff_id]) for wish in wished)
    return Rated(
        work,
        gaps,
        Service(short.total(), sum(over_week(day, work).values()), missed),
        spread,
        Deviations(*(max(values, default=0) for values in spread)),
        sum(overtime),
        sum(overtime) + day.period * sum(map(sum, counts)),
        change_minutes=_change(day, work, kept) if day.is_repair else 0,
        off_team_minutes=0 if day.is_repair else length(spans_of(wished)) - kept,
    )


def find_gaps(day: Day, work: Iterable[Stint]) -> tuple[Gap, ...]:
    steps = [Counter({post.start: post.need, post.end: -post.need}) for post in day.posts]
    for stint in work:
        step = steps[day.post_index[stint.case_id, stint.duty]]
        step[stint.start] -= 1
        step[stint.end] += 1
    gaps = []
    for post, step in zip(day.posts, steps, strict=True):
        missing = 0
        for start, end in pairwise(sorted(time for time, change in step.items() if change)):
            missing += step[start]
            if missing > 0:
                gaps.append(Gap(post, start, end, missing))
    return tuple(gaps)


def over_week(day: Day, work: Iterable[Stint]) -> dict[str, int]:
    """The minutes by which this day takes each nurse past max_week_minutes."""
    excess = {s: length(spans_of(own)) - day.limits[s].week_minutes for s, own in by_nurse(work).items()}
    return {staff_id: minutes for staff_id, minutes in excess.items() if minutes > 0}


def weighted(deviations: Sequence[int], weights: Sequence[float]) -> float:
    return round(sum(value * weight for value, weight in zip(deviations, weights, strict=True)), 9)


def _counts(day: Day, own: Sequence[Stint]) -> tuple[int, int, int, int]:
    """One nurse's switches, rooms, cases and handovers."""
    cases = {stint.case_id for stint in own}
    whole = sum(s.end - s.start == day.placements[s.case_id or ""].minutes for s in own)
    return 2 * len(union(spans_of(own))), len({day.rooms[c] for c in cases}), len(cases), len(cases) - whole


def _minutes_kept(wish: Stint, own: Iterable[Stint]) -> int:
    same = (s for s in own if s.case_id == wish.case_id and s.duty == wish.duty)
    return sum(overlap(s.start, s.end, wish.start, wish.end) for s in same)


def _change(day: Day, work: Sequence[Stint], kept: int) -> int:
    new = {(s.staff_id, s.case_id, s.duty) for s in work} - {
        (s.staff_id, s.case_id, s.duty) for s in day.wished
    }
    days = by_nurse(work)
    moved = sum(
        due.start_among(days[due.staff_id]) != due.best_start for due in day.breaks if due.is_promised
    )
    return length(spans_of(work)) - kept + NEW_POST_MINUTES * len(new) + MOVED_BREAK_MINUTES * moved
