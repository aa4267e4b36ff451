"""The plan stage's targets."""

import math

from benchmarks.trial import MONDAY, Score, Trial
from orpipe.domain.hospital import Hospital
from orpipe.domain.week import Week
from orpipe.settings import Settings
from orpipe.stages.outcome import Outcome
from orpipe.stages.plan.problem import PlanProblem

# The target for plan-400 is 97% of a ten-minute run. No run can pass the Lagrangian bound, which is
# therefore a stricter yardstick that needs no stored figure.
SHARE_OF_BEST = 0.97


def _problem(hospital: Hospital, settings: Settings) -> PlanProblem:
    week = Week(hospital, MONDAY, tuple(hospital.cases.values()))
    return PlanProblem(week, settings.plan, tuple(b for date in week.days for b in hospital.blocks(date)))


def _score(outcome: Outcome) -> Score:
    blend = outcome.kpi("blend")
    summary = ", ".join(f"{name} {outcome.kpi(name).value:g}" for name in ("priority", "margin", "blend"))
    return Score(summary, blend.value, blend.bound, outcome.is_optimal)


def _trial(cases: int, least_blend: int | None, seconds: int) -> Trial:
    def is_met(outcome: Outcome) -> bool:
        blend = outcome.kpi("blend")
        least = least_blend or SHARE_OF_BEST * (blend.bound or math.inf)
        return outcome.kpi("cases").value == cases and blend.value >= least

    target = f"{least_blend:,}" if least_blend else f"{SHARE_OF_BEST:.0%} of the bound"
    name = f"plan-{cases}"
    return Trial(name, name, f"{cases} cases, blend ≥ {target}", seconds, _problem, _score, is_met)


TRIALS = (_trial(46, 5070, 5), _trial(120, 13200, 30), _trial(400, None, 60))
