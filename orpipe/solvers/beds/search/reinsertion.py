"""Gets back the urgent cases that a rounded block plan has lost."""

import numpy as np

from orpipe.solvers.arrays import NONE
from orpipe.solvers.beds.search.instance import Instance, Selection

# It gives up after this many tries in a row with no gain.
MOST_FAILURES = 60
# After this many, it may take a room-day from another specialty.
FAILURES_BEFORE_TAKING = 15


def with_urgent_cases(instance: Instance, selection: Selection, wanted: Selection, seed: int) -> Selection:
    """The selection, changed until it does as well by the urgent cases as `wanted` does, if that is found.

    Each try admits one missing case first, and then the other urgent ones in random order. The cases that
    are not urgent go back in at the end, where they still fit.
    """
    table, urgency, random = instance.table, instance.urgency, np.random.default_rng(seed)
    urgent = instance.by_merit[urgency[instance.by_merit] > 0]
    needed = np.bincount(table.case[wanted.options], urgency[wanted.options], len(table.cases))
    best = instance.filled(selection.only(urgency[selection.options] > 0), urgent)
    failures = 0
    while failures < MOST_FAILURES and (total := urgency[best.options].sum()) < needed.sum():
        reached = np.bincount(table.case[best.options], urgency[best.options], len(table.cases))
        is_missing = (reached < needed)[table.case[urgent]] & (urgency[urgent] >= needed[table.case[urgent]])
        option = random.choice(urgent[is_missing])
        room_days, owner = np.array(table.in_group(table.group[option])), best.owner.copy()
        own = room_days[owner[room_days] == table.specialty[option]]
        if len(own):
            room_day = random.choice(own)
        elif failures < FAILURES_BEFORE_TAKING or table.given_owner[room_days[0]] != NONE:
            failures += 1
            continue
        else:
            cases = np.bincount(best.room_days, minlength=len(owner))[room_days]
            room_day = room_days[np.argmin(cases + random.random(len(room_days)))]
        owner[room_day] = table.specialty[option]
        others = random.permutation(np.flatnonzero(table.case[best.options] != table.case[option]))
        found = Selection(
            np.append(option, best.options[others]), np.append(room_day, best.room_days[others]), owner
        )
        found = instance.filled(found, urgent)
        gain = urgency[found.options].sum() - total
        failures = 0 if gain > 0 else failures + 1
        if gain > 0 or (gain == 0 and len(own)):
            best = found
    both = Selection(
        np.append(best.options, selection.options), np.append(best.room_days, selection.room_days), best.owner
    )
    return instance.filled(both, urgent[:0])
