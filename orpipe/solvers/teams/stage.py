"""The teams stage, as the pipeline calls it."""

import numpy as np

from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.tables.schema import Row
from orpipe.model.violations import Violation, check_accounted, require_none
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Kpi, Outcome
from orpipe.solvers.teams.exact.budget import Budget
from orpipe.solvers.teams.exact.epsilon import Prover
from orpipe.solvers.teams.exact.paths import all_paths
from orpipe.solvers.teams.exact.ranking import rank
from orpipe.solvers.teams.objective import NURSE_ROLES, Figures, figures
from orpipe.solvers.teams.problem import TeamsProblem
from orpipe.solvers.teams.roster.choices import WEEK, Choices
from orpipe.solvers.teams.roster.encoding import encoding_of
from orpipe.solvers.teams.roster.front import Front, Point
from orpipe.solvers.teams.roster.picking import knee, spread
from orpipe.solvers.teams.roster.rules import check_teams, require_sound_pins
from orpipe.solvers.teams.search.auction import Auction
from orpipe.solvers.teams.search.swaps import improved
from orpipe.solvers.teams.search.tours import Tours, has_lists
from orpipe.solvers.teams.search.weighted_sum import WeightedSum
from orpipe.solvers.teams.staffing import Staffed, staff

# The most of the effort for the first roster, the auctions, the proofs and the swaps. Few need all of theirs.
STAFFING_SHARE, SEARCH_SHARE, PROOF_SHARE, SWAP_SHARE = 0.6, 0.85, 0.7, 0.05
# The ranking is used if the nurses have no more possible days than either of these allows.
MOST_PATHS, PATHS_PER_SECOND = 100_000, 3000
# Without it, HiGHS is only asked for proofs if there are few enough allowed seats.
MOST_PROVABLE_SEATS, PROVABLE_SEATS_PER_SECOND = 8000, 200
# Where the ranking follows, the auctions get only this long, and at most this share.
AUCTION_SECONDS_PER_SEAT, MOST_SHARE_BEFORE_RANKING = 4e-4, 0.3
# Each published point is checked and written. Beyond this many, there are as many as the effort allows for.
ALWAYS_PUBLISHED, SEATS_PUBLISHED_PER_SECOND = 12, 5000
# The default effort, and what each case adds: with no plan before the stage, and after one, up to a limit.
ALONE_SECONDS, ALONE_SECONDS_PER_CASE = 36, 0.14
PLANNED_SECONDS, PLANNED_SECONDS_PER_CASE, MOST_PLANNED_SECONDS = 2.5, 0.014, 36
# That is for a sample of the usual size. A complete front gets this many times as much, up to a limit.
USUAL_POINTS, COMPLETE_FACTOR, MOST_SECONDS = 12, 12, 540
NO_ROWS: dict[str, list[Row]] = {"team_front": [], "team_rosters": []}


def warm_up() -> None:
    """Compiles the kernels or loads them, by solving a week of one nurse and one case."""
    zero, one, yes = np.zeros(1, np.int64), np.ones(1, np.int64), np.ones((1, 1), bool)
    limits, none, deadline = np.ones((1, WEEK + 1, 2), np.int64), np.zeros((1, 1), np.int64), Deadline(3600)
    choices = Choices(
        limits=limits,
        rest=zero,
        pairs=none,
        start=zero,
        end=one,
        day=zero,
        circulators=one,
        scrubs=zero,
        allowed=yes,
        required=~yes,
        only_circulates=yes,
        only_scrubs=~yes,
        requested=~yes,
        affinity=none + 1,
        shift_start=none,
    )
    Auction(choices, 1.0 * yes, deadline).solve(price=1.0, rounds=1, rng=np.random.default_rng(0))
    if paths := all_paths(choices, at_most=2):
        list(rank(paths, epsilon=0, least_affinity=1, budget=Budget(deadline)))


def default_time_limit(problem: TeamsProblem) -> float:
    """The effort in seconds, by the cases and the points that are wanted."""
    cases, settings = len(problem.placements), problem.settings
    # With no plan before it, the front is the whole result, and the stage must find out what can be staffed.
    planned = min(PLANNED_SECONDS + PLANNED_SECONDS_PER_CASE * cases, MOST_PLANNED_SECONDS)
    alone = ALONE_SECONDS + ALONE_SECONDS_PER_CASE * cases
    seconds = planned if problem.is_planned else alone
    factor = COMPLETE_FACTOR if settings.front == "complete" else max(1, settings.points / USUAL_POINTS)
    return min(MOST_SECONDS, seconds * factor)


