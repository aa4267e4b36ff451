"""Maximises one objective while the earlier ones hold: HiGHS plans blocks and bounds, annealing fills."""

import math
import threading
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from orpipe.solving.deadline import Deadline, in_parallel
from orpipe.solving.mip import MipResult, Values
from orpipe.stages.beds.annealing import Integers
from orpipe.stages.beds.archive import Archive
from orpipe.stages.beds.improving import Improver
from orpipe.stages.beds.model import Form, Model
from orpipe.stages.beds.pricing import first_guess, price, shortlist
from orpipe.stages.beds.space import WEIGHT_OF_PIN, Aim, Selection, Space

FEW_OPTIONS = 150  # up to here the integer model is solved at once
INTEGER_OPTIONS = 2500  # up to here it is worth a core
ANNEALED_OPTIONS = 10_000
BLOCK_PLAN_GAP = 0.002
PACKING_MOVES = 20_000


def is_reached(value: float, bound: float) -> bool:
    return value >= bound or math.isclose(value, bound, rel_tol=1e-9, abs_tol=2e-6)


class Optimiser:
    def __init__(self, space: Space, archive: Archive, goal: str, holds: Mapping[str, float]) -> None:
        self._space, self._archive, self._goal, self._holds = space, archive, goal, holds
        self._seed = space.options.problem.settings.seed
        self._options = self._relevant_options()
        self._promising = self._options
        self._improver: Improver | None = None
        self._planned: list[Selection] = []
        self.bound = self._plain_bound()

    def run(self, deadline: Deadline) -> float:
        """Offers what it finds to the archive. Returns a bound for the whole problem under the holds."""
        if self._is_over(deadline):
            return self.bound
        self._promising = self._shortlist(first_guess(self._space, self._goal))
        if len(self._options) <= FEW_OPTIONS:
            self._prove(deadline.share(0.6))
        if not self._is_over(deadline):
            self._beside_search(partial(self._plan_blocks, deadline.share(0.6)), deadline)
        if self._goal != "score" and not self._is_over(deadline):
            self._search_on_both(deadline.share(0.1))
        if len(self._options) <= INTEGER_OPTIONS and not self._is_over(deadline):
            self._beside_search(partial(self._prove, deadline), deadline)
        if not self._is_over(deadline):
            self._search_on_both(deadline)
        self._archive.top_up()
        return self.bound

    @property
    def _best(self) -> Selection:
        return self._archive.best([self._goal, "score"], self._holds)[1]

    @property
    def _value(self) -> float:
        return float(getattr(self._archive.best([self._goal], self._holds)[0], self._goal))

    def _is_over(self, deadline: Deadline) -> bool:
        return deadline.expired or is_reached(self._value, self.bound)

    def _relevant_options(self) -> Integers:
        """Leaving a case out breaks no limit, so only those that add to an objective in play matter."""
        space, in_play = self._space, {self._goal, *self._holds}
        matters = (space.urgency > 0) | (space.is_inpatient & ("level" in in_play)) | ("score" in in_play)
        return space.options.viable[matters[space.options.viable]]

    def _plain_bound(self) -> float:
        o = self._space.options
        if self._goal == "level":
            return float(self._space.levels[-1])
        most = np.zeros(len(o.cases))
        np.maximum.at(most, o.case[o.viable], o.values[self._goal][o.viable])
        return math.fsum(most)

    def _tighten(self, bound: float | None) -> None:
        if bound is None or bound >= self.bound:
            return
        if self._goal == "level":
            levels = self._space.levels
            self.bound = float(levels[levels <= bound + 1e-6].max(initial=0))
        else:
            self.bound = bound if self._goal == "score" else math.floor(bound + 1e-4)

    def _shortlist(self, merit: Values) -> Integers:
        return shortlist(self._space, self._options, merit, ANNEALED_OPTIONS)

    def _plan_blocks(self, deadline: Deadline) -> None:
        """Takes a block plan from the linear model, then one from the model with whole blocks."""
        kept = np.intersect1d(self._best.chosen, self._options)
        is_modelled = len(self._options) <= INTEGER_OPTIONS
        if priced := price(self._space, self._options, kept, self._goal, self._holds, deadline.share(0.7)):
            self._tighten(priced.bound)
            self._promising = np.union1d(self._promising, self._shortlist(priced.merit))
            self._improver = None
            self._realise(priced.model, priced.result, deadline.share(0.15 if is_modelled else 1))
        if is_modelled and not self._is_over(deadline):
            model = Model(self._space, self._options, self._goal, self._holds, Form.WHOLE_BLOCKS)
            options = {"mip_rel_gap": BLOCK_PLAN_GAP}
            result = model.mip.solve(deadline.share(0.8), load=False, seed=self._seed, options=options)
            self._tighten(result.bound)
            self._realise(model, result, deadline)

    def _prove(self, deadline: Deadline) -> None:
        """The pooled model's optimum is the true one if its cases can be packed. If not, name the rooms."""
        for form in (Form.POOLED, Form.EXACT):
            if self._is_over(deadline):
                return
            model = Model(self._space, self._options, self._goal, self._holds, form)
            start = model.start_from(self._best)
            result = model.mip.solve(deadline.share(0.95), start=start, load=False, seed=self._seed)
            self._tighten(result.bound)
            self._realise(model, result, deadline)
            if not result.is_optimal:
                return

    def _realise(self, model: Model, result: MipResult, deadline: Deadline) -> None:
        """Packs the cases that the model took into its block plan, and anneals from there."""
        if result.objective is None or is_reached(self._value, result.objective):
            return
        space, values = self._space, result.solutions[-1]
        planned, taken = model.read(values)
        if not space.is_valid(planned):
            return
        packed = space.filled(planned, taken)
        whole = Aim(space.urgency + 1, space.floor(0), np.sort(taken), 1.0, space.urgency_of(taken))
        if (values.round(6) % 1 == 0).all():
            for specialty in np.unique(space.options.specialty[np.setdiff1d(taken, packed.chosen)]).tolist():
                seats = space.seats(packed, whole, [specialty])
                packed = space.annealed(packed, whole, seats, PACKING_MOVES, (0.3, 0.1), self._seed)
        self._archive.offer(packed)
        if not self._is_over(deadline):
            improver = self._improver_for(result.objective - 1e-6)
            planned = improver.adopt(self._suited(packed), deadline, self._seed, self._goal == "score")
            self._planned.append(planned)

    def _beside_search(self, job: Callable[[], None], deadline: Deadline) -> None:
        finished = threading.Event()

        def run_job() -> None:
            try:
                job()
            finally:
                finished.set()

        in_parallel([run_job, lambda: self._search(deadline, finished.is_set)])

    def _search_on_both(self, deadline: Deadline) -> None:
        in_parallel([partial(self._search, deadline, lambda: False)] * 2)

    def _search(self, deadline: Deadline, is_called_off: Callable[[], bool]) -> None:
        """A level is searched for one step at a time."""
        while not (self._is_over(deadline) or is_called_off()):
            level = self._value + 1e-9
            improver, self._seed = self._improver_for(level), (self._seed + 1) % 2**31

            def is_done(level: float = level, improver: Improver = improver) -> bool:
                is_outdated = self._value > level if self._goal == "level" else improver is not self._improver
                return is_outdated or is_called_off() or self._is_over(deadline)

            improver.run(deadline, self._seed, is_done)
            if improver.has_stalled:
                return

    def _improver_for(self, level: float) -> Improver:
        """For the goal. If that is the level, for the lowest one that is at least this."""
        space, best, improver = self._space, self._best, self._improver
        if self._goal == "level":
            target = float(space.levels[space.levels >= level].min(initial=space.levels[-1]))
            improver = None
        else:
            target = self._holds.get("level", 0.0)
        if improver is None:
            aim = self._aim(best, space.floor(target))
            starts = [self._suited(selection) for selection in (best, *self._planned)]
            start = max(starts, key=lambda selection: space.standing(selection, aim))
            self._improver = improver = Improver(space, aim, start, self._archive.offer)
        return improver

    def _suited(self, selection: Selection) -> Selection:
        """With as many cases as fit if the aim is the score, and else with none that do not help."""
        if self._goal == "score":
            return self._space.topped_up(selection)
        return selection.without(~np.isin(selection.option, self._options))

    def _aim(self, best: Selection, floor: Integers) -> Aim:
        space, o = self._space, self._space.options
        urgency = space.urgency_of(self._options if self._goal.startswith("due") else best.chosen)
        if "score" in self._holds:  # the same cases, on other days that are worth as much
            return Aim(np.full(len(o.case), WEIGHT_OF_PIN), floor, space.as_good_as(best), 1.0, urgency)
        if self._goal == "score":
            options = np.union1d(self._promising, o.viable[space.urgency[o.viable] > 0])
            worths = space.worth[best.chosen][space.worth[best.chosen] > 0]
            typical = float(np.median(worths)) if len(worths) else 1.0
            return Aim(space.urgency + space.worth, floor, options, typical, urgency)
        # Charging for time keeps room free for the next patient.
        cost = o.minutes / max(o.minutes.max(), 1)
        return Aim(space.urgency - cost, floor, self._options, max(float(np.median(cost)), 0.01), urgency)
