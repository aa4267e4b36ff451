"""One solver's attempt at one trial, in a process of its own."""

import dataclasses
import importlib
import json
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.loading import load_site
from benchmarks.measure import measure
from benchmarks.trial import Score, Trial
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi

OURS = "orpipe"
BASELINES = ("greedy", "cpsat", "paper")
# Imports, reading the site and building the model come on top of a baseline's seconds.
OVERRUN_FACTOR, OVERRUN_SECONDS = 1.5, 30


@dataclass(frozen=True)
class Attempt:
    stage: str
    trial: str
    solver: str
    time_limit: float | None = None  # None: the site's, or else the stage's default
    seed: int | None = None


@dataclass(frozen=True)
class Result:
    score: Score
    seconds: float
    peak_megabytes: float
    is_met: bool = False
    error: str | None = None  # the output of a process that failed

    @property
    def gap(self) -> float | None:
        if self.score.objective is None:
            return None
        return 0.0 if self.score.is_proven else Kpi("objective", self.score.objective, self.score.bound).gap


def trials_of(stage: str) -> dict[str, Trial]:
    return {trial.name: trial for trial in importlib.import_module(f"benchmarks.{stage}.trials").TRIALS}


def run(attempt: Attempt) -> Result:
    timeout = attempt.time_limit * OVERRUN_FACTOR + OVERRUN_SECONDS if attempt.time_limit else float("inf")
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply.json")
        request = json.dumps(dataclasses.asdict(attempt))
        process = measure([sys.executable, "-m", __name__, request, reply], timeout)
        if reply.exists():
            score, seconds, is_met = json.loads(reply.read_text())
            return Result(Score(**score), seconds, process.peak_megabytes, is_met)
    if process.killed_for:
        return Result(Score(f"killed: out of {process.killed_for}"), process.seconds, process.peak_megabytes)
    failure = Score(f"failed with status {process.status}")
    return Result(failure, process.seconds, process.peak_megabytes, error=process.output)


def _problem(attempt: Attempt, trial: Trial) -> Any:
    hospital, settings = load_site(trial.site)
    section = getattr(settings, attempt.stage)
    given = {"time_limit": attempt.time_limit, "seed": attempt.seed}
    values = {**dict(section), **trial.settings, **{key: v for key, v in given.items() if v is not None}}
    return trial.problem(hospital, settings.model_copy(update={attempt.stage: type(section)(**values)}))


def _solve(attempt: Attempt) -> tuple[Score, float, bool]:
    trial = trials_of(attempt.stage)[attempt.trial]
    problem = _problem(attempt, trial)
    if attempt.solver in BASELINES:
        baseline = importlib.import_module(f"benchmarks.{attempt.stage}.{attempt.solver}")
        start = time.monotonic()
        return baseline.solve(problem, attempt.time_limit), time.monotonic() - start, False
    stage = importlib.import_module(f"orpipe.solvers.{attempt.stage}.stage")
    stage.warm_up()
    importlib.import_module("orpipe.solvers.highs.mip")  # No solver's imports are timed.
    deadline = Deadline(problem.settings.time_limit or stage.default_time_limit(problem), print)
    outcome = stage.run(problem, deadline)
    seconds = deadline.elapsed
    return trial.score(outcome), seconds, bool(trial.is_met(outcome)) and seconds <= trial.seconds


def _main(request: str, reply: str) -> None:
    score, seconds, is_met = _solve(Attempt(**json.loads(request)))
    values = [dataclasses.asdict(score), seconds, is_met]
    Path(reply).write_text(json.dumps(values, default=lambda numpy_scalar: numpy_scalar.item()))


if __name__ == "__main__":
    _main(*sys.argv[1:])
