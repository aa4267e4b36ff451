"""The least cost: runs of annealing, which HiGHS merges.

1. The linear form of `exact/day_model.py` gives a bound, and the charges that guide the runs.
2. The runs (`search/cost_search.py`) come in a few *generations*. A list that is long for its effort gets
   only two runs.
3. After each generation, HiGHS finds the best selection among the options that the best runs use. Each run
   gets some part of the plan right, and few options make a quick model. Its result is packed into rooms.
4. A model that is small enough is also given all its options: early for a tighter bound or a proof, and again
   at the close. A larger one whose last merge was easy is given ever more of its promising options instead.

After many runs, the closing models hold the number of cases. Most of their gap is otherwise a fraction of one
more patient, which hides the last few days of delay from HiGHS.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from orpipe.model.settings.beds import BedsSettings
from orpipe.parallel import in_parallel
from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.archive import Subproblem, is_reached
from orpipe.solvers.beds.goals import Hierarchy
from orpipe.solvers.beds.optimising import LINEAR_OPTIONS, Optimiser
from orpipe.solvers.beds.search.cost_search import PLAIN, SMOOTHED, CostSearch, Heat
from orpipe.solvers.beds.search.instance import Selection
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import have_worker_ready

# The runs of each generation, where they can have enough moves, and where they cannot.
MANY_RUNS = [[PLAIN] * 5 + [SMOOTHED] * 2] * 4
FEW_RUNS = [[SMOOTHED] * 2]
# The moves of all runs for each second of effort.
MOVES_PER_SECOND = 7_000_000
# For each option: the fewest moves that are enough for a run, and the most from which it gains.
LEAST_MOVES, MOST_MOVES = 300, 1200
# Packing gets this many moves for each case, and this share of a run's at most.
PACKING_MOVES, PACKING_SHARE = 3000, 0.25
# A merge takes runs until they add this many options to the best selection's. Twins count as one.
MERGED_OPTIONS = 200
# For each second of effort, the most options in an integer model, and the most nodes.
INTEGER_OPTIONS, NODES = 200, 70
# Shares of the effort: for the linear model, and for each integer one.
LINEAR_SHARE, INTEGER_SHARE = 0.35, 0.15
# A model is easy if HiGHS solves it in this share of its effort.
EASY_SHARE = 0.1
# The models that follow an easy one, as shares of the most options. Each gives the next a better start.
WIDENINGS = (1 / 2, 2 / 3, 1, 1, 1)
# For HiGHS. Strong branching costs these models more time than it saves.
FOR_SEARCH = {"mip_pscost_minreliable": 0}
# Its own searches take most of its time, and add nothing to a bound.
FOR_BOUND = FOR_SEARCH | dict.fromkeys(
    (
        "mip_allow_restart",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
    ),
    False,
)

Job = Callable[[], Selection | None]


def least_cost(
    optimiser: Optimiser, urgent: Hierarchy, settings: BedsSettings, deadline: Deadline
) -> Hierarchy:
    """Raises the score, which is what the admitted cases save, less the price of their lists."""
    if optimiser.is_small:
        optimiser.maximise(urgent, "score", deadline)
    task = Subproblem(optimiser, urgent, "score")
    if not task.is_over(deadline):
        step = min(filter(None, (settings.delay_price, settings.list_price)), default=0.0)
        _Generations(optimiser, task, step, deadline).run()
    return task.hierarchy


class _Generations:
    """HiGHS merges one generation while the next is annealed."""

    def __init__(self, optimiser: Optimiser, task: Subproblem, step: float, deadline: Deadline) -> None:
        self._optimiser, self._instance, self._task = optimiser, optimiser.instance, task
        self._deadline, self._most_options = deadline, int(INTEGER_OPTIONS * deadline.seconds)
        self._was_easy = False  # of the last merge
        self._firsts = np.unique(self._instance.table.first_twin[task.options])
        self._search = CostSearch(self._instance, step, self._charges())
        moves, options = int(MOVES_PER_SECOND * deadline.seconds), len(task.options)
        is_enough = moves >= LEAST_MOVES * options * sum(map(len, MANY_RUNS))
        self._runs: Sequence[Sequence[Heat]] = MANY_RUNS if is_enough else FEW_RUNS
        self._moves = min(moves // sum(map(len, self._runs)), MOST_MOVES * options)

    def run(self) -> None:
        """Adds all that it finds to the optimiser's archive."""
        optimiser, task, deadline = self._optimiser, self._task, self._deadline
        pool: list[Selection] = []
        for done, runs in enumerate([*self._runs, []]):
            if task.is_over(deadline):
                return
            is_closing = done == len(MANY_RUNS)
            jobs = self._solving(self._firsts, FOR_BOUND) if done == 1 else []
            jobs += self._solving(self._firsts, FOR_SEARCH, is_closing) if is_closing else []
            jobs += self._solving(self._merged(pool), FOR_SEARCH, is_closing) if pool else []
            jobs += [
                partial(self._search.run, task.best, heat, self._moves, optimiser.next_seed(), deadline)
                for heat in runs
            ]
            pool = self._keep(jobs) + pool
        if self._was_easy and len(self._firsts) > self._most_options:
            self._widen(pool)

    def _widen(self, pool: Sequence[Selection]) -> None:
        """Merges with ever more promising options, until the widest model gains nothing."""
        for share in WIDENINGS:
            if self._task.is_over(self._deadline):
                return
            found = self._keep(self._solving(self._widened(self._merged(pool), share), FOR_SEARCH))
            if share == 1 and not found:
                return

    def _keep(self, jobs: Sequence[Job]) -> list[Selection]:
        """What they find, with the best first."""
        found = [selection for selection in in_parallel(jobs) if selection]
        for selection in found:
            self._optimiser.keep(selection)
        return sorted(found, key=self._search.rank, reverse=True)

    def _widened(self, options: Ints, share: float) -> Ints:
        """With the most promising of the other first twins."""
        promising = self._search.promising(self._task.best, self._firsts, self._optimiser.next_seed())
        others = promising[~np.isin(promising, options)]
        return np.union1d(options, others[: max(0, int(share * self._most_options) - len(options))])

    def _charges(self) -> Floats | None:
        """None if the linear model is too large."""
        deadline = self._deadline.part(LINEAR_SHARE)
        if len(self._firsts) > LINEAR_OPTIONS * deadline.seconds:
            return None
        have_worker_ready()
        from orpipe.solvers.beds.exact.day_model import DayModel

        model = DayModel(self._instance, self._firsts, self._task.modelled, "linear")
        result = model.mip.solve(deadline, relax=True, load=False)
        self._task.add_bound(result.bound)
        return None if result.duals is None else model.charges(result.duals)

    def _merged(self, pool: Sequence[Selection]) -> Ints:
        """The first twins of the best selection's options, and of the pool's in its order."""
        first, best = self._instance.table.first_twin, self._task.best.options
        options = first[best]
        for selection in pool:
            options = np.union1d(options, first[selection.options])
            if len(options) >= len(best) + MERGED_OPTIONS:
                break
        return options

    def _solving(self, options: Ints, settings: Mapping[str, Any], keeps_count: bool = False) -> list[Job]:
        """Builds the model of these first twins for a job to solve and pack, unless they are too many."""
        if not 0 < len(options) <= self._most_options:
            return []
        from orpipe.solvers.beds.exact.day_model import DayModel

        task, deadline, seed = self._task, self._deadline.part(INTEGER_SHARE), self._optimiser.next_seed()
        model = DayModel(self._instance, options, task.modelled, "pooled")
        start, score = model.start_from(task.best), self._instance.figures(task.best)["score"]
        if keeps_count:
            model.admit_exactly(len(task.best.options))
        nodes = int(NODES * self._deadline.seconds) + 1

        def solve() -> Selection | None:
            result = model.mip.solve(
                deadline, start=start, load=False, seed=seed, nodes=nodes, options=settings
            )
            if options is not self._firsts:
                self._was_easy = result.is_optimal and result.seconds <= EASY_SHARE * deadline.seconds
            elif not keeps_count:
                task.add_bound(result.bound)
            if result.objective is None or is_reached(score, result.objective):
                return None
            taken, lists = model.read(result.solutions[-1])[1], model.lists(result.solutions[-1])
            moves = min(PACKING_MOVES * len(taken), int(PACKING_SHARE * self._moves))
            return self._search.pack(taken, lists, moves, seed, deadline)

        return [solve]
