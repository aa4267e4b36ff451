"""The ε-constraint method: the most affinity within ε of waiting, then the least waiting that reaches it."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.solving.mip import Goal, MipResult
from orpipe.stages.teams.front import NO_ROSTER, ROUNDING, Front, Point
from orpipe.stages.teams.model import TeamsModel
from orpipe.stages.teams.paths import Paths
from orpipe.stages.teams.picking import even_waitings, spread
from orpipe.stages.teams.ranking import rank

RANKING_SHARE = 0.7
TIE_BREAK_SHARE = 0.25
REPORT_SECONDS = 5


class Prover:
    """Each problem goes to the ranking, and to HiGHS if the ranking cannot finish it."""

    def __init__(self, front: Front, paths: Paths | None, seed: int, deadline: Deadline) -> None:
        self._front, self._paths, self._seed, self._deadline = front, paths, seed, deadline
        self._model: TeamsModel | None = None
        self._lock = threading.Lock()
        self._seconds_given: dict[int, float] = {}  # by ε
        self._reported_at = deadline.elapsed

    def prove_sample(self, count: int) -> None:
        front = self._front
        self._prove_ends()
        self._solve_all([int(waiting) for waiting in even_waitings(front.points, count)])
        while self._solve_all(self._missing_from_sample(count)):
            pass

    def prove_all(self) -> None:
        front = self._front
        self.prove_sample(6 * CORES)
        while True:
            unproven = [point.waiting for point in front.points if not front.is_proven(point)]
            if not (self._solve_all([end for _, end in front.open_gaps()]) or self._solve_all(unproven)):
                return

    def break_ties(self, points: Sequence[Point]) -> None:
        """Only the points that HiGHS or a bound proved are left to do: the ranking breaks its own ties."""
        front = self._front
        open_points = [point for point in points if front.is_proven(point) and not front.is_settled(point)]
        self._share_out(
            [partial(self._settle, point) for point in open_points], self._deadline.share(TIE_BREAK_SHARE)
        )

    def _missing_from_sample(self, count: int) -> list[int]:
        front = self._front
        unproven = [point.waiting for point in spread(front, count) if not front.is_proven(point)]
        if not front.is_closed(front.most_waiting):
            unproven.append(front.most_waiting)
        if len(front.points) >= count:
            return unproven
        widest = sorted(front.open_gaps(), key=lambda gap: gap[0] - gap[1])
        return unproven + [end for _, end in widest[: count - len(front.points)]]

    def _prove_ends(self) -> None:
        jobs = [self._least_waiting, partial(self._solve, self._front.most_waiting)]
        in_parallel([partial(job, self._deadline.share(0.25)) for job in jobs])

    def _least_waiting(self, deadline: Deadline) -> None:
        front = self._front
        if not front.is_closed(front.points[0].waiting - 1):
            result = self._run(self._get_model().waiting, front.points[0], deadline)
            if result.bound is not None:
                front.cap_waiting(result.bound)

    def _solve_all(self, epsilons: Sequence[int]) -> bool:
        """Returns whether any was worth trying. One that failed is only tried again with twice the time."""
        step = self._front.step
        wanted = {epsilon // step * step for epsilon in epsilons}
        seconds = self._deadline.remaining * min(1, CORES / max(1, len(wanted)))
        worth = sorted(epsilon for epsilon in wanted if seconds > 2 * self._seconds_given.get(epsilon, 0))

        def solve(epsilon: int, deadline: Deadline) -> None:
            self._seconds_given[epsilon] = max(seconds, deadline.seconds)
            self._solve(epsilon, deadline)
            self._report()

        self._share_out([partial(solve, epsilon) for epsilon in worth], self._deadline)
        return bool(worth)

    def _share_out(self, jobs: Sequence[Callable[[Deadline], None]], deadline: Deadline) -> None:
        """Each job gets its share of the time that is left when it starts."""

        def start(number: int) -> None:
            if not deadline.expired:
                jobs[number](deadline.share(min(1, CORES / (len(jobs) - number))))

        in_parallel([partial(start, number) for number in range(len(jobs))])

    def _solve(self, epsilon: int, deadline: Deadline) -> None:
        front, best = self._front, self._front.best_within(epsilon)
        if deadline.expired or (
            best and front.is_closed(epsilon) and front.is_proven(best) and front.is_settled(best)
        ):
            return
        if not self._rank(epsilon, deadline.share(RANKING_SHARE)):
            self._branch(epsilon, deadline)

    def _rank(self, epsilon: int, deadline: Deadline) -> bool:
        for verdict in rank(self._paths, epsilon, deadline) if self._paths else ():
            self._front.cap(epsilon, verdict.ceiling)
            if verdict.roster is not None:
                point = self._front.add(verdict.roster)
                self._front.cap_waiting(point.waiting, point.affinity)
                self._front.settled.add((point.waiting, point.affinity))
                return True
        return False

    def _branch(self, epsilon: int, deadline: Deadline) -> None:
        front = self._front
        if not front.is_closed(epsilon):
            goal = self._get_model().affinity
            result = self._run(goal, front.best_within(epsilon), deadline, most_waiting=epsilon)
            if result.bound is not None:
                front.cap(epsilon, max(NO_ROSTER, math.floor(result.bound + ROUNDING)))
        best = front.best_within(epsilon)
        if best and front.is_closed(epsilon) and not front.is_proven(best):
            result = self._run(self._get_model().waiting, best, deadline, least_affinity=best.affinity)
            if result.bound is not None:
                front.cap_waiting(result.bound, best.affinity)

    def _settle(self, point: Point, deadline: Deadline) -> None:
        front = self._front
        if self._rank(point.waiting, deadline.share(0.3)):
            return
        model, limits = self._get_model(), {"most_waiting": point.waiting, "least_affinity": point.affinity}
        is_proven = True
        if point.requests < (front.choices.requested & front.choices.allowed).sum():
            is_proven = self._run(model.requests, point, deadline.share(0.6), **limits).is_optimal
        best = front.best_within(point.waiting) or point
        result = self._run(model.worst_waiting, best, deadline, least_requests=best.requests, **limits)
        if is_proven and result.is_optimal:
            front.settled.add((point.waiting, point.affinity))

    def _run(self, goal: Goal, start: Point | None, deadline: Deadline, **limits: int) -> MipResult:
        roster = start.roster if start else None
        result, rosters = self._get_model().solve(goal, roster, deadline, self._seed, **limits)
        for found in rosters:
            self._front.add(found)
        return result

    def _get_model(self) -> TeamsModel:
        with self._lock:
            self._model = self._model or TeamsModel(self._front.choices)
            return self._model

    def _report(self) -> None:
        if self._deadline.elapsed > self._reported_at + REPORT_SECONDS:
            self._reported_at = self._deadline.elapsed
            points = self._front.points
            self._deadline.report(f"{sum(map(self._front.is_proven, points))} of {len(points)} points proven")
