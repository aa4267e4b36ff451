"""The plan stage's targets."""

from benchmarks.trial import MONDAY, Score, Trial
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.week.week import Week

# The blend of `--only plan-400 --time-limit 600`. The target is 97% of it.
TEN_MINUTE_BLEND = 48_360


def _problem(hospital: Hospital, settings: Settings) -> PlanProblem:
    week = Week(hospital, MONDAY, tuple(hospital.cases.values()))
    return PlanProblem(week, settings.plan, tuple(b for date in week.days for b in hospital.blocks(date)))


def _score(outcome: Outcome) -> Score:
    blend = outcome.kpi("blend")
    summary = ", ".join(f"{name} {outcome.kpi(name).value:g}" for name in ("priority", "margin", "blend"))
    return Score(summary, blend.value, blend.bound, outcome.is_optimal)


def _trial(cases: int, least_blend: float, seconds: int) -> Trial:
    def is_met(outcome: Outcome) -> bool:
        return outcome.kpi("cases").value == cases and outcome.kpi("blend").value >= least_blend

    name = f"plan-{cases}"
    return Trial(name, name, f"{cases} cases, blend ≥ {least_blend:,.0f}", seconds, _problem, _score, is_met)


TRIALS = (_trial(46, 5070, 5), _trial(120, 13200, 30), _trial(400, 0.97 * TEN_MINUTE_BLEND, 60))
