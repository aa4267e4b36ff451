"""The selections found so far, what is proven of them, and what they leave open for one goal."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orpipe.solvers.beds.goals import (
    BLOCKS_KEPT,
    LEVEL,
    NO_CAP,
    PREFERRED_DAYS,
    UNMOVED,
    Figures,
    Goal,
    Hierarchy,
)
from orpipe.solvers.beds.search.annealing import EARLIER
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.deadline import Deadline


class Evaluated(NamedTuple):
    """A selection, with its value for every goal."""

    figures: Figures
    selection: Selection


class Bound(NamedTuple):
    """No selection that reaches `minimums` has more than `value` of the goal."""

    goal: Goal
    value: float
    minimums: Figures


def is_close(value: float, bound: float) -> bool:
    """Whether they are equal but for the rounding of sums and HiGHS's tolerances."""
    return math.isclose(value, bound, rel_tol=1e-9, abs_tol=2e-6)


def is_reached(value: float, bound: float) -> bool:
    """Whether a value has met its upper bound."""
    return value >= bound or is_close(value, bound)


def meets(figures: Mapping[Goal, float], minimums: Figures) -> bool:
    """Whether each goal has reached its minimum."""
    return all(figures.get(goal, -math.inf) >= least for goal, least in minimums.items())


class Archive:
    """Keeps every selection that it is given, and ranks them exactly by any hierarchy of goals."""

    def __init__(self, instance: Instance, start: Selection) -> None:
        self.instance, self._table = instance, instance.table
        self._found: list[Evaluated] = []
        self._bounds: list[Bound] = []
        self.keep(start)

    def keep(self, selection: Selection) -> None:
        """Tops it up and stores it. If last week had blocks, a second copy keeps them in its unused rooms."""
        if self.instance.is_priced:
            selection = self.instance.worthwhile(selection)
            self._found.append(Evaluated(self.instance.figures(selection), selection))
            return
        for keeps_blocks in (False, True) if self.instance.last_counts.any() else (False,):
            full = self.instance.topped_up(selection, keeps_blocks)
            self._found.append(Evaluated(self.instance.figures(full), full))

    def best(self, hierarchy: Hierarchy) -> Evaluated:
        """The best selection so far. The usual tie-breaks follow the hierarchy."""
        ties = ["score", "margin", PREFERRED_DAYS, BLOCKS_KEPT, *range(len(self._table.ward_days))]
        order = [*hierarchy, *((goal, NO_CAP) for goal in ties)]
        return max(self._found, key=lambda found: [min(found.figures.get(g, 0), cap) for g, cap in order])

    def bound(self, goal: Goal, minimums: Mapping[Goal, float]) -> float:
        """The tightest known upper bound on the goal, for all selections that reach these minimums."""
        if goal == LEVEL:
            trivial = min((float(levels[-1]) for levels in self.instance.levels_by_ward_day), default=0.0)
        else:
            trivial = 0.0 if goal == BLOCKS_KEPT else math.fsum(self.instance.most_by_case(str(goal)))
        proven = (b.value for b in self._bounds if b.goal == goal and meets(minimums, b.minimums))
        return min([trivial, *proven])

    def add_bound(self, goal: Goal, bound: float | None, minimums: Figures) -> None:
        """Rounds it down to a value that the goal can take, beyond HiGHS's tolerances."""
        if bound is None:
            return
        if goal == LEVEL:
            bound = float(self.instance.levels[self.instance.levels <= bound + 1e-6].max(initial=0))
        elif (
            goal == BLOCKS_KEPT
            or not (np.append(self.instance.values[str(goal)], self.instance.list_price) % 1).any()
        ):
            bound = math.floor(bound + 1e-4 + 1e-9 * abs(bound))
        self._bounds.append(Bound(goal, bound, minimums))


class Subproblem:
    """One goal, under the values that the best selection has for those above it.

    Attributes:
        minimums: Those values.
        modelled: Those of them that the model can hold: of the ward-days, it knows only the lowest.
        is_above_score: Whether the score plays no part yet.
        is_tie_break: Whether the score is held at its best, so that none may be given up.
        floor: By ward-day, the new patients that keep the levels which are held.
        options: Those that matter.
        planned: The selections of the block plans found for it, as starts for a search.
    """

    def __init__(self, archive: Archive, above: Hierarchy, goal: Goal) -> None:
        self._archive, self.above, self.goal = archive, above, goal
        instance, table = archive.instance, archive.instance.table
        self.hierarchy = [*above, (goal, NO_CAP)]
        figures, best = archive.best(above)
        self.minimums = {higher: min(figures[higher], cap) for higher, cap in above}
        self.modelled = {g: least for g, least in self.minimums.items() if g == LEVEL or isinstance(g, str)}
        self.is_above_score = goal != "score" and "score" not in self.minimums
        self.is_tie_break = goal != "score" and (dict(above).get("score") == NO_CAP or goal == UNMOVED)
        levels = [self.minimums[rank] for rank in range(len(table.ward_days)) if rank in self.minimums] or [
            0.0
        ]
        ranks = np.argsort(np.argsort(instance.occupancy(best)))
        self.floor = instance.floor(np.array(levels)[np.minimum(ranks, len(levels) - 1)])
        # Leaving a case out breaks no limit, so only those matter that add to a goal or are followed.
        in_play = {goal, *self.minimums}
        adds = (instance.urgency > 0) | (instance.is_inpatient & (LEVEL in in_play)) | ("score" in in_play)
        self.options = table.viable[(adds | np.isin(table.case, table.links[:, EARLIER]))[table.viable]]
        self.planned: list[Selection] = []

    @property
    def best(self) -> Selection:
        return self._archive.best(self.hierarchy).selection

    @property
    def bound(self) -> float:
        return self._archive.bound(self.goal, self.minimums)

    @property
    def is_met(self) -> bool:
        return is_reached(self._archive.best(self.hierarchy).figures[self.goal], self.bound)

    def is_over(self, deadline: Deadline) -> bool:
        return deadline.expired or self.is_met

    def add_bound(self, bound: float | None) -> None:
        """From a model of all its options."""
        self._archive.add_bound(self.goal, bound, self.modelled)
