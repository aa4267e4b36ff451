"""Runs one stage, with its effort and its safety stop."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from orpipe.model.schedules import LeftOut
from orpipe.model.settings import Settings
from orpipe.planning.chain.warming import stage_module, warm_up
from orpipe.progress import progress_bar
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import release_workers
from orpipe.solvers.outcome import Outcome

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
    # The share of its default effort that a stage gets.
    effort: float = 1
    # A limit that was given is shared by this many solves.
    parts: int = 1

    def solve(self, stage: str, problem: Any, left_out: Iterable[LeftOut] = (), **options: Any) -> Outcome:
        """`options` go to the stage's `run`."""
        module = stage_module(stage)
        given = getattr(self.settings, stage).time_limit
        seconds = given / self.parts if given else self.effort * module.default_time_limit(problem)
        return self.timed(stage, seconds, partial(module.run, problem, **options), left_out)

    def timed(self, stage: str, seconds: float, run: Solve, left_out: Iterable[LeftOut] = ()) -> Outcome:
        """The outcome, with its row of `solves` and with the cases that never reached the stage."""
        warm_up(stage, self.report)
        outcome, elapsed = self._watched(
            stage, self.time_limit / self.parts if self.time_limit else seconds, run
        )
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

    def _watched(self, stage: str, seconds: float, run: Solve) -> tuple[Outcome, float]:
        self.report(f"{stage}: solving for about {seconds:.3g} s")
        told_at = time.monotonic()
        with progress_bar(stage, seconds) as bar:

            def news(message: str) -> None:
                nonlocal told_at
                bar.note = message
                if not bar.is_shown and time.monotonic() - told_at > _NEWS_SECONDS:
                    told_at = time.monotonic()
                    self.report(f"{stage}: {message}")

            deadline = Deadline(seconds, news)
            try:
                outcome = run(deadline)
                if deadline.was_stopped:
                    outcome = replace(outcome, warnings=(*outcome.warnings, _stopped(stage, deadline)))
                return outcome, deadline.elapsed
            finally:
                # A long solve leaves big workers. After a short one, the next stage can use them.
                if deadline.elapsed > _SHORT_SECONDS:
                    release_workers()


def _stopped(stage: str, deadline: Deadline) -> str:
    return (
        f"The safety stop ended {stage} after {deadline.elapsed:.0f} s, though it should take about "
        f"{deadline.seconds:.3g} s. The result breaks no rule, but may leave out cases that would fit. "
        "Run it again when the machine is less busy."
    )
