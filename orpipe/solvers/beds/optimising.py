"""Raises one goal while those above it hold: HiGHS proves or plans blocks, and annealing fills them.

1. With few options, HiGHS solves the model. If that optimum cannot be packed into rooms, it solves once more
   with each room named.
2. Otherwise the linear relaxation gives a bound. On a long list it starts from a shortlist and prices in the
   rest, so that the bound holds for all options. HiGHS then makes the blocks whole, by branching or by diving
   as the effort allows. With many room-days they are simply rounded.
3. Local search fills that block plan.

The level is raised by setting a target, searching for a selection that reaches it, and bisecting. A goal ends
when it meets its bound, stops gaining, or has had its moves and nodes.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from orpipe.solvers.arrays import Ints
from orpipe.solvers.beds.archive import Archive, Subproblem, meets
from orpipe.solvers.beds.goals import (
    BLOCKS_KEPT,
    LEVEL,
    NO_CAP,
    REQUIRED,
    Figures,
    Goal,
    Hierarchy,
)
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.beds.search.local_search import LocalSearch
from orpipe.solvers.beds.search.reinsertion import with_urgent_cases
from orpipe.solvers.beds.search.shortlist import shortlist
from orpipe.solvers.beds.search.weights import Weights, for_packing, for_score, for_tie_break
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import have_worker_ready

# Pyomo is slow to import, and many small weeks meet their bounds without it.
if TYPE_CHECKING:
    from orpipe.solvers.beds.exact.model import Form

# Up to this many options, the integer model is solved before any search.
FEW_OPTIONS = 150
# The options that each method can bear for each second of its effort: the integer model, the one with whole
# blocks and split cases, diving, and the linear relaxation.
INTEGER_OPTIONS, WHOLE_BLOCK_OPTIONS, DIVING_OPTIONS, LINEAR_OPTIONS = 200, 700, 1200, 7000
# A dive gets this many options for each room-day, and up to URGENT_DIVING_FACTOR times as many urgent ones.
DIVING_OPTIONS_PER_ROOM_DAY, URGENT_DIVING_FACTOR = 25, 2
# Beyond this the simplex is slow, and so many room-days lose little by plain rounding.
MOST_DIVING_OPTIONS = 3000
# A proof's nodes for each second. Past FEW_OPTIONS they fall with this power of the model's size.
NODES_PER_SECOND, NODE_COST_POWER = 1500, 3
# Branching for whole blocks ends at this many nodes, or at this relative gap.
BLOCK_PLAN_NODES, BLOCK_PLAN_GAP = 50, 0.002
# The size of a search's shortlist: at least, and for each room-day.
ANNEALED_OPTIONS, ANNEALED_OPTIONS_PER_ROOM_DAY = 10_000, 150
# The targets that are tried for the level, in a large problem and in a small one.
LEVEL_ATTEMPTS, SMALL_LEVEL_ATTEMPTS = 5, 30
# While the score is held and no target has failed, the next is one part in this many of the way to the bound.
CAUTIOUS_PARTS = 7
# What packing a block plan loses against the linear model, as a share of the tolerance.
PACKING_LOSS = 0.25

# Shares of one goal's effort. Most goals skip several steps, so they need not add up to 1.
URGENT_SEARCH_SHARE = 0.4  # the search that an urgent goal gets before any model
BLOCK_PLAN_SHARE = 0.5
SEARCH_SHARE = 0.7
SECOND_SEARCH_SHARE = 0.4  # from the best selection, if the search of a new block plan lost a higher goal
LEVEL_SEARCH_SHARE = 0.6
LATE_PROOF_SHARE = 0.3
PACKING_SHARE = 0.05  # of a proof's effort, to pack the pooled model's cases into rooms


class Optimiser(Archive):
    """Adds to its archive, one goal at a time."""

    def __init__(
        self, instance: Instance, start: Selection, seed: int, few: int | None = None, preference: float = 0.0
    ) -> None:
        """`few` replaces FEW_OPTIONS. `preference` is a preferred day's weight, as `for_score` takes it."""
        super().__init__(instance, start)
        self._seed, self._preference = seed, preference
        self._few = few or FEW_OPTIONS
        self.is_small = len(self._table.viable) <= self._few
        # By option: its score for each minute, and once the relaxation is solved its reduced cost.
        self._merit = instance.scaled("score") / np.maximum(self._table.minutes, 1)
        self._promising = self._shortlist(self._table.viable)
        self._relaxed_score: float | None = None

    def maximise(self, above: Hierarchy, goal: Goal, deadline: Deadline, in_turn: bool = False) -> Hierarchy:
        """Raises the goal, and returns the hierarchy with it added.

        With `in_turn`, ward-days that cannot be raised are set aside, and the level of the rest is raised.
        """
        task = Subproblem(self, above, goal)
        size, is_urgent = len(task.options), goal in self.instance.urgent
        if is_urgent and not task.is_over(deadline):
            self._search(task, task.best, deadline.part(URGENT_SEARCH_SHARE), until_met=True)
        is_proven = size <= self._few and self._prove(task, deadline)
        if goal == LEVEL:
            if not is_proven and not task.is_tie_break:
                self._plan_blocks(task, deadline.part(BLOCK_PLAN_SHARE))
            return self._raise_level(task, deadline.part(LEVEL_SEARCH_SHARE), in_turn)
        if is_proven or task.is_over(deadline) or (goal == BLOCKS_KEPT and task.is_tie_break):
            return task.hierarchy
        planned = [] if task.is_tie_break else self._plan_blocks(task, deadline.part(BLOCK_PLAN_SHARE))
        start = planned[-1] if planned and not is_urgent else task.best
        floor = task.floor if is_urgent else None
        found = self._search(task, start, deadline.part(SEARCH_SHARE), until_met=is_urgent, floor=floor)
        if planned and not meets(self.instance.figures(found), task.minimums) and goal != BLOCKS_KEPT:
            self._search(task, task.best, deadline.part(SECOND_SEARCH_SHARE), until_met=is_urgent)
        if self._few < size <= INTEGER_OPTIONS * deadline.seconds:
            self._prove(task, deadline.part(LATE_PROOF_SHARE))
        return task.hierarchy

    def next_seed(self) -> int:
        """Another for each search."""
        self._seed = (self._seed + 1) % 2**31
        return self._seed

    def _shortlist(self, options: Ints, count: int | None = None) -> Ints:
        usual = max(ANNEALED_OPTIONS, ANNEALED_OPTIONS_PER_ROOM_DAY * len(self._table.room_days))
        return shortlist(self._table, options, self._merit, usual if count is None else count)

    def _spare_score(self, task: Subproblem) -> float:
        """How far the best score lies above the least that is allowed."""
        return (
            self.best(task.hierarchy[: len(self.instance.urgent)]).figures["score"] - task.minimums["score"]
        )

    def _weights(self, task: Subproblem, floor: Ints) -> Weights:
        instance = self.instance
        if task.is_tie_break:
            return for_tie_break(instance, task.best, task.goal, floor, task.minimums)
        if task.is_above_score:
            return for_packing(instance, task.goal, task.options, floor)
        # Among the many days of several weeks, a shortlist would miss the preferred one.
        is_wanted = (instance.urgency > 0) | ((instance.is_preferred > 0) & (self._table.span.weeks > 1))
        options = np.union1d(self._promising, task.options[is_wanted[task.options]])
        weights = for_score(instance, task.best, options, floor, task.minimums, self._preference)
        if task.goal != BLOCKS_KEPT:
            return weights
        price = self._spare_score(task) / len(self._table.room_days)
        return weights._replace(enough_score=task.minimums["score"], block_price=price)

    def _search(
        self,
        task: Subproblem,
        start: Selection,
        deadline: Deadline,
        until_met: bool = False,
        floor: Ints | None = None,
    ) -> Selection:
        """Runs one local search. Given a `floor`, it may start from a block plan in place of `start`."""
        weights = self._weights(task, task.floor if floor is None else floor)
        starts = [start, *(task.planned if floor is not None else ())]
        if task.is_above_score:
            starts = [selection.only(np.isin(selection.options, weights.options)) for selection in starts]
        else:
            in_use = np.concatenate([selection.options for selection in starts])
            weights = weights._replace(options=np.union1d(weights.options, in_use))
        is_polishing = floor is not None and not (task.is_above_score or task.is_tie_break)
        search = LocalSearch(self.instance, weights, self.next_seed(), is_polishing)
        found = search.run(max(starts, key=search.fitness), deadline, until_met)
        self.keep(found)
        if "score" in self.instance.values:
            figures = self.best(task.hierarchy).figures
            deadline.report(f"Level {figures[LEVEL]:.3g}; score {figures['score']:,.6g} from the open cases")
        return found

    def _raise_level(self, task: Subproblem, deadline: Deadline, in_turn: bool) -> Hierarchy:
        """Tries the next level up, and then bisects the levels that are still in reach."""
        instance, hierarchy = self.instance, task.hierarchy
        # For each ward-day that is set aside, the level at which it was.
        aside = np.full(len(self._table.ward_days), math.nan)
        most, is_first = task.bound, True
        for _ in range(SMALL_LEVEL_ATTEMPTS if self.is_small else LEVEL_ATTEMPTS):
            rank, is_open = hierarchy[-1][0], np.isnan(aside)
            figures, best = self.best(hierarchy)
            higher = instance.levels[instance.levels > figures[rank]]
            in_reach = higher[higher <= most]
            if deadline.expired or not len(higher if in_turn and instance.is_inpatient.any() else in_reach):
                break
            # The bound is far above what a held score can afford.
            parts = CAUTIOUS_PARTS if "score" in task.minimums and most >= task.bound else 2
            target = higher[0] if is_first or not len(in_reach) else in_reach[len(in_reach) // parts]
            floor = instance.floor(np.where(is_open, target, aside))
            effort = deadline.part(1 / LEVEL_ATTEMPTS)
            found = self._search(task, best, effort, until_met=task.is_above_score, floor=floor)
            task.planned.append(found)
            is_first = False
            if self.best(hierarchy).figures[rank] >= target:
                continue
            most, is_short = target - 1e-9, is_open & (instance.occupancy(found) < target)
            if target == higher[0]:
                if not in_turn or not is_short.any() or is_short.sum() == is_open.sum():
                    break
                aside[is_short], most, is_first = figures[rank], math.inf, True
                hierarchy = [*task.above, *((rank, NO_CAP) for rank in range(np.isfinite(aside).sum() + 1))]
        if not self.is_small and len(task.options) <= INTEGER_OPTIONS * deadline.seconds:
            self._prove(task, deadline.part(LATE_PROOF_SHARE))
        return hierarchy

    def _plan_blocks(self, task: Subproblem, deadline: Deadline) -> list[Selection]:
        """Block plans with their cases: from the linear model, then with whole blocks if there is time."""
        is_main = task.goal in ("score", BLOCKS_KEPT) and LEVEL not in task.minimums
        if task.is_over(deadline) or not (is_main or len(task.options) <= LINEAR_OPTIONS * deadline.seconds):
            return []
        have_worker_ready()
        from orpipe.solvers.beds.exact.pricing import dive, price

        instance, minimums = self.instance, task.modelled
        if task.goal == BLOCKS_KEPT and self._relaxed_score:
            # Packed cases score less than split ones, so the model is held near its own best.
            minimums = minimums | {
                "score": self._relaxed_score - (1 - PACKING_LOSS) * self._spare_score(task)
            }
        taken = np.intersect1d(task.best.options, task.options)
        if not (priced := price(instance, task.options, self._merit, taken, task.goal, minimums, deadline)):
            return []
        if minimums == task.modelled:
            task.add_bound(priced.bound)
        if task.goal == "score":
            self._merit, self._relaxed_score = priced.merit, priced.result.objective
            self._promising = self._shortlist(task.options)
        model, values = priced.model, priced.result.solutions[-1]
        can_branch = len(task.options) <= WHOLE_BLOCK_OPTIONS * deadline.seconds
        count = DIVING_OPTIONS_PER_ROOM_DAY * len(self._table.room_days)
        if not can_branch and count <= min(MOST_DIVING_OPTIONS, DIVING_OPTIONS * deadline.seconds):
            is_urgent = instance.urgency > 0
            urgent = self._shortlist(task.options[is_urgent[task.options]], URGENT_DIVING_FACTOR * count)
            likely = task.options[np.argsort(-priced.merit[task.options], kind="stable")[:count]]
            columns = np.unique(
                np.concatenate([likely, urgent, taken[is_urgent[taken]], model.read(values)[1]])
            )
            model, values = dive(instance, columns, task.goal, minimums, deadline) or (model, values)
        self._add_block_plan(task, instance.filled(*model.read(values)))
        if can_branch:
            self._solve(task, "whole_blocks", deadline, BLOCK_PLAN_NODES, minimums)
        return task.planned

    def _prove(self, task: Subproblem, deadline: Deadline) -> bool:
        """The pooled model's optimum is the true one if its cases can be packed. If not, rooms are named."""
        ease = min(1, FEW_OPTIONS / max(1, len(task.options))) ** NODE_COST_POWER
        nodes = math.ceil(NODES_PER_SECOND * max(1, deadline.seconds) * ease)
        return all(self._solve(task, form, deadline, nodes) or task.is_met for form in ("pooled", "exact"))

    def _solve(
        self,
        task: Subproblem,
        form: "Form",
        deadline: Deadline,
        nodes: int,
        minimums: Figures | None = None,
    ) -> bool:
        """Gives HiGHS one form of the model, keeps its bound and solution, and says if it finished."""
        if task.is_over(deadline):
            return False
        from orpipe.solvers.beds.exact.model import Model

        instance, minimums = self.instance, minimums or task.modelled
        model = Model(instance, task.options, task.goal, minimums, form)
        start, gap = (False, BLOCK_PLAN_GAP) if form == "whole_blocks" else (model.start_from(task.best), 0.0)
        result = model.mip.solve(deadline, start=start, load=False, seed=self._seed, nodes=nodes, gap=gap)
        if minimums == task.modelled:
            task.add_bound(result.bound)
        if result.found and not task.is_met:
            planned, taken = model.read(result.solutions[-1])
            packed = instance.filled(planned, taken)
            if form == "pooled" and len(packed.options) < len(taken):
                weights = for_packing(instance, REQUIRED, np.sort(taken), instance.floor(0))
                # Each of the model's cases is wanted, whatever its time costs.
                weights = weights._replace(value=weights.value + 1)
                packed = LocalSearch(instance, weights, self._seed).run(packed, deadline.part(PACKING_SHARE))
            self.keep(packed)
            self._add_block_plan(task, packed)
        return result.is_optimal

    def _add_block_plan(self, task: Subproblem, planned: Selection) -> None:
        task.planned.append(with_urgent_cases(self.instance, planned, task.best, self._seed))
