"""The phases of the search, which several annealers go through side by side.

First two of them cool the whole day, unless it is small or is being repaired. Then come rounds. In each,
every annealer tries to insert the cases left out and reheats a few related cases, and their gains are merged.
"""

from functools import partial
from threading import Event

from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.driver import Rounds, Stop, improve
from orpipe.solvers.sequence.search import parameters
from orpipe.solvers.sequence.search.annealer import Annealer
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.parameters import LEAST_REHEATED, MOST_REHEATED, REHEATS_PER_ROUND


class Search:
    """Improves the schedule of `first`. It stops at one that has every case and costs at most `target`."""

    def __init__(self, encoding: Encoding, first: Annealer, target: float) -> None:
        self._day, self.best, self._target = encoding.day, first, target
        self._is_repair = self._day.problem.progress is not None
        self._cases = int(first.best_state.control["placed"][0])
        count = 2 if self._is_repair or self._cases <= parameters.MOST_CASES_FOR_TWO else 4
        self._annealers = [first, *(Annealer(encoding, number) for number in range(1, count))]
        self._budget = parameters.budget_for(self._day, self._cases)
        reheated = min(max(self._cases, LEAST_REHEATED // 2), (LEAST_REHEATED + MOST_REHEATED) // 2)
        self._round_work = REHEATS_PER_ROUND * self._budget.per_pair * reheated**2
        self._share_best()

    @property
    def has_met_target(self) -> bool:
        """Whether there is nothing more to look for."""
        return not any(self.best.rank.left_out) and self.best.rank.price <= self._target + 1e-5

    def run(self, deadline: Deadline) -> None:
        """Searches until its work is done, or several rounds in a row have found nothing better."""
        is_large = self._cases > LEAST_REHEATED and not self._is_repair
        work, budget = int(deadline.seconds * parameters.WORK_PER_SECOND), self._budget
        if is_large and work and not self.has_met_target:
            each = min(int(work * budget.whole_day_share / 2), budget.most_per_case * self._cases)
            # Such coolings cannot be merged, so more than two would be wasted.
            in_parallel([partial(self._cool, annealer, each, deadline) for annealer in self._annealers[:2]])
            self._share_best()
            work -= 2 * each
        rounds = work // len(self._annealers) // self._round_work
        patience = max(budget.patience, rounds // parameters.ROUNDS_PER_PATIENCE * is_large)
        stop = Stop(rounds, patience, goal=lambda: self.has_met_target)
        jobs = [partial(self._round, annealer, deadline) for annealer in self._annealers]
        base, before = self.best.best_state, self.best.rank

        def merge(_: object) -> bool:
            nonlocal base, before
            for annealer in self._annealers[1:]:
                self._annealers[0].merge(annealer, base)
            self._share_best()
            if self._is_repair:
                stop.patience = self._repair_patience()
            has_gained, base, before = self.best.rank < before, self.best.best_state, self.best.rank
            if has_gained:
                deadline.report(
                    f"{base.control['placed'][0]} cases placed, cost {base.current['cost'].sum():,.0f}"
                )
            return has_gained

        if work:
            improve(lambda _: jobs, merge, stop, deadline)

    def run_beside_proof(self, deadline: Deadline, is_proven: Event) -> None:
        """Goes on with one annealer, which leaves the other core to HiGHS."""
        rounds = int(deadline.seconds * parameters.WORK_PER_SECOND / 2 / self._round_work)
        stop = Stop(rounds, parameters.PATIENCE_BESIDE_PROOF * self._cases or None, goal=is_proven.is_set)
        for _ in Rounds(stop, deadline) if rounds else ():
            self._round(self.best, deadline)

    def _repair_patience(self) -> int:
        """The more it has had to move, the more places there are to look at."""
        least, most = parameters.LEAST_REPAIR_PATIENCE, parameters.MOST_REPAIR_PATIENCE
        if any(self.best.rank.left_out) or self.best.is_short:
            return most
        return min(max(least, self.best.moved - parameters.FEW_MOVED), most)

    def _cool(self, annealer: Annealer, work: int, deadline: Deadline) -> None:
        annealer.force_in(deadline)
        (annealer.cool if self._day.is_anchored else annealer.cool_by_specialty)(work, deadline)

    def _round(self, annealer: Annealer, deadline: Deadline) -> None:
        # No reheat begins with less than half of its usual work left.
        last_start = annealer.work + self._round_work - self._round_work // (2 * REHEATS_PER_ROUND)
        if any(annealer.rank.left_out):
            annealer.reinsert(deadline)
            annealer.force_in(deadline)
        annealer.reheat(self._budget.per_pair, deadline)
        while annealer.work < last_start and not deadline.expired:
            annealer.reheat(self._budget.per_pair, deadline)

    def _share_best(self) -> None:
        self.best = min(self._annealers, key=lambda annealer: annealer.rank)
        for annealer in self._annealers:
            annealer.adopt(self.best)
