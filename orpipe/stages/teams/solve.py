"""From one valid roster to the front."""

from orpipe.settings.teams import TeamsSettings
from orpipe.solving.deadline import Deadline
from orpipe.stages.teams.choices import Choices, Roster
from orpipe.stages.teams.epsilon import Prover
from orpipe.stages.teams.front import Front, Point
from orpipe.stages.teams.model import has_time_to_build
from orpipe.stages.teams.paths import all_paths
from orpipe.stages.teams.picking import spread
from orpipe.stages.teams.swaps import improved
from orpipe.stages.teams.sweep import sweep

# Proofs are only tried if there is this much time for each allowed seat, and so many seats at most.
PROOF_SECONDS_PER_SEAT, MOST_PROVABLE_SEATS = 2e-3, 6000
MOST_PATHS, PATHS_PER_SECOND = 150_000, 10_000
SWEEP_SHARE_BEFORE_PROOFS = 0.15
SWAP_SHARE = 0.06


def solve(choices: Choices, roster: Roster, settings: TeamsSettings, deadline: Deadline) -> Front:
    front, seats = Front(choices, roster), int(choices.allowed.sum())
    search = deadline.share(1 - SWAP_SHARE)
    is_provable = seats <= min(MOST_PROVABLE_SEATS, deadline.seconds / PROOF_SECONDS_PER_SEAT)
    sweep(
        front, settings.seed, search.share(SWEEP_SHARE_BEFORE_PROOFS, seats * 1e-3) if is_provable else search
    )
    deadline.report(f"{len(front.points)} points found")
    if is_provable and has_time_to_build(choices, search):
        _prove(front, settings, search)
    for point in wanted_points(front, settings):
        if not front.is_settled(point) and not deadline.expired:
            front.add(improved(choices, point, deadline).roster)
    return front


def wanted_points(front: Front, settings: TeamsSettings) -> list[Point]:
    return spread(front, settings.points) if settings.front == "sampled" else list(front.points)


def _prove(front: Front, settings: TeamsSettings, deadline: Deadline) -> None:
    paths = all_paths(front.choices, min(MOST_PATHS, int(PATHS_PER_SECOND * deadline.remaining)))
    prover = Prover(front, paths, settings.seed, deadline)
    if settings.front == "sampled":
        prover.prove_sample(settings.points)
    else:
        prover.prove_all()
    prover.break_ties(wanted_points(front, settings))
