"""A valid schedule at once, then annealing, and for a small day HiGHS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from threading import Event
from typing import Any

from orpipe.model.schedules import Placement
from orpipe.parallel import in_parallel
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import have_worker_ready
from orpipe.solvers.sequence.bound import least_cost
from orpipe.solvers.sequence.continuity import kept_with_lists
from orpipe.solvers.sequence.day.jobs import Day, room_of
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.sequence.greedy import hold_emergencies, topped_up
from orpipe.solvers.sequence.objective import Solution
from orpipe.solvers.sequence.pins import fit_pins
from orpipe.solvers.sequence.search.annealer import Annealer
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.phases import Search

# Beyond this many cases, HiGHS proves nothing in any time that a user would wait.
MOST_CASES_PROVEN = 12
# Up to here it nearly always does, and a search beside it would only slow it.
MOST_CASES_PROVEN_QUICKLY = 6
# The search of a larger day stops once its cost is within this share of the bound.
GAP = 0.002
# The first schedule, and the verdict on bookings, get this much effort, however short the limit.
FIRST_SECONDS, PINS_SECONDS = 0.7, 10
# How the effort is divided on a day that HiGHS may prove.
SEARCH_SHARE, PROOF_SHARE = 0.45, 0.55


@dataclass(frozen=True)
class Result:
    """The best solution found."""

    solution: Solution
    # HiGHS's, on the price of the schedules that leave out as little.
    bound: float | None = None


def solve(day: Day, deadline: Deadline) -> Result:
    """Schedules the day's jobs. Raises InputError if booked starts contradict each other."""
    result = _timed(day, deadline)
    placements = day.wards.settled(kept_with_lists(day, result.solution.placements))
    return replace(result, solution=replace(result.solution, placements=placements))


def _timed(day: Day, deadline: Deadline) -> Result:
    if not day.jobs:
        return Result(Solution((), (), 0.0), 0.0)
    day, held = hold_emergencies(day)
    encoding, is_repair = Encoding(day), day.problem.progress is not None
    annealer = _first_schedule(encoding, held, deadline.lasting(max(FIRST_SECONDS, deadline.seconds)))
    first = annealer.solution()
    is_undisturbed = _is_undisturbed(day, first)
    if first.is_whole and is_undisturbed:
        return Result(first)
    if day.problem.keeps_lists:
        annealer.close_up()
        if not is_repair and _has_good_lists(day, closed := annealer.solution()):
            return Result(closed)
    # The model and the bound know only the paper's cost.
    is_papers = not is_repair and not day.problem.keeps_lists
    proves = is_papers and len(day.jobs) <= MOST_CASES_PROVEN
    least = least_cost(day, day.jobs) if is_papers else 0.0
    if proves:
        have_worker_ready()
    search = Search(encoding, annealer, target=least * (1 if proves else 1 + GAP))
    search.run(deadline.part(SEARCH_SHARE) if proves else deadline)
    solution = search.best.solution()
    if any(solution.left_out):
        solution = _better(encoding, solution, topped_up(day, solution.placements))
    if is_undisturbed and solution.rank[:2] == first.rank[:2]:
        return Result(first)
    if proves and not search.has_met_target:
        return _prove(encoding, search, solution, deadline.part(PROOF_SHARE))
    if not is_repair and not is_papers and any(solution.left_out) and len(day.jobs) <= MOST_CASES_PROVEN:
        return Result(_with_most_cases(encoding, solution, deadline.part(PROOF_SHARE)))
    return Result(solution)


def _with_most_cases(encoding: Encoding, solution: Solution, deadline: Deadline) -> Solution:
    """If HiGHS places more cases, the search makes lists of them."""
    from orpipe.solvers.sequence.exact.proof import prove

    if (more := prove(encoding.day, solution, deadline).better) is None:
        return solution
    search = Search(encoding, _annealer_from(encoding, more, deadline), target=0)
    search.run(deadline)
    return min(solution, search.best.solution(), key=lambda found: found.rank)


