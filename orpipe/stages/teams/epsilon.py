"""The ε-constraint method: the most affinity within ε of waiting, then the least waiting that reaches it."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.solving.mip import MipResult
from orpipe.stages.teams.front import ROUNDING, Front, Point
from orpipe.stages.teams.model import TeamsModel
from orpipe.stages.teams.paths import Paths
from orpipe.stages.teams.picking import even_waitings, spread
from orpipe.stages.teams.ranking import rank

RANKING_SHARE = 0.7
RANKING_PATIENCE = 3  # It is given up when it has failed this much more often than it has succeeded.
TIE_BREAK_SHARE, TIE_BREAK_SECONDS_PER_SEAT = 0.25, 0.01
REPORT_SECONDS = 5


class Prover:
    """Each problem goes to the ranking, and to HiGHS if the ranking cannot finish it."""

    def __init__(self, front: Front, paths: Paths | None, seed: int, deadline: Deadline) -> None:
        self._front, self._paths, self._seed, self._deadline = front, paths, seed, deadline
        self._model: TeamsModel | None = None
        self._lock = threading.Lock()
        self._seconds_given: dict[int, float] = {}  # by ε
        self._patience = RANKING_PATIENCE
        self._reported_at = deadline.elapsed

    def prove_sample(self, count: int) -> None:
        self._survey(count)
        while self._solve_all(self._missing_from_sample(count)):
            pass

    def prove_all(self) -> None:
        front = self._front
        self._survey(6 * CORES)
        while True:
            # Once both ends and every gap are closed, every point is proven.
            gaps = [end for _, end in front.open_gaps()]
            if not self._solve_all([*self._open_ends(), *gaps]):
                return

    def break_ties(self, points: Sequence[Point]) -> None:
        """Only the points that HiGHS or a bound proved are left to do: the ranking breaks its own ties."""
        front = self._front
        tied = [point for point in points if front.is_proven(point) and not front.is_settled(point)]
        seconds = len(tied) * max(5, TIE_BREAK_SECONDS_PER_SEAT * int(front.choices.allowed.sum()))
        _share_out([partial(self._settle, p) for p in tied], self._deadline.share(TIE_BREAK_SHARE, seconds))

    def _survey(self, count: int) -> None:
        """The ideal and nadir points, then even steps between them."""
        self._solve_all(self._open_ends(), share=0.25)
        self._solve_all([int(waiting) for waiting in even_waitings(self._front.points, count)])

    def _open_ends(self) -> list[int]:
        front = self._front
        ends = (front.points[0].waiting - front.step, front.most_waiting)
        return [epsilon for epsilon in ends if not front.is_closed(epsilon)]

    def _missing_from_sample(self, count: int) -> list[int]:
        front = self._front
        unproven = [point.waiting for point in spread(front, count) if not front.is_proven(point)]
        widest = sorted(front.open_gaps(), key=lambda gap: gap[0] - gap[1])
        return [
            *self._open_ends(),
            *unproven,
            *(end for _, end in widest[: max(0, count - len(front.points))]),
        ]

    def _solve_all(self, epsilons: Sequence[int], share: float = 1.0) -> bool:
        """Returns whether any was worth trying. One that failed is only tried again with twice the time."""
        step, deadline = self._front.step, self._deadline.share(share)
        wanted = {epsilon // step * step for epsilon in epsilons}
        seconds = deadline.seconds * CORES / max(CORES, len(wanted))
        worth = sorted(epsilon for epsilon in wanted if seconds > 2 * self._seconds_given.get(epsilon, 0))

        def solve(epsilon: int, own: Deadline) -> None:
            self._seconds_given[epsilon] = max(seconds, own.seconds)
            self._solve(epsilon, own)
            self._report()

        _share_out([partial(solve, epsilon) for epsilon in worth], deadline)
        return bool(worth)

    def _solve(self, epsilon: int, deadline: Deadline) -> None:
        front, best = self._front, self._front.best_within(epsilon)
        if best is None:
            self._least_waiting(front.points[0], 0, deadline)
            return
        is_done = front.is_closed(epsilon) and front.is_proven(best)
        if not is_done and not self._rank(epsilon, deadline.share(RANKING_SHARE)):
            self._branch(epsilon, best, deadline)

    def _rank(self, epsilon: int, deadline: Deadline) -> bool:
        if self._paths is None or self._patience <= 0:
            return False
        for verdict in rank(self._paths, epsilon, deadline):
            self._front.cap(epsilon, verdict.ceiling)
            if verdict.roster is not None:
                point = self._front.add(verdict.roster)
                self._front.cap_waiting(point.waiting, point.affinity)
                self._front.settled.add((point.waiting, point.affinity))
                self._patience += 1
                return True
        self._patience -= 1
        return False

    def _branch(self, epsilon: int, best: Point, deadline: Deadline) -> None:
        front = self._front
        if not front.is_closed(epsilon):
            bound = self._run("affinity", best, deadline, most_waiting=epsilon).bound
            if bound is not None:
                front.cap(epsilon, math.floor(bound + ROUNDING))
        best = front.best_within(epsilon) or best
        if front.is_closed(epsilon) and not front.is_proven(best):
            self._least_waiting(best, best.affinity, deadline)

    def _least_waiting(self, start: Point, affinity: int, deadline: Deadline) -> None:
        bound = self._run("waiting", start, deadline, least_affinity=affinity).bound
        if bound is not None:
            self._front.cap_waiting(bound, affinity)

    def _settle(self, point: Point, deadline: Deadline) -> None:
        front = self._front
        if self._rank(point.waiting, deadline.share(0.3)):
            return
        limits = {"most_waiting": point.waiting, "least_affinity": point.affinity}
        is_proven = True
        if point.requests < (front.choices.requested & front.choices.allowed).sum():
            is_proven = self._run("requests", point, deadline.share(0.6), **limits).is_optimal
        best = front.best_within(point.waiting) or point
        if best.worst_waiting:
            result = self._run("worst_waiting", best, deadline, least_requests=best.requests, **limits)
            is_proven &= result.is_optimal
        if is_proven:
            front.settled.add((point.waiting, point.affinity))

    def _run(self, goal: str, start: Point, deadline: Deadline, **limits: int) -> MipResult:
        if deadline.expired:
            return MipResult()
        with self._lock:
            model = self._model = self._model or TeamsModel(self._front.choices)
        result, rosters = model.solve(model.goals[goal], start.roster, deadline, self._seed, **limits)
        for roster in rosters:
            self._front.add(roster)
        return result

    def _report(self) -> None:
        if self._deadline.elapsed > self._reported_at + REPORT_SECONDS:
            self._reported_at, points = self._deadline.elapsed, self._front.points
            self._deadline.report(f"{sum(map(self._front.is_proven, points))} of {len(points)} points proven")


def _share_out(jobs: Sequence[Callable[[Deadline], None]], deadline: Deadline) -> None:
    """Each job gets its share of the time that is left when it starts."""

    def start(number: int) -> None:
        if not deadline.expired:
            jobs[number](deadline.share(min(1, CORES / (len(jobs) - number))))

    in_parallel([partial(start, number) for number in range(len(jobs))])
