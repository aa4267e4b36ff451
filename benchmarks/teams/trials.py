"""The targets of the teams stage."""

from benchmarks.teams.baseline import Pair, front_score
from benchmarks.trial import MONDAY, Score, Trial
from orpipe.model.bookings import booked_placements
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.solvers.outcome import Outcome
from orpipe.solvers.teams.problem import TeamsProblem
from orpipe.solvers.week.week import Week

WAITING_49 = (870, 885, 900, 915, 960, 975, 990, 1035, 1050, 1095, 1140, 1155, 1200)
FRONT_49 = list(zip(WAITING_49, (662, *range(666, 678)), strict=True))
ENDS_90 = [(1545, 1089), (4305, 1209)]


def _problem(hospital: Hospital, settings: Settings) -> TeamsProblem:
    week = Week(hospital, MONDAY, tuple(hospital.cases.values()))
    return TeamsProblem(week, settings.teams, booked_placements(hospital, week.days)[0])


def _pairs(outcome: Outcome) -> list[Pair]:
    return [(row["waiting_minutes"], row["affinity"]) for row in outcome.rows["team_front"]]


def _score(outcome: Outcome) -> Score:
    return front_score(_pairs(outcome), int(outcome.kpi("proven_points").value), outcome.is_optimal)


def _has_ends_90(outcome: Outcome) -> bool:
    pairs = _pairs(outcome)
    return [*pairs[:1], *pairs[-1:]] == ENDS_90


TRIALS = (
    Trial(
        "teams-49",
        "teams-49",
        "the 13 points from (870, 662) to (1200, 677)",
        10,
        _problem,
        _score,
        lambda outcome: _pairs(outcome) == FRONT_49,
    ),
    Trial(
        "teams-90-sampled",
        "teams-90",
        "12 points from (1545, 1089) to (4305, 1209)",
        60,
        _problem,
        _score,
        lambda outcome: _has_ends_90(outcome) and len(_pairs(outcome)) == 12,
        {"front": "sampled"},
    ),
    Trial(
        "teams-90-complete",
        "teams-90",
        "the complete front, proven",
        600,
        _problem,
        _score,
        lambda outcome: _has_ends_90(outcome) and outcome.is_optimal,
    ),
)
