"""The beds stage's targets."""

from collections.abc import Iterator

from benchmarks.beds.instance import summary
from benchmarks.trial import MONDAY, Score, Trial
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.week.week import Week

MOST_GAP = 0.01


def _problem(hospital: Hospital, settings: Settings) -> BedsProblem:
    return BedsProblem(Week(hospital, MONDAY, tuple(hospital.cases.values())), settings.beds)


def _score(outcome: Outcome) -> Score:
    level, score = outcome.kpi("level"), outcome.kpi("score")
    return Score(
        summary(level.value, level.gap == 0, score.value), score.value, score.bound, outcome.is_optimal
    )


def _trials(site: str, level: int, score: float, seconds: float) -> Iterator[Trial]:
    def meets_both(outcome: Outcome) -> bool:
        reached = outcome.kpi("level")
        return reached.value == reached.bound == level and outcome.kpi("score").value >= score

    def is_close(outcome: Outcome) -> bool:
        gap = outcome.kpi("score").gap
        return gap is not None and gap <= MOST_GAP

    def is_near(outcome: Outcome) -> bool:
        gap = outcome.kpi("score").gap
        return gap is not None and gap <= 2 * MOST_GAP

    yield Trial(site, site, f"level {level}, proven; score ≥ {score}", seconds, _problem, _score, meets_both)
    reverse = {"objective": "priority_first"}
    yield Trial(f"{site}-priority", site, f"gap ≤ {MOST_GAP:.0%}", 30, _problem, _score, is_close, reverse)
    yield Trial(f"{site}-default", site, "gap ≤ 2%", 10, _problem, _score, is_near, {"objective": "balanced"})


TRIALS = (
    *_trials("beds-200-tight", 8, 6.52, 15),
    *_trials("beds-200", 11, 10.42, 15),
    *_trials("beds-400", 10, 12.58, 30),
)