def run(problem: TeamsProblem, deadline: Deadline) -> Outcome:
    """Staffs the cases, finds the front, checks each published point, and returns the tables and figures."""
    if not problem.week.hospital.with_role(*NURSE_ROLES):
        warning = "Nobody in staff is a nurse, so no teams are planned."
        return Outcome(NO_ROWS, is_optimal=True, warnings=[warning])
    require_sound_pins(problem.week, problem.placements)
    encoding = encoding_of(problem.week, problem.placements)
    if not encoding.placements:
        return Outcome(NO_ROWS, is_optimal=True)
    staffed = staff(problem, encoding, deadline.part(STAFFING_SHARE))
    listed = [*(p.case_id for p in staffed.encoding.placements), *(c.case_id for c in staffed.left_out)]
    require_none("teams", check_accounted([p.case_id for p in encoding.placements], listed))
    count = len(staffed.encoding.placements)
    cases = Kpi("cases_staffed", count, count if staffed.is_proven else len(encoding.placements))
    if not count:
        return Outcome(NO_ROWS, [cases], cases.name, staffed.is_proven, staffed.left_out)
    deadline.report(f"{count} of {len(encoding.placements)} cases staffed")
    wanted = problem.settings.points if problem.settings.front == "sampled" else None
    front = _front(problem, staffed, wanted, deadline)
    affordable = max(
        ALWAYS_PUBLISHED, int(SEATS_PUBLISHED_PER_SECOND * deadline.seconds / staffed.roster.sum())
    )
    return _outcome(staffed, front, spread(front, min(affordable, wanted or affordable)), wanted, cases)


def _front(problem: TeamsProblem, staffed: Staffed, wanted: int | None, deadline: Deadline) -> Front:
    choices, seconds, seed = staffed.choices, deadline.seconds, problem.settings.seed
    front, seats = Front(choices, staffed.roster), int(choices.allowed.sum())
    if seats == staffed.roster.sum():  # There is nothing to decide.
        [point] = front.points
        front.bound_affinity(front.most_waiting, point.affinity)
        front.bound_waiting(point.waiting)
        front.ties_proven.add((point.waiting, point.affinity))
        return front
    if not seconds:
        return front
    if problem.whole_lists and has_lists(choices, staffed.roster):
        encoding = staffed.encoding
        scrubs = encoding.mask(p.staff("scrub") for p in encoding.crewed(choices, staffed.roster))
        return Tours(choices, staffed.roster, scrubs, encoding.rostered).front(
            problem.settings.points, deadline
        )
    paths = all_paths(choices, min(MOST_PATHS, int(PATHS_PER_SECOND * seconds)))
    is_provable = paths or seats <= min(MOST_PROVABLE_SEATS, PROVABLE_SEATS_PER_SECOND * seconds)
    share = (
        min(MOST_SHARE_BEFORE_RANKING, AUCTION_SECONDS_PER_SEAT * seats / seconds) if paths else SEARCH_SHARE
    )
    WeightedSum(front, seed, deadline.part(share)).run()
    if is_provable:
        Prover(front, paths, seed, deadline.part(PROOF_SHARE if paths else PROOF_SHARE / 2)).prove(wanted)
    tied = [point for point in spread(front, wanted) if not front.has_proven_ties(point)]
    for point in tied:
        front.add(improved(front, point, deadline.part(SWAP_SHARE / len(tied))))
    return front


def _outcome(staffed: Staffed, front: Front, points: list[Point], wanted: int | None, cases: Kpi) -> Outcome:
    chosen, rows = knee(points), {name: list[Row]() for name in NO_ROWS}
    for number, point in enumerate(points, 1):
        flags = {"is_chosen": point is chosen, "is_proven": front.is_proven(point)}
        rows["team_front"].append({"point": number, **_figures(point)._asdict(), **flags})
        rows["team_rosters"] += [{"point": number, **row} for row in _checked_rows(staffed, front, point)]
    is_whole = len(points) == len(front.points) and not front.open_gaps()
    is_exact = front.has_both_ends and all(front.is_proven(p) and front.has_proven_ties(p) for p in points)
    kpis = [
        cases,
        Kpi("ideal_waiting_minutes", points[0].waiting, front.waiting_bound),
        Kpi("ideal_affinity", points[-1].affinity, front.affinity_bound(front.most_waiting)),
        Kpi("knee_affinity", chosen.affinity, front.affinity_bound(chosen.waiting)),
        Kpi("nadir_waiting_minutes", points[-1].waiting),
        Kpi("nadir_affinity", points[0].affinity),
        *(Kpi(name, value) for name, value in _figures(chosen)._asdict().items()),
        Kpi("points", len(points)),
        Kpi("proven_points", sum(map(front.is_proven, points))),
        Kpi("promises_broken", staffed.promises_broken),
    ]
    warnings = []
    if staffed.left_out and not staffed.is_proven:
        warnings.append("A longer time limit for teams might staff more of the cases, or more urgent ones.")
    if wanted is None and not is_whole:
        warnings.append("The front of teams is not proven complete: points may be missing.")
    is_optimal = staffed.is_proven and is_exact and (is_whole or len(points) == wanted)
    return Outcome(
        rows, kpis, next((k.name for k in kpis if k.gap), None), is_optimal, staffed.left_out, warnings
    )


def _figures(point: Point) -> Figures:
    return Figures(point.waiting, point.affinity, point.requests, point.worst_waiting)


def _checked_rows(staffed: Staffed, front: Front, point: Point) -> list[Row]:
    week, placements = staffed.encoding.week, staffed.encoding.crewed(front.choices, front.roster(point))
    require_none("teams", check_teams(week, placements))
    if (actual := figures(week.hospital, placements)) != _figures(point):
        require_none(
            "teams", [Violation("figures_true", f"The search claims {_figures(point)} for {actual}.")]
        )
    members = ((p.case_id, member) for p in placements for member in p.crew if member.duty in NURSE_DUTIES)
    return [{"case_id": case_id, "staff_id": m.staff_id, "duty": m.duty} for case_id, m in members]