def _first_schedule(encoding: Encoding, held: Sequence[Placement], deadline: Deadline) -> Annealer:
    day = encoding.day
    # Or an early case would take the bed of a more urgent one.
    hints = [*(job.anchor for job in day.jobs if job.anchor and job.case_id not in day.wards.unhoused), *held]
    if hints and not day.problem.progress:
        # A plan whose crews can all stay for their whole cases is kept that easy to staff.
        annealer = _annealer_from(encoding, hints, deadline, most_pieces=1)
        if annealer.solution().is_whole:
            return annealer
    annealer = _annealer_from(encoding, hints, deadline)
    if not day.problem.progress and _lacks_a_pin(day, annealer.solution()):
        pins = fit_pins(day, deadline.lasting(max(PINS_SECONDS, deadline.seconds)))
        return _annealer_from(encoding, [*hints, *pins], deadline)
    return annealer


def _annealer_from(
    encoding: Encoding, hints: Sequence[Placement], deadline: Deadline, most_pieces: int | None = None
) -> Annealer:
    annealer = Annealer(encoding, 0, most_pieces)
    annealer.begin(hints, deadline)
    return annealer


def _lacks_a_pin(day: Day, solution: Solution) -> bool:
    placed = {p.case_id for p in solution.placements}
    return any(job.urgency.is_imperative and job.case_id not in placed for job in day.jobs)


def _is_undisturbed(day: Day, solution: Solution) -> bool:
    """Whether a repair finds the published schedule still standing. Then no saving justifies a change."""
    progress = day.problem.progress
    if progress is None or progress.rebooked:
        return False
    duties = sequenced_duties(day.problem.hospital)
    now, published = (
        {(p.case_id, p.room_id, p.surgeon_id, p.room_in, p.room_out, *p.staff(*duties)) for p in placements}
        for placements in ((*progress.begun, *solution.placements), progress.schedule)
    )
    return now == published


def _has_good_lists(day: Day, solution: Solution) -> bool:
    """Whether every case is on its planned list and no later, with no gap and no break in a surgeon's run."""
    ordered = sorted(solution.placements, key=lambda p: (p.room_id, p.room_in))
    runs = [who for (_, who), _ in groupby(ordered, key=lambda p: (p.room_id, p.surgeon_id)) if who]
    free_from = {room: room.vacant_from for room in day.rooms}
    for p in ordered:
        job, room = day.by_id[p.case_id], room_of(day.rooms, p)
        if not room or not (was := job.anchor) or (was.room_id, was.surgeon_id) != (p.room_id, p.surgeon_id):
            return False
        if p.room_in > min(was.room_in, free_from[room]) or p.room_out > room.session.close:
            return False
        free_from[room] = p.room_out
    return solution.is_whole and len(runs) == len(set(runs))


def _prove(encoding: Encoding, search: Search, solution: Solution, deadline: Deadline) -> Result:
    """The search goes on beside HiGHS, until that has shown that there is nothing more to find.

    What the search has found counts only if it ran to its end, so the result rests on no race.
    """
    from orpipe.solvers.sequence.exact.proof import Proof, prove

    is_proven = Event()

    def run_highs() -> tuple[Proof, Solution]:
        proof = prove(encoding.day, solution, deadline)
        best = _better(encoding, solution, proof.better)
        if proof.bound is not None and best.rank <= (proof.left_out, 0, proof.bound + 1e-4):
            is_proven.set()
        return proof, best

    jobs: list[Callable[[], Any]] = [run_highs, partial(search.run_beside_proof, deadline, is_proven)]
    is_likely = len(encoding.day.jobs) <= MOST_CASES_PROVEN_QUICKLY
    proof, best = ([job() for job in jobs] if is_likely else in_parallel(jobs))[0]
    if not is_proven.is_set():
        best = min(best, search.best.solution(), key=lambda solution: solution.rank)
    return Result(best, proof.bound if proof.left_out == best.left_out else None)


def _better(encoding: Encoding, solution: Solution, rival: Sequence[Placement] | None) -> Solution:
    """The rival, if it is still better once it has been given nurses."""
    if rival is None:
        return solution
    # With no crews given, each post goes first to whoever had it.
    annealers = [
        _annealer_from(encoding, hints, Deadline(0))
        for hints in (rival, [replace(p, crew=()) for p in rival])
    ]
    return min(solution, min(annealers, key=lambda annealer: annealer.rank).solution(), key=lambda d: d.rank)
