"""In a session, the cases marked first go before all others, and those marked last go after.

An emergency with no mark of its own may go before the first, but not after the last.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from orpipe.model.clock import day_text
from orpipe.model.primitives.kinds import ANYWHERE, FIRST, LAST, Rank, Rule, Why
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.violations import Violation

_RANKS = {"first": FIRST, None: ANYWHERE, "last": LAST}


def primitives(scope: Scope) -> Iterator[Rank]:
    """Ranks each case that is marked first or last, unless it has begun."""
    for case in scope.cases:
        if case.list_order and case.case_id not in scope.begun:
            why = Why(
                "list_order", "list_order", f"It must go {case.list_order} on a list, and none has room."
            )
            yield Rank(why, case.case_id, _RANKS[case.list_order])


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds the cases of a session that are out of order. Those that have begun are ignored."""
    lists = defaultdict(list)
    for p in sorted(schedule.placements, key=lambda p: p.room_in):
        if p.room_id and p.case_id not in schedule.scope.begun:
            lists[p.date, p.room_id, schedule.scope.session_of(p)].append(schedule.case(p))
    for (date, room_id, _), cases in lists.items():
        urgent = [c for c in cases if c.case_id in schedule.scope.emergencies and not c.list_order]
        pairs = [*pairwise(c for c in cases if c not in urgent)]
        pairs += [(c, e) for e in urgent for c in cases[: cases.index(e)] if c.list_order == "last"]
        for one, other in pairs:
            if _RANKS[one.list_order] > _RANKS[other.list_order]:
                marked, beside = (one, other) if one.list_order == "last" else (other, one)
                message = (
                    f"{marked.case_id} must go {marked.list_order} in {room_id} on {day_text(date)}, and "
                    f"{other.case_id} follows {one.case_id}."
                )
                yield Violation("list_order", message, marked.case_id, None, room_id, None, beside.case_id)


RULE = Rule(check, primitives)
