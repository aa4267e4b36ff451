"""The teams stage, as the pipeline calls it."""

from collections.abc import Sequence

import numpy as np

from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.rules import Violation, check_accounted, require_none
from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.outcome import Kpi, Outcome
from orpipe.stages.teams.auction import Auction
from orpipe.stages.teams.choices import Choices
from orpipe.stages.teams.front import Front, Point, point_of
from orpipe.stages.teams.paths import all_paths
from orpipe.stages.teams.picking import knee, spread
from orpipe.stages.teams.pins import require_sound_pins
from orpipe.stages.teams.problem import TeamsProblem
from orpipe.stages.teams.ranking import rank
from orpipe.stages.teams.rules import NURSE_ROLES, Figures, check_teams, figures
from orpipe.stages.teams.scope import Scope, scope_of
from orpipe.stages.teams.solve import solve, wanted_points
from orpipe.stages.teams.theatre import theatre_of
from orpipe.tables.schema import Row

STAFFING_SHARE = 0.6
# Publishing a point takes this many times as long as checking one. In all it may have this share of the time.
PUBLISHING_PER_CHECK, PUBLISHING_SHARE = 1.5, 0.4
ALWAYS_PUBLISHED, GRACE_SECONDS = 12, 1.0
NO_ROWS: dict[str, list[Row]] = {"team_front": [], "team_rosters": []}


def warm_up() -> None:
    """Solves a week of one nurse and one case."""
    zero, one, yes = np.zeros(1, np.int64), np.ones(1, np.int64), np.ones((1, 1), bool)
    choices = Choices(one, one, one, zero, one, zero, one, zero, yes, ~yes, yes, ~yes, ~yes, 1 * yes, 0 * yes)
    auction, deadline = Auction(choices, 1.0 * yes), Deadline(3600)
    market, _ = auction.open(1.0, 1, deadline)
    auction.settle(market, 1.0, 1, np.random.default_rng(0), deadline)
    if paths := all_paths(choices, 2):
        list(rank(paths, 0, deadline))


def default_time_limit(problem: TeamsProblem) -> float:
    seconds = 9 + 0.035 * len(problem.placements)
    if not any(p.staff(*NURSE_DUTIES) for p in problem.placements):
        seconds *= 4  # With no plan before it, the stage must also find out which cases can be staffed.
    settings = problem.settings
    return min(540, seconds * (12 if settings.front == "complete" else max(1, settings.points / 12)))


def run(problem: TeamsProblem, deadline: Deadline) -> Outcome:
    hospital = problem.week.hospital
    if not hospital.with_role(*NURSE_ROLES):
        return Outcome(
            NO_ROWS, is_optimal=True, warnings=["Nobody in staff is a nurse, so no teams are planned."]
        )
    require_sound_pins(hospital, problem.placements)
    theatre = theatre_of(hospital, problem.placements)
    if not theatre.placements:
        return Outcome(NO_ROWS, is_optimal=True)
    scope = scope_of(problem, theatre, deadline.share(STAFFING_SHARE))
    staffed = len(scope.theatre.placements)
    cases = Kpi("cases_staffed", staffed, staffed if scope.is_proven else len(theatre.placements))
    if not staffed:
        return Outcome(NO_ROWS, [cases], cases.name, scope.is_proven, scope.left_out)
    deadline.report(f"{staffed} of {len(theatre.placements)} cases staffed")
    front, points = _search(problem, scope, deadline)
    return _outcome(problem, scope, front, points, cases)


def _search(problem: TeamsProblem, scope: Scope, deadline: Deadline) -> tuple[Front, list[Point]]:
    """The front, and as many of its wanted points as there is time to publish."""
    settings, before = problem.settings, deadline.elapsed
    _checked(problem, scope, point_of(scope.choices, scope.roster))
    seconds_each = PUBLISHING_PER_CHECK * (deadline.elapsed - before) + 1e-6
    # A complete front seldom has more points than the week has seats.
    expected = settings.points if settings.front == "sampled" else int(scope.roster.sum())
    reserve = min(seconds_each * expected, PUBLISHING_SHARE * deadline.remaining)
    front = solve(scope.choices, scope.roster, settings, deadline.share(1.0, deadline.remaining - reserve))
    affordable = max(ALWAYS_PUBLISHED, int((deadline.remaining + GRACE_SECONDS) / seconds_each))
    return front, spread(front, min(affordable, len(wanted_points(front, settings))))


