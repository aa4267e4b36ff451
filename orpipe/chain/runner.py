"""Runs one stage against the clock."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from orpipe.chain.warming import compile_in_background, is_compiled, stage_module, warm_up
from orpipe.domain.schedules import LeftOut
from orpipe.settings import STAGES_OF, Settings
from orpipe.solving.deadline import CORES, Deadline, patience
from orpipe.solving.pool import release_workers
from orpipe.solving.processes import busy_cores
from orpipe.solving.progress import progress_bar
from orpipe.solving.uncompiled import solve_uncompiled
from orpipe.stages.outcome import Outcome

Report = Callable[[str], None]
Solve = Callable[[Deadline], Outcome]
_SHORT_SECONDS = 3
# Without a bar, a search's news goes to the log this seldom.
_NEWS_SECONDS = 5


@dataclass(frozen=True)
class Runner:
    settings: Settings
    # Replaces every stage's own limit.
    time_limit: float | None = None
    run_id: str | None = None
    report: Report = lambda message: None

    def solve(self, stage: str, problem: Any, left_out: Iterable[LeftOut] = (), **options: Any) -> Outcome:
        """`options` go to the stage's `run`."""
        warm_up(stage, self.report)
        module = stage_module(stage)
        seconds = getattr(self.settings, stage).time_limit or module.default_time_limit(problem)
        return self._solved(stage, seconds, partial(module.run, problem, **options), left_out)

    def timed(self, stage: str, seconds: float, run: Solve, left_out: Iterable[LeftOut] = ()) -> Outcome:
        """For a repair, which never waits for a compile. `run` must pickle."""
        if is_compiled(stage):
            return self._solved(stage, seconds, run, left_out)
        compile_in_background(self.settings.stages_of("day") or STAGES_OF["day"])
        self.report(f"{stage}: its search is not compiled yet, so this repair is valid but less polished")
        return self._solved(
            stage, seconds, lambda deadline: solve_uncompiled(run, deadline.seconds), left_out
        )

    def _solved(self, stage: str, seconds: float, run: Solve, left_out: Iterable[LeftOut]) -> Outcome:
        """The outcome, with its row of `solves` and with the cases that never reached the stage."""
        outcome, elapsed = self._against_the_clock(stage, self.time_limit or seconds, run)
        record = {
            "status": "optimal" if outcome.is_optimal else "feasible",
            "seconds": round(elapsed, 3),
            "gap": outcome.gap,
            "run_id": self.run_id,
            "objective": outcome.objective,
        }
        return replace(
            outcome, rows={**outcome.rows, "solves": [record]}, left_out=(*outcome.left_out, *left_out)
        )

    def _against_the_clock(self, stage: str, seconds: float, run: Solve) -> tuple[Outcome, float]:
        self.report(f"{stage}: solving for up to {seconds:.3g} s")
        told_at = time.monotonic()
        with progress_bar(stage, seconds) as bar:

            def news(message: str) -> None:
                nonlocal told_at
                bar.note = message
                if not bar.is_shown and time.monotonic() - told_at > _NEWS_SECONDS:
                    told_at = time.monotonic()
                    self.report(f"{stage}: {message}")

            deadline = Deadline(seconds, news, seconds * max(patience(), self._crowding(stage)))
            try:
                return run(deadline), deadline.elapsed
            finally:
                # A long solve leaves big workers. After a short one, the next stage can use them.
                if deadline.elapsed > _SHORT_SECONDS:
                    release_workers()

    def _crowding(self, stage: str) -> float:
        """Our other processes must not cut a search short, and so change its plan. A user's limit holds."""
        is_users = self.time_limit or getattr(self.settings, stage).time_limit
        return 1.0 if is_users else 1 + busy_cores() / CORES
