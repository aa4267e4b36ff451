"""Runs one stage against the clock."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from orpipe.chain.warming import stage_module, warm_up
from orpipe.domain.schedules import LeftOut
from orpipe.settings import Settings
from orpipe.solving import standby
from orpipe.solving.deadline import Deadline
from orpipe.solving.pool import release_workers
from orpipe.stages.outcome import Outcome

Report = Callable[[str], None]
_SHORT_SECONDS = 3


@dataclass(frozen=True)
class Runner:
    settings: Settings
    # Replaces every stage's own limit.
    time_limit: float | None = None
    run_id: str | None = None
    report: Report = lambda message: None

    def solve(self, stage: str, problem: Any, left_out: Iterable[LeftOut] = ()) -> Outcome:
        module = stage_module(stage)
        seconds = getattr(self.settings, stage).time_limit or module.default_time_limit(problem)
        return self.timed(stage, seconds, partial(module.run, problem), left_out)

    def timed(
        self, stage: str, seconds: float, run: Callable[[Deadline], Outcome], left_out: Iterable[LeftOut] = ()
    ) -> Outcome:
        """The outcome, with its row of `solves` and with the cases that never reached the stage."""
        solve = partial(_against_the_clock, stage, self.settings.stages, self.time_limit or seconds, run)
        outcome, seconds = standby.call(solve) or solve(self.report)
        record = {
            "status": "optimal" if outcome.is_optimal else "feasible",
            "seconds": round(seconds, 3),
            "gap": outcome.gap,
            "run_id": self.run_id,
            "objective": outcome.objective,
        }
        return replace(
            outcome, rows={**outcome.rows, "solves": [record]}, left_out=(*outcome.left_out, *left_out)
        )


def _against_the_clock(
    stage: str,
    stages: Iterable[str],
    seconds: float,
    run: Callable[[Deadline], Outcome],
    report: Report = lambda message: None,
) -> tuple[Outcome, float]:
    warm_up(stage, stages, report)
    deadline = Deadline(seconds, lambda message: report(f"{stage}: {message}"))
    deadline.report(f"solving for up to {seconds:.3g} s")
    try:
        return run(deadline), deadline.elapsed
    finally:
        # A long solve leaves big workers. After a short one, the next stage can use them.
        if deadline.elapsed > _SHORT_SECONDS:
            release_workers()
