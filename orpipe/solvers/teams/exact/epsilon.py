"""The ε-constraint method: the most affinity within ε of waiting, then the least waiting that reaches it."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.exact.budget import Budget, root_seconds
from orpipe.solvers.teams.exact.paths import Paths
from orpipe.solvers.teams.exact.ranking import rank
from orpipe.solvers.teams.roster.choices import seats_of
from orpipe.solvers.teams.roster.front import ROUNDING, Front, Point, point_of
from orpipe.solvers.teams.roster.picking import even_waitings, spread

if TYPE_CHECKING:  # Pyomo is slow to import, and the ranking often does without it.
    from orpipe.solvers.teams.exact.model import TeamsModel

# Problems are solved in batches, each on its own copy of the front, so that the cores do not matter.
MOST_IN_BATCH = 12
# A complete front is first proven at this many even steps, which then start the problems between them.
SURVEY_POINTS = 12
# A solver is given up when it has failed this much more often than it has succeeded.
PATIENCE = 3
# The effort is that of two cores, whatever the machine has.
WORKERS = 2
# The most that one problem may take of what remains, and the ranking of a problem's.
PROBLEM_SHARE, RANKING_SHARE = 0.25, 0.6
# Most solves end long before a whole root is spent, so this share of one is enough to try.
LEAST_ROOT_SHARE = 0.1


class Prover:
    """Each problem goes to the ranking, and to HiGHS if the ranking cannot finish it."""

    def __init__(self, front: Front, paths: Paths | None, seed: int, deadline: Deadline) -> None:
        self._front, self._paths, self._seed = front, paths, seed
        self._budget = Budget(deadline.part(WORKERS))
        self._model: TeamsModel | None = None
        self._lock = threading.Lock()
        self._tried: set[int] = set()
        self._patience = self._ranking_patience = PATIENCE
        self._ranked: list[bool] = []

    def prove(self, count: int | None) -> None:
        """A sample of so many points, or all. The ideal and nadir come first, then even steps between."""
        front = self._front
        self._solve_all(self._open_ends())
        self._solve_all([int(waiting) for waiting in even_waitings(front.points, count or SURVEY_POINTS)])
        while self._solve_all([*self._open_ends(), *self._missing(count)]):
            pass
        # The ranking breaks its own ties. Those of the points that HiGHS or a bound proved are left.
        tied = [p for p in spread(front, count) if front.is_proven(p) and not front.has_proven_ties(p)]
        self._patience = PATIENCE
        self._in_batches([partial(self._prove_ties, point) for point in tied])

    def _open_ends(self) -> list[int]:
        front = self._front
        return [
            e for e in (front.points[0].waiting - front.step, front.most_waiting) if not front.is_closed(e)
        ]

    def _missing(self, count: int | None) -> list[int]:
        """Once both ends and every gap are closed, every point is proven."""
        front = self._front
        widest = [end for _, end in sorted(front.open_gaps(), key=lambda gap: gap[0] - gap[1])]
        if count is None:
            return widest
        unproven = [point.waiting for point in spread(front, count) if not front.is_proven(point)]
        return [*unproven, *widest[: max(0, count - len(front.points))]]

    def _solve_all(self, epsilons: Sequence[int]) -> bool:
        """Returns whether any was worth trying."""
        wanted = sorted(
            {epsilon // self._front.step * self._front.step for epsilon in epsilons} - self._tried
        )
        self._tried.update(wanted)
        return self._in_batches([partial(self._solve, epsilon) for epsilon in wanted])

    def _in_batches(self, jobs: Sequence[Callable[[Front, Budget], bool]]) -> bool:
        front, waiting = self._front, jobs
        while waiting:
            deadline = self._budget.rest
            # A root of HiGHS cannot be cut short, so no more are begun than the effort could pay for.
            size = min(
                MOST_IN_BATCH, WORKERS * max(1, int(deadline.seconds / root_seconds(front.choices) / WORKERS))
            )
            batch, waiting = waiting[:size], waiting[size:]
            if self._patience <= 0 or deadline.expired:
                return False
            each = deadline.part(min(PROBLEM_SHARE, 1 / len(batch)))
            tasks = [(job, front.copy(), Budget(each)) for job in batch]
            self._patience += sum(
                2 * done - 1 for done in in_parallel([partial(job, own, share) for job, own, share in tasks])
            )
            self._ranking_patience = PATIENCE + sum(2 * done - 1 for done in self._ranked)
            for _, own, budget in tasks:
                front.merge(own)
                self._budget.spend(budget.spent)
            deadline.report(f"{sum(map(front.is_proven, front.points))} of {len(front.points)} points proven")
        return bool(jobs)

    def _solve(self, epsilon: int, front: Front, budget: Budget) -> bool:
        best = front.best_within(epsilon)
        if best is None:
            return self._least_waiting(front, budget, front.points[0], front.least_affinity)
        if (front.is_closed(epsilon) and front.is_proven(best)) or self._rank(front, budget, epsilon):
            return True
        if not front.is_closed(epsilon):
            bound, _ = self._run(front, budget, "affinity", best, most_waiting=epsilon)
            if bound is not None:
                front.bound_affinity(epsilon, math.floor(bound + ROUNDING))
        best = front.best_within(epsilon) or best
        return front.is_closed(epsilon) and (
            front.is_proven(best) or self._least_waiting(front, budget, best, best.affinity)
        )

    def _rank(self, front: Front, budget: Budget, epsilon: int) -> bool:
        if self._paths is None or self._ranking_patience <= 0:
            return False
        point, own = None, Budget(budget.rest.part(RANKING_SHARE))
        for found in rank(self._paths, epsilon, front.least_affinity, own):
            front.bound_affinity(epsilon, found.affinity_bound)
            if found.roster is not None:
                front.add(point := point_of(front.choices, *seats_of(found.roster)))
                front.bound_waiting(point.waiting, point.affinity)
                front.ties_proven.add((point.waiting, point.affinity))
        budget.spend(own.spent)
        self._ranked.append(point is not None)
        return point is not None

    def _least_waiting(self, front: Front, budget: Budget, start: Point, affinity: int) -> bool:
        bound, is_optimal = self._run(front, budget, "waiting", start, least_affinity=affinity)
        if bound is not None:
            front.bound_waiting(bound, affinity)
        return is_optimal

    def _prove_ties(self, point: Point, front: Front, budget: Budget) -> bool:
        if self._rank(front, budget, point.waiting):
            return True
        limits, is_proven = {"most_waiting": point.waiting, "least_affinity": point.affinity}, True
        if point.requests < (front.choices.requested & front.choices.allowed).sum():
            _, is_proven = self._run(front, budget, "requests", point, **limits)
        best = front.best_within(point.waiting) or point
        if best.worst_waiting:
            is_proven &= self._run(
                front, budget, "worst_waiting", best, least_requests=best.requests, **limits
            )[1]
        if is_proven:
            front.ties_proven.add((point.waiting, point.affinity))
        return is_proven

    def _run(
        self, front: Front, budget: Budget, goal: str, start: Point, **limits: int
    ) -> tuple[float | None, bool]:
        """HiGHS's bound, and whether it was reached."""
        if budget.rest.expired or budget.rest.seconds < LEAST_ROOT_SHARE * root_seconds(front.choices):
            return None, False
        with self._lock:
            from orpipe.solvers.teams.exact.model import TeamsModel

            model = self._model = self._model or TeamsModel(front.choices)
        result, rosters = model.solve(model.goals[goal], front.roster(start), budget, self._seed, **limits)
        for roster in rosters:
            front.add(point_of(front.choices, *seats_of(roster)))
        return result.bound, result.is_optimal
