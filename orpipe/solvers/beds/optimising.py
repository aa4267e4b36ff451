"""Raises one goal while those above it hold: HiGHS proves or plans blocks, and annealing fills them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from orpipe.solvers.beds.search import aims
from orpipe.solvers.beds.search.annealing import Integers
from orpipe.solvers.beds.search.improving import Improver
from orpipe.solvers.beds.search.mending import mended
from orpipe.solvers.beds.search.shortlist import shortlist
from orpipe.solvers.beds.search.space import KEPT, LEVEL, REQUESTS, Aim, Figures, Goal, Selection, Space
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import have_worker_ready

if TYPE_CHECKING:
    from orpipe.solvers.beds.exact.model import Form

# Goals in strict order. One that has reached its value counts as met, and more of it earns nothing.
Ladder = list[tuple[Goal, float]]
ALL = math.inf
FEW_OPTIONS = 150  # up to here the integer model is solved at once
# The options that each model can bear for each second of its goal's share.
INTEGER_OPTIONS, WHOLE_BLOCK_OPTIONS, DIVING_OPTIONS, LINEAR_OPTIONS = 200, 700, 1200, 7000
DIVING_OPTIONS_PER_ROOM_DAY = 25
# Beyond this the simplex is slow, and so many room-days lose little by plain rounding.
MOST_DIVING_OPTIONS = 3000
NODES_PER_SECOND, BLOCK_PLAN_NODES, BLOCK_PLAN_GAP = 1500, 50, 0.002
ANNEALED_OPTIONS, ANNEALED_OPTIONS_PER_ROOM_DAY = 10_000, 150
LEVEL_ATTEMPTS, SMALL_LEVEL_ATTEMPTS, CAUTIOUS_PARTS = 5, 30, 7
# What packing a block plan loses against the linear model, as a share of the tolerance.
PACKING_LOSS = 0.25


class Entry(NamedTuple):
    figures: Figures
    selection: Selection


class Bound(NamedTuple):
    goal: Goal
    value: float
    holds: Figures


def is_reached(value: float, bound: float) -> bool:
    return value >= bound or math.isclose(value, bound, rel_tol=1e-9, abs_tol=2e-6)


def meets(figures: Mapping[Goal, float], holds: Figures) -> bool:
    return all(figures.get(goal, -math.inf) >= least for goal, least in holds.items())


class Optimiser:
    """Keeps every selection that it is offered, and judges them exactly."""

    def __init__(
        self, space: Space, start: Selection, seed: int, few: int | None = None, request_share: float = 0.0
    ) -> None:
        self.space, self._seed, self._request_share = space, seed, request_share
        self._few = few or FEW_OPTIONS
        self.is_small = len(space.options.viable) <= self._few
        self.entries: list[Entry] = []
        self._bounds: list[Bound] = []
        self._merit = space.scaled("score") / np.maximum(space.options.minutes, 1)
        self._promising = self._shortlist(space.options.viable)
        self._relaxed_score: float | None = None
        self.offer(start)

    def offer(self, selection: Selection) -> None:
        for keeps_blocks in (False, True)[: 1 + self.space.last_counts.any()]:
            full = self.space.topped_up(selection, keeps_blocks)
            self.entries.append(Entry(self.space.figures(full), full))

    def best(self, ladder: Ladder) -> Entry:
        ties = ["score", "margin", REQUESTS, KEPT, *range(len(self.space.options.cells))]
        ladder = [*ladder, *((goal, ALL) for goal in ties)]
        return max(self.entries, key=lambda entry: [min(entry.figures.get(g, 0), most) for g, most in ladder])

    def bound(self, goal: Goal, holds: Mapping[Goal, float]) -> float:
        """For all selections that keep these."""
        o = self.space.options
        if goal == LEVEL:
            plain = min((float(levels[-1]) for levels in self.space.cell_levels), default=0.0)
        else:
            most = np.zeros(len(o.cases))
            if goal != KEPT:
                np.maximum.at(most, o.case[o.viable], self.space.values[str(goal)][o.viable])
            plain = math.fsum(most)
        return min([plain, *(b.value for b in self._bounds if b.goal == goal and meets(holds, b.holds))])

    def maximise(self, above: Ladder, goal: Goal, deadline: Deadline, in_turn: bool = False) -> Ladder:
        """Returns the ladder with this goal. With `in_turn`, the level goes on past cells that stay low."""
        task = _Task(self, above, goal)
        size = len(task.options)
        is_urgent = goal in self.space.urgent
        if is_urgent and not task.is_over(deadline):
            self._search(task, task.best, deadline.part(0.4), until_met=True)
        is_proven = size <= self._few and self._prove(task, deadline.part(1))
        if goal == LEVEL:
            if not is_proven and not task.is_tie:
                self._plan_blocks(task, deadline.part(0.5))
            return self._climb(task, deadline.part(0.6), in_turn)
        if not is_proven and not task.is_over(deadline) and not (goal == KEPT and task.is_tie):
            planned = [] if task.is_tie else self._plan_blocks(task, deadline.part(0.5))
            start = planned[-1] if planned and not is_urgent else task.best
            found = self._search(
                task, start, deadline.part(0.7), is_urgent, task.floor if is_urgent else None
            )
            if planned and not meets(self.space.figures(found), task.holds) and goal != KEPT:
                self._search(task, task.best, deadline.part(0.4), is_urgent)
            if self._few < size <= INTEGER_OPTIONS * deadline.seconds:
                self._prove(task, deadline.part(0.3))
        return task.ladder

    def even_out(self, ladder: Ladder, deadline: Deadline) -> None:
        """The last tie-break: all the cells in turn, at no cost to anything else."""
        if len(self.space.options.cells) > 1 and self.space.is_inpatient.any() and not deadline.expired:
            task = _Task(self, ladder, aims.EVENNESS)
            self._search(task, task.best, deadline)

    def _shortlist(self, options: Integers, count: int | None = None) -> Integers:
        usual = max(ANNEALED_OPTIONS, ANNEALED_OPTIONS_PER_ROOM_DAY * len(self.space.options.room_days))
        return shortlist(self.space, options, self._merit, usual if count is None else count)

    def _aim(self, task: "_Task", floor: Integers) -> Aim:
        space, holds = self.space, task.holds
        if task.is_tie:
            return aims.tie_breaking(space, task.best, task.goal, floor, holds)
        if task.goal != "score" and "score" not in holds:
            return aims.sparing(space, task.goal, task.options, floor)
        options = np.union1d(self._promising, task.options[space.urgency[task.options] > 0])
        aim = aims.scoring(space, task.best, options, floor, holds, self._request_share)
        if task.goal != KEPT:
            return aim
        spare = self.best(task.ladder[: len(space.urgent)]).figures["score"] - holds["score"]
        return aim._replace(enough=holds["score"], price=spare / len(space.options.room_days))

    def _search(
        self,
        task: "_Task",
        start: Selection,
        deadline: Deadline,
        until_met: bool = False,
        floor: Integers | None = None,
    ) -> Selection:
        aim = self._aim(task, task.floor if floor is None else floor)
        self._seed = (self._seed + 1) % 2**31
        is_sparing = task.goal != "score" and "score" not in task.holds
        starts = [start, *(task.planned if floor is not None else ())]
        if is_sparing:
            starts = [selection.only(np.isin(selection.options, aim.options)) for selection in starts]
        else:
            aim = aim._replace(options=np.union1d(aim.options, np.concatenate([s.options for s in starts])))
        improver = Improver(
            self.space, aim, self._seed, floor is not None and not (is_sparing or task.is_tie)
        )
        start = max(starts, key=improver.standing)
        found = improver.run(start, deadline, until_met)
        self.offer(found)
        if "score" in self.space.values:
            figures = self.best(task.ladder).figures
            deadline.report(f"Level {figures[LEVEL]:.3g}; score {figures['score']:,.6g} from the open cases")
        return found

    def _climb(self, task: "_Task", deadline: Deadline, in_turn: bool) -> Ladder:
        """Tries the next level, and then halves the range. Cells that no search can fill are set aside."""
        space, ladder = self.space, task.ladder
        attempts = SMALL_LEVEL_ATTEMPTS if self.is_small else LEVEL_ATTEMPTS
        aside = np.full(len(space.options.cells), math.nan)  # the level at which each was
        most, is_first = task.bound, True
        for _ in range(attempts):
            rank, is_open = ladder[-1][0], np.isnan(aside)
            figures, best = self.best(ladder)
            higher = space.levels[space.levels > figures[rank]]
            hopeful = higher[higher <= most]
            if deadline.expired or not len(higher if in_turn and space.is_inpatient.any() else hopeful):
                break
            # The bound is far above what the score can afford.
            parts = CAUTIOUS_PARTS if "score" in task.holds and most >= task.bound else 2
            target = higher[0] if is_first or not len(hopeful) else hopeful[len(hopeful) // parts]
            floor = space.floor(np.where(is_open, target, aside))
            found = self._search(
                task, best, deadline.part(1 / LEVEL_ATTEMPTS), "score" not in task.holds, floor
            )
            task.planned.append(found)
            is_first = False
            if self.best(ladder).figures[rank] >= target:
                continue
            most, is_short = target - 1e-9, is_open & (space.occupancy(found) < target)
            if target == higher[0]:
                if not in_turn or not is_short.any() or is_short.sum() == is_open.sum():
                    break
                aside[is_short], most, is_first = figures[rank], ALL, True
                ladder = [*task.above, *((rank, ALL) for rank in range(np.isfinite(aside).sum() + 1))]
        if not self.is_small and len(task.options) <= INTEGER_OPTIONS * deadline.seconds:
            self._prove(task, deadline.part(0.3))
        return ladder

    def _tighten(self, task: "_Task", bound: float | None) -> None:
        if bound is None:
            return
        if task.goal == LEVEL:
            bound = float(self.space.levels[self.space.levels <= bound + 1e-6].max(initial=0))
        elif task.goal == KEPT or not (self.space.values[str(task.goal)] % 1).any():
            bound = math.floor(bound + 1e-4 + 1e-9 * abs(bound))
        self._bounds.append(Bound(task.goal, bound, task.modelled))

    def _plan_blocks(self, task: "_Task", deadline: Deadline) -> list[Selection]:
        """Block plans with their cases: from the linear model, then with whole blocks if there is time."""
        is_main = task.goal in ("score", KEPT) and LEVEL not in task.holds
        if task.is_over(deadline) or not (is_main or len(task.options) <= LINEAR_OPTIONS * deadline.seconds):
            return []
        have_worker_ready()
        from orpipe.solvers.beds.exact.pricing import dive, price

        space, holds = self.space, task.modelled
        if task.goal == KEPT and self._relaxed_score:
            # Packed cases score less than split ones, so the model is held near its own best.
            spare = self.best(task.ladder[: len(space.urgent)]).figures["score"] - holds["score"]
            holds = holds | {"score": self._relaxed_score - (1 - PACKING_LOSS) * spare}
        held = np.intersect1d(task.best.options, task.options)
        if not (priced := price(space, task.options, self._merit, held, task.goal, holds, deadline)):
            return []
        if holds == task.modelled:
            self._tighten(task, priced.bound)
        if task.goal == "score":
            self._merit, self._relaxed_score = priced.merit, priced.result.objective
            self._promising = self._shortlist(task.options)
        model, values = priced.model, priced.result.solutions[-1]
        is_whole = len(task.options) <= WHOLE_BLOCK_OPTIONS * deadline.seconds
        count = DIVING_OPTIONS_PER_ROOM_DAY * len(space.options.room_days)
        if not is_whole and count <= min(MOST_DIVING_OPTIONS, DIVING_OPTIONS * deadline.seconds):
            urgent = self._shortlist(task.options[space.urgency[task.options] > 0], 2 * count)
            likely = task.options[np.argsort(-priced.merit[task.options], kind="stable")[:count]]
            columns = np.unique(
                np.concatenate([likely, urgent, held[space.urgency[held] > 0], model.read(values)[1]])
            )
            model, values = dive(space, columns, task.goal, holds, deadline) or (model, values)
        self._adopt(task, space.filled(*model.read(values)))
        if is_whole:
            self._solve(task, "whole_blocks", deadline, BLOCK_PLAN_NODES, holds)
        return task.planned

    def _prove(self, task: "_Task", deadline: Deadline) -> bool:
        """The pooled model's optimum is the true one if its cases can be packed. If not, name the rooms."""
        ease = min(1, FEW_OPTIONS / max(1, len(task.options))) ** 3
        nodes = math.ceil(NODES_PER_SECOND * max(1, deadline.seconds) * ease)
        return all(self._solve(task, form, deadline, nodes) or task.is_met for form in ("pooled", "exact"))

    def _solve(
        self,
        task: "_Task",
        form: "Form",
        deadline: Deadline,
        nodes: int,
        holds: Figures | None = None,
    ) -> bool:
        if task.is_over(deadline):
            return False
        from orpipe.solvers.beds.exact.model import Model

        space, holds = self.space, holds or task.modelled
        model = Model(space, task.options, task.goal, holds, form)
        start, gap = (False, BLOCK_PLAN_GAP) if form == "whole_blocks" else (model.start_from(task.best), 0.0)
        result = model.mip.solve(deadline, start=start, load=False, seed=self._seed, nodes=nodes, gap=gap)
        if holds == task.modelled:
            self._tighten(task, result.bound)
        if result.found and not task.is_met:
            planned, taken = model.read(result.solutions[-1])
            packed = space.filled(planned, taken)
            if form == "pooled" and len(packed.options) < len(taken):
                aim = aims.sparing(space, aims.REQUIRED, np.sort(taken), space.floor(0))
                aim = aim._replace(value=aim.value + 1)
                packed = Improver(space, aim, self._seed).run(packed, deadline.part(0.05))
            self.offer(packed)
            self._adopt(task, packed)
        return result.is_optimal

    def _adopt(self, task: "_Task", planned: Selection) -> None:
        task.planned.append(mended(self.space, planned, task.best, self._seed))


