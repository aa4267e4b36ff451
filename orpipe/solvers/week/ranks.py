"""Finds priorities that are meant as strict ranks, such as 1, 100 and 10,000.

One sum of such scores serves badly. A search that is tuned to one rank is blind to those below it, and a
hundredth of the sum is worth whole lists of their patients. So each rank but the last becomes a goal of its
own, and the tolerance is spent within the last.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from orpipe.model.entities import Case

# A rank's priority is at least this many times the next one's,
LEAST_RATIO = 8
# and its scores are all higher, but for this percentage at each end, where the waits make them overlap.
OVERLAP_PERCENT = 10
# The fewest cases on each side of a step. A short list is solved exactly, and a few cases make no rank.
LEAST_CASES = 10


def rank_floors(cases: Sequence[Case], score: Callable[[Case], float]) -> list[float]:
    """The lowest priority of each rank but the last, highest first. Empty if there are no ranks."""
    by_priority: dict[float, list[Case]] = defaultdict(list)
    for case in cases:
        by_priority[case.priority].append(case)
    priorities, floors = sorted(filter(None, by_priority), reverse=True), []

    def scores(own: Sequence[float]) -> list[float]:
        return [score(c) for p in own for c in by_priority[p]]

    for step in range(1, len(priorities)):
        if priorities[step - 1] >= LEAST_RATIO * priorities[step]:
            above, below = scores(priorities[:step]), scores(priorities[step:])
            near, next_down = scores(priorities[step - 1 : step]), scores(priorities[step : step + 1])
            is_apart = np.percentile(near, OVERLAP_PERCENT) > np.percentile(next_down, 100 - OVERLAP_PERCENT)
            if is_apart and min(len(above), len(below)) >= LEAST_CASES:
                floors.append(priorities[step - 1])
    return floors
