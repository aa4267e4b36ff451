"""The sequence stage's targets."""

from benchmarks.sequence.plain import score
from benchmarks.trial import MONDAY, Score, Trial
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.sequence.problem import SequenceProblem

TOLEDO_COSTS = (3400, 2100, 3258.33, 5100, 3925, 3855)


def _problem(hospital: Hospital, settings: Settings) -> SequenceProblem:
    return SequenceProblem(hospital, MONDAY, settings.sequence, tuple(hospital.cases.values()))


def _score(outcome: Outcome) -> Score:
    cost = outcome.kpi("cost")
    return score(int(outcome.kpi("cases").value), cost.value, cost.bound, outcome.is_optimal)


def _trial(site: str, most_cost: float, seconds: float) -> Trial:
    def is_met(outcome: Outcome) -> bool:
        return not outcome.left_out and outcome.kpi("cost").value <= most_cost

    return Trial(site, site, f"every case, cost ≤ {most_cost:,}", seconds, _problem, _score, is_met)


TRIALS = (
    *(_trial(f"sequence-toledo-{day}", cost, 2) for day, cost in enumerate(TOLEDO_COSTS, 1)),
    _trial("sequence-84", 20_000, 30),
)
