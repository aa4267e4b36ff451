"""Runs one stage against the clock."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from orpipe.domain.schedules import LeftOut
from orpipe.settings import Settings
from orpipe.solving.deadline import Deadline
from orpipe.solving.pool import release_workers
from orpipe.stages.outcome import Outcome

Report = Callable[[str], None]
_SHORT_SOLVE_SECONDS = 2


@dataclass(frozen=True)
class Runner:
    settings: Settings
    # Replaces every stage's own limit.
    time_limit: float | None = None
    run_id: str | None = None
    report: Report = lambda message: None

    def solve(self, stage: str, problem: Any, left_out: Iterable[LeftOut] = ()) -> Outcome:
        """The stage's outcome, with its row of `solves` and with the cases that never reached it."""
        module = stage_module(stage)
        module.warm_up()
        limit = getattr(self.settings, stage).time_limit or module.default_time_limit(problem)
        deadline = self.deadline(stage, limit)
        try:
            outcome = module.run(problem, deadline)
        finally:
            # A long solve leaves big workers. After a short one, the next stage can use them.
            if deadline.elapsed > _SHORT_SOLVE_SECONDS:
                release_workers()
        return self.recorded(outcome, deadline.elapsed, left_out)

    def deadline(self, step: str, seconds: float) -> Deadline:
        seconds = self.time_limit or seconds
        self.report(f"{step}: solving for up to {seconds:.3g} s")
        return Deadline(seconds, lambda message: self.report(f"{step}: {message.removeprefix(f'{step}: ')}"))

    def recorded(self, outcome: Outcome, seconds: float, left_out: Iterable[LeftOut] = ()) -> Outcome:
        solve = {
            "status": "optimal" if outcome.is_optimal else "feasible",
            "seconds": round(seconds, 3),
            "gap": outcome.gap,
            "run_id": self.run_id,
            "objective": outcome.objective,
        }
        return replace(
            outcome, rows={**outcome.rows, "solves": [solve]}, left_out=(*outcome.left_out, *left_out)
        )


def stage_module(stage: str) -> Any:
    """Imported late: a run with nothing to solve need not load Pyomo and Numba."""
    return import_module(f"orpipe.stages.{stage}.stage")