class _Task:
    """One goal, under the values that the best selection has for those above it."""

    def __init__(self, optimiser: Optimiser, above: Ladder, goal: Goal) -> None:
        self._optimiser, self.above, self.goal, space = optimiser, above, goal, optimiser.space
        self.ladder = [*above, (goal, ALL)]
        figures, best = optimiser.best(above)
        self.holds = {held: min(figures[held], most) for held, most in above}
        # The model knows the lowest cell only.
        self.modelled = {g: least for g, least in self.holds.items() if g == LEVEL or isinstance(g, str)}
        self.is_tie = goal != "score" and (dict(above).get("score") == ALL or goal == aims.UNMOVED)
        levels = [self.holds[rank] for rank in range(len(space.options.cells)) if rank in self.holds] or [0.0]
        ranks = np.argsort(np.argsort(space.occupancy(best)))
        self.floor = space.floor(np.array(levels)[np.minimum(ranks, len(levels) - 1)])
        # Leaving a case out breaks no limit, so only those that add to a goal in play matter.
        o, in_play = space.options, {goal, *self.holds}
        matters = (space.urgency > 0) | (space.is_inpatient & (LEVEL in in_play)) | ("score" in in_play)
        self.options = o.viable[(matters | np.isin(o.case, o.links[:, 1]))[o.viable]]
        self.planned: list[Selection] = []

    @property
    def best(self) -> Selection:
        return self._optimiser.best(self.ladder).selection

    @property
    def bound(self) -> float:
        return self._optimiser.bound(self.goal, self.holds)

    @property
    def is_met(self) -> bool:
        return is_reached(self._optimiser.best(self.ladder).figures[self.goal], self.bound)

    def is_over(self, deadline: Deadline) -> bool:
        return deadline.expired or self.is_met
