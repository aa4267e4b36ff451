"""From one valid roster to the front."""

from orpipe.settings.teams import TeamsSettings
from orpipe.solving.deadline import Deadline
from orpipe.stages.teams.choices import Choices, Roster
from orpipe.stages.teams.epsilon import Prover
from orpipe.stages.teams.front import Front, Point
from orpipe.stages.teams.paths import all_paths
from orpipe.stages.teams.picking import spread
from orpipe.stages.teams.swaps import improved
from orpipe.stages.teams.sweep import sweep

MOST_PATHS, PATHS_PER_SECOND = 100_000, 3000
# Without the paths, HiGHS alone is only asked for proofs if there is this much time for each allowed seat.
PROOF_SECONDS_PER_SEAT, MOST_PROVABLE_SEATS = 5e-3, 8000
SWEEP_SECONDS_PER_SEAT = 1e-3  # where proofs are likely to follow
SWAP_SHARE = 0.06


def solve(choices: Choices, roster: Roster, settings: TeamsSettings, deadline: Deadline) -> Front:
    front, seats = Front(choices, roster), int(choices.allowed.sum())
    search = deadline.share(1 - SWAP_SHARE)
    paths = all_paths(choices, min(MOST_PATHS, int(PATHS_PER_SECOND * deadline.remaining)))
    sweep(front, settings.seed, search.share(0.3, SWEEP_SECONDS_PER_SEAT * seats) if paths else search)
    deadline.report(f"{len(front.points)} points found")
    if paths or seats <= min(MOST_PROVABLE_SEATS, search.remaining / PROOF_SECONDS_PER_SEAT):
        _prove(Prover(front, paths, settings.seed, search), front, settings)
    for point in wanted_points(front, settings):
        if not front.is_settled(point) and not deadline.expired:
            front.add(improved(choices, point, deadline).roster)
    return front


def wanted_points(front: Front, settings: TeamsSettings) -> list[Point]:
    return spread(front, settings.points) if settings.front == "sampled" else list(front.points)


def _prove(prover: Prover, front: Front, settings: TeamsSettings) -> None:
    if settings.front == "sampled":
        prover.prove_sample(settings.points)
    else:
        prover.prove_all()
    prover.break_ties(wanted_points(front, settings))