def _outcome(problem: TeamsProblem, scope: Scope, front: Front, points: list[Point], cases: Kpi) -> Outcome:
    chosen, settings = knee(points), problem.settings
    rows: dict[str, list[Row]] = {"team_front": [], "team_rosters": []}
    for number, point in enumerate(points, 1):
        rows["team_front"].append(
            {
                "point": number,
                **_columns(point),
                "is_chosen": point is chosen,
                "is_proven": front.is_proven(point),
            }
        )
        rows["team_rosters"] += [
            {"point": number, "case_id": p.case_id, "staff_id": member.staff_id, "duty": member.duty}
            for p in _checked(problem, scope, point)
            for member in p.crew
        ]
    is_whole = len(points) == len(front.points) and not front.open_gaps()
    is_enough = is_whole or (settings.front == "sampled" and len(points) == settings.points)
    is_exact = front.has_both_ends and all(front.is_proven(p) and front.is_settled(p) for p in points)
    bounded = [cases, *_bounded_kpis(front, chosen)]
    return Outcome(
        rows,
        [*bounded, *_plain_kpis(scope, front, points, chosen)],
        objective=next((kpi.name for kpi in bounded if kpi.gap), None),
        is_optimal=scope.is_proven and is_enough and is_exact,
        left_out=scope.left_out,
        warnings=_warnings(scope, is_cut_short=settings.front == "complete" and not is_whole),
    )


def _columns(point: Point) -> dict[str, int]:
    return {
        "waiting_minutes": point.waiting,
        "affinity": point.affinity,
        "requested_nurses": point.requests,
        "worst_waiting_minutes": point.worst_waiting,
    }


def _checked(problem: TeamsProblem, scope: Scope, point: Point) -> Sequence[Placement]:
    hospital, placements = problem.week.hospital, scope.theatre.crewed(scope.choices, point.roster)
    require_none("teams", check_teams(hospital, placements))
    listed = [p.case_id for p in placements] + [each.case_id for each in scope.left_out]
    require_none("teams", check_accounted(scope.considered, listed))
    claimed = Figures(point.waiting, point.affinity, point.requests, point.worst_waiting)
    if (actual := figures(hospital, placements)) != claimed:
        require_none("teams", [Violation("figures_true", f"The search claims {claimed} for {actual}.")])
    return placements


def _bounded_kpis(front: Front, chosen: Point) -> list[Kpi]:
    return [
        Kpi("ideal_waiting_minutes", front.points[0].waiting, front.waiting_bound),
        Kpi("ideal_affinity", front.points[-1].affinity, front.ceiling(front.most_waiting)),
        Kpi("knee_affinity", chosen.affinity, front.ceiling(chosen.waiting)),
    ]


def _plain_kpis(scope: Scope, front: Front, points: list[Point], chosen: Point) -> list[Kpi]:
    return [
        Kpi("nadir_waiting_minutes", points[-1].waiting),
        Kpi("nadir_affinity", points[0].affinity),
        *(Kpi(name, value) for name, value in _columns(chosen).items()),
        Kpi("points", len(points)),
        Kpi("proven_points", sum(map(front.is_proven, points))),
        Kpi("promises_broken", scope.promises_broken),
    ]


def _warnings(scope: Scope, is_cut_short: bool) -> list[str]:
    warnings = []
    if scope.left_out and not scope.is_proven:
        warnings.append("A longer time limit for teams might staff more of the cases, or more urgent ones.")
    if is_cut_short:
        warnings.append("The front of teams is not proven complete: points may be missing.")
    return warnings
