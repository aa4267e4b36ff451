"""Orders the admitted lists so that a surgeon is seldom wanted in two rooms at once.

Full lists leave no slack, so a case that is placed by itself soon finds its surgeon busy in its own room's
only gap. Each list in turn gets its best order against all the others. A set of minutes is an int's bits.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from orpipe.model.clock import absolute
from orpipe.model.schedules import Placement
from orpipe.solvers.plan.objective import Objective
from orpipe.solvers.week.hours import WHOLE_DAY

# The work of ordering a list doubles with each case, so only so many neighbours are moved at once.
MOST_MOVED = 7
# The most passes over a day's lists.
SWEEPS = 30
# In minutes of clash. It lets a list out of an order that blocks another.
NOISE = 10


class _Item(NamedTuple):
    """A case, or the list's slack."""

    placement: Placement | None
    length: int  # to the next start on the grid
    barred: int = 0  # the minutes outside its own hours, and its surgeon's shifts and lists


def listed_starts(objective: Objective) -> dict[str, int]:
    """A start for each admitted case, as `absolute` counts it. Some may still clash."""
    week, slot = objective.problem.week, objective.problem.settings.slot_minutes
    chance, starts = random.Random(objective.problem.settings.seed), dict[str, int]()
    for date in week.sessions:
        lists = []
        for (day, session), own in objective.admitted_lists.items():
            if day == date:
                items = [_Item(p, slot * math.ceil(p.minutes / slot), _barred(objective, p)) for p in own]
                slack = (session.close - session.open - sum(item.length for item in items)) // slot * slot
                lists.append((session.open, items + [_Item(None, slack)] * (slack > 0)))
        _untangle(lists, chance)
        starts |= {p.case_id: absolute(date, start) for each in lists for start, _, p in _timed(*each)}
    return starts


def _span(start: int, end: int) -> int:
    return (1 << max(0, end)) - (1 << max(0, start)) if end > start else 0


def _barred(objective: Objective, p: Placement) -> int:
    week = objective.problem.week
    case = week.hospital.cases[p.case_id]
    earliest, latest = week.book.starts(case, p.date)
    shifts = 0 if p.surgeon_id else -1
    for shift in week.hospital.shifts(p.surgeon_id, p.date) if p.surgeon_id else ():
        shifts |= _span(shift.start, shift.end)
    for start, end in week.book.closed_to(case, p.surgeon_id, p.date, p.room_id or ""):
        shifts &= ~_span(start, end)
    return ~(shifts & _span(earliest, min(latest, WHOLE_DAY[1]) + p.minutes))


def _timed(start: int, items: Sequence[_Item]) -> list[tuple[int, _Item, Placement]]:
    timed = []
    for item in items:
        if item.placement:
            timed.append((start, item, item.placement))
        start += item.length
    return timed


def _untangle(lists: Sequence[tuple[int, list[_Item]]], chance: random.Random) -> None:
    busy: dict[str | None, dict[int, int]] = defaultdict(dict)  # by surgeon and list

    def taken(item: _Item, number: int) -> int:
        minutes, surgeon_id = item.barred, item.placement and item.placement.surgeon_id
        for other, held in busy[surgeon_id].items() if surgeon_id else ():
            minutes |= held if other != number else 0
        return minutes

    for sweep in range(SWEEPS):
        is_clear = True
        for number in chance.sample(range(len(lists)), len(lists)):
            opens, items = lists[number]
            timed = _timed(opens, items)
            if sweep and not any(taken(item, number) & _span(at, at + p.minutes) for at, item, p in timed):
                continue
            is_clear = False
            _reorder(opens, items, [taken(item, number) for item in items], chance)
            for _, _, p in (timed := _timed(opens, items)):
                busy[p.surgeon_id][number] = 0
            for at, _, p in timed:
                busy[p.surgeon_id][number] |= _span(at, at + p.minutes)
        if is_clear:
            return


def _reorder(opens: int, items: list[_Item], taken: list[int], chance: random.Random) -> None:
    """The order with the least clash, by dynamic programming over the sets of items that go first."""
    first = chance.randrange(max(1, len(items) - MOST_MOVED + 1))
    moved, opens = items[first : first + MOST_MOVED], opens + sum(item.length for item in items[:first])
    spans = [(1 << item.placement.minutes) - 1 if item.placement else 0 for item in moved]
    size, noise, taken = 1 << len(moved), chance.random, taken[first:]
    # By set: its least cost, when it ends, and its last item.
    costs, ends, lasts = [0.0] + [math.inf] * (size - 1), [opens] * size, [0] * size
    for chosen, place, grown in _steps(len(moved)):
        if costs[chosen] < costs[grown]:
            total = (
                costs[chosen] + (taken[place] >> ends[chosen] & spans[place]).bit_count() + NOISE * noise()
            )
            if total < costs[grown]:
                costs[grown], ends[grown], lasts[grown] = total, ends[chosen] + moved[place].length, place
    chosen = size - 1
    for position in reversed(range(len(moved))):
        items[first + position] = moved[lasts[chosen]]
        chosen -= 1 << lasts[chosen]


@cache
def _steps(count: int) -> list[tuple[int, int, int]]:
    """Each set of so many items, with each item that it lacks, and the set that they make."""
    return [(s, n, s | 1 << n) for s in range(1 << count) for n in range(count) if not s >> n & 1]
