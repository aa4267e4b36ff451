"""A valid schedule at once, then annealing, and for a small day HiGHS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline, in_parallel
from orpipe.solvers.highs.pool import have_worker_ready
from orpipe.solvers.sequence.bound import least_cost
from orpipe.solvers.sequence.day.jobs import Day
from orpipe.solvers.sequence.day.staffing import DOCTORS
from orpipe.solvers.sequence.greedy import hold_emergencies, topped_up
from orpipe.solvers.sequence.objective import Draft
from orpipe.solvers.sequence.pins import fit_pins
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.lane import Lane
from orpipe.solvers.sequence.search.team import Team

# Beyond this many cases, HiGHS proves nothing in any time that a user would wait.
MOST_CASES_PROVEN = 12
# Up to here it nearly always does, and a search beside it would only slow it.
MOST_CASES_PROVEN_QUICKLY = 6
# A search stops once it is this close to its bound.
GAP = 0.002
# The first schedule, and the verdict on bookings, get this much effort, however short the limit.
FIRST_SECONDS, PINS_SECONDS = 0.7, 10


@dataclass(frozen=True)
class Solution:
    draft: Draft
    # HiGHS's, on the price of the schedules that leave out as little.
    bound: float | None = None


def solve(day: Day, deadline: Deadline) -> Solution:
    if not day.jobs:
        return Solution(Draft((), (), 0.0), 0.0)
    day, held = hold_emergencies(day)
    encoding, is_repair = Encoding(day), day.problem.progress is not None
    lane = _first_schedule(encoding, held, deadline.lasting(max(FIRST_SECONDS, deadline.seconds)))
    first = lane.draft()
    is_undisturbed = _is_undisturbed(day, first)
    if first.is_whole and is_undisturbed:
        return Solution(first)
    proves = len(day.jobs) <= MOST_CASES_PROVEN and not is_repair
    least = 0.0 if is_repair else least_cost(day, day.jobs)
    if proves:
        have_worker_ready()
    team = Team(encoding, lane, enough=least * (1 if proves else 1 + GAP))
    team.work(deadline.part(0.45) if proves else deadline)
    draft = team.best.draft()
    if any(draft.left_out):
        draft = _better(encoding, draft, topped_up(day, draft.placements))
    if is_undisturbed and draft.rank[:2] == first.rank[:2]:
        return Solution(first)
    if proves and not team.has_enough:
        return _prove(encoding, team, draft, deadline.part(0.55))
    return Solution(draft)


def _first_schedule(encoding: Encoding, held: Sequence[Placement], deadline: Deadline) -> Lane:
    day = encoding.day
    # Or an early case would take the bed of a more urgent one.
    hints = [*(job.anchor for job in day.jobs if job.anchor and job.case_id not in day.wards.unhoused), *held]
    if hints and not day.problem.progress:
        # A plan whose crews can all stay for their whole cases is kept that easy to staff.
        lane = _begun(encoding, hints, deadline, most_pieces=1)
        if lane.draft().is_whole:
            return lane
    lane = _begun(encoding, hints, deadline)
    if not day.problem.progress and _lacks_a_pin(day, lane.draft()):
        pins = fit_pins(day, deadline.lasting(max(PINS_SECONDS, deadline.seconds)))
        return _begun(encoding, [*hints, *pins], deadline)
    return lane


def _begun(
    encoding: Encoding, hints: Sequence[Placement], deadline: Deadline, most_pieces: int | None = None
) -> Lane:
    lane = Lane(encoding, 0, most_pieces)
    lane.begin(hints, deadline)
    return lane


def _lacks_a_pin(day: Day, draft: Draft) -> bool:
    placed = {p.case_id for p in draft.placements}
    return any(job.urgency.is_imperative and job.case_id not in placed for job in day.jobs)


def _is_undisturbed(day: Day, draft: Draft) -> bool:
    """Whether a repair finds the published schedule still standing. Then no saving justifies a change."""
    progress = day.problem.progress
    if progress is None or progress.rebooked:
        return False
    now, published = (
        {(p.case_id, p.room_id, p.surgeon_id, p.room_in, p.room_out, *p.staff(*DOCTORS)) for p in placements}
        for placements in ((*progress.begun, *draft.placements), progress.schedule)
    )
    return now == published


def _prove(encoding: Encoding, team: Team, draft: Draft, deadline: Deadline) -> Solution:
    """The search goes on beside HiGHS, until that has shown that there is nothing more to find.

    What the search has found counts only if it ran to its end, so the result rests on no race.
    """
    from orpipe.solvers.sequence.exact.proof import Proof, prove

    is_settled = Event()

    def run_highs() -> tuple[Proof, Draft]:
        proof = prove(encoding.day, draft, deadline)
        best = _better(encoding, draft, proof.better)
        if proof.bound is not None and best.rank <= (proof.left_out, 0, proof.bound + 1e-4):
            is_settled.set()
        return proof, best

    jobs: list[Callable[[], Any]] = [run_highs, partial(team.work_alone, deadline, is_settled)]
    is_likely = len(encoding.day.jobs) <= MOST_CASES_PROVEN_QUICKLY
    proof, best = ([job() for job in jobs] if is_likely else in_parallel(jobs))[0]
    if not is_settled.is_set():
        best = min(best, team.best.draft(), key=lambda draft: draft.rank)
    return Solution(best, proof.bound if proof.left_out == best.left_out else None)


def _better(encoding: Encoding, draft: Draft, rival: Sequence[Placement] | None) -> Draft:
    """The rival, if it is still better once it has been given nurses."""
    if rival is None:
        return draft
    # With no crews given, each post goes first to whoever had it.
    lanes = [_begun(encoding, hints, Deadline(0)) for hints in (rival, [replace(p, crew=()) for p in rival])]
    return min(draft, min(lanes, key=lambda lane: lane.rank).draft(), key=lambda d: d.rank)
