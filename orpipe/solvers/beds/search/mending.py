"""Gets back the urgent cases that a rounded block plan has lost."""

import numpy as np

from orpipe.solvers.beds.search.annealing import NONE
from orpipe.solvers.beds.search.space import Selection, Space

# In a row, with no gain.
MOST_FAILURES = 60


def mended(space: Space, selection: Selection, wanted: Selection, seed: int) -> Selection:
    """Seats first a case that `wanted` has, in a block that it may take from another specialty."""
    o, urgency, random = space.options, space.urgency, np.random.default_rng(seed)
    urgent = space.by_merit[urgency[space.by_merit] > 0]
    needed = np.bincount(o.case[wanted.options], urgency[wanted.options], len(o.cases))
    best = space.filled(selection.only(urgency[selection.options] > 0), urgent)
    failures = 0
    while failures < MOST_FAILURES and (worth := urgency[best.options].sum()) < needed.sum():
        held = np.bincount(o.case[best.options], urgency[best.options], len(o.cases))
        missing = urgent[((held < needed)[o.case[urgent]]) & (urgency[urgent] >= needed[o.case[urgent]])]
        option = random.choice(missing)
        units, owner = np.array(o.units(o.group[option])), best.owner.copy()
        leaves = o.case[best.options] == o.case[option]
        own = units[owner[units] == o.specialty[option]]
        if len(own):
            unit = random.choice(own)
        elif failures < MOST_FAILURES // 4 or o.given_owner[units[0]] != NONE:
            failures += 1
            continue
        else:
            load = np.bincount(best.units, minlength=len(owner))[units]
            unit = units[np.argmin(load + random.random(len(units)))]
        owner[unit] = o.specialty[option]
        order = random.permutation(np.flatnonzero(~leaves))
        found = Selection(np.append(option, best.options[order]), np.append(unit, best.units[order]), owner)
        found = space.filled(found, urgent)
        gain = urgency[found.options].sum() - worth
        failures = 0 if gain > 0 else failures + 1
        if gain > 0 or (gain == 0 and len(own)):
            best = found
    both = Selection(
        np.append(best.options, selection.options), np.append(best.units, selection.units), best.owner
    )
    return space.filled(both, urgent[:0])
