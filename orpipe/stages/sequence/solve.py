"""A valid schedule at once, then annealing on both cores, then HiGHS."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.stages.sequence.day import Day
from orpipe.stages.sequence.draft import Draft
from orpipe.stages.sequence.emergencies import hold_emergencies
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.exact import prove, retime
from orpipe.stages.sequence.pins import fit_pins
from orpipe.stages.sequence.search import Search

# Beyond this many cases, HiGHS proves nothing in any time that a user would wait.
MOST_CASES_PROVEN = 12
# Each round's first temperature, in turn.
HEATS = (60.0, 25.0, 120.0)
ANCHORED_HEATS = (8.0, 20.0, 40.0)
STEPS_PER_PAIR = 400
LEAST_STEPS = 5000
# The search has stalled after this many rounds that found nothing better.
SMALL_PATIENCE, PATIENCE = 10, 3
RETIMING_SECONDS = 1.5


@dataclass(frozen=True)
class Solution:
    draft: Draft
    bound: float | None = None  # of the price, among schedules that leave out as little

    @property
    def is_optimal(self) -> bool:
        return self.bound is not None and not self.draft.shortage and self.draft.price <= self.bound + 1e-6


def solve(day: Day, deadline: Deadline) -> Solution:
    if not day.jobs:
        return Solution(Draft((), (), (), 0, 0.0), 0.0)
    day, held = hold_emergencies(day)
    encoding = Encoding(day)
    search = _first_schedule(encoding, held, deadline)
    first = search.draft()
    is_undisturbed = _is_undisturbed(day, first)
    if first.is_whole and (is_undisturbed or not first.price):
        return Solution(first, None if first.price else 0.0)
    is_small = len(day.jobs) <= MOST_CASES_PROVEN
    retimes = not is_small and deadline.remaining > 3 * RETIMING_SECONDS and not day.problem.progress
    share = 0.6 if is_small else 1 - retimes * RETIMING_SECONDS / deadline.seconds
    draft = _anneal(encoding, search, deadline.share(share))
    if is_undisturbed and draft.rank[:2] == first.rank[:2]:
        return Solution(first)
    if is_small:
        return _prove(encoding, draft, deadline)
    return Solution(_better(encoding, draft, retime(day, draft, deadline) if retimes else None))


def _first_schedule(encoding: Encoding, held: Sequence[Placement], deadline: Deadline) -> Search:
    day = encoding.day
    hints = [*(job.anchor for job in day.jobs if job.anchor), *held]
    if hints and not day.problem.progress:
        # A plan whose crews can all stay for their whole cases is kept that easy to staff.
        search = _begun(encoding, hints, deadline, most_pieces=1)
        if search.draft().is_whole:
            return search
    search = _begun(encoding, hints, deadline)
    if day.jobs[0].urgency.is_imperative and not day.problem.progress and _lacks_a_pin(day, search.draft()):
        return _begun(encoding, [*hints, *fit_pins(day, deadline)], deadline)
    return search


def _begun(
    encoding: Encoding, hints: Sequence[Placement], deadline: Deadline, most_pieces: int | None = None
) -> Search:
    search = Search(encoding, encoding.day.problem.settings.seed, most_pieces)
    search.begin(hints, deadline)
    return search


def _lacks_a_pin(day: Day, draft: Draft) -> bool:
    placed = {p.case_id for p in draft.placements}
    return any(job.urgency.is_imperative and job.case_id not in placed for job in day.jobs)


def _is_undisturbed(day: Day, draft: Draft) -> bool:
    """Whether a repair finds the published schedule still standing. Then no saving justifies a change."""
    progress = day.problem.progress
    if progress is None:
        return False
    now, published = (
        {
            (p.case_id, p.room_id, p.surgeon_id, p.room_in, p.room_out, *p.staff("anaesthetist"))
            for p in placements
        }
        for placements in ((*progress.begun, *draft.placements), progress.schedule)
    )
    return now == published


def _anneal(encoding: Encoding, first: Search, deadline: Deadline) -> Draft:
    day = encoding.day
    searches = [first, *(Search(encoding, day.problem.settings.seed + core) for core in range(1, CORES))]
    heats = ANCHORED_HEATS if any(job.anchor for job in day.jobs) else HEATS
    cases = len(first.draft().placements) + 1
    steps = max(LEAST_STEPS, STEPS_PER_PAIR * cases**2)
    patience = SMALL_PATIENCE if len(day.jobs) <= MOST_CASES_PROVEN else PATIENCE
    best, rounds, stalled, reported = first, 0, 0, 0.0
    while stalled < patience and not deadline.expired:
        before = best.rank
        for search in searches:
            search.adopt(best)
        in_parallel(
            [partial(_round, search, heats[rounds % len(heats)], steps, deadline) for search in searches]
        )
        best = min(searches, key=lambda search: search.rank)
        rounds, stalled = rounds + 1, 0 if best.rank < before else stalled + 1
        if deadline.elapsed > reported + 3:
            reported, draft = deadline.elapsed, best.draft()
            deadline.report(f"{len(draft.placements)} of {len(day.jobs)} cases, cost {draft.price:,.0f}")
    return best.draft()


def _round(search: Search, heat: float, steps: int, deadline: Deadline) -> None:
    search.squeeze(deadline.share(0.2), steps)
    search.cool(heat, steps, deadline)


def _prove(encoding: Encoding, draft: Draft, deadline: Deadline) -> Solution:
    if draft.is_whole and not draft.price:
        return Solution(draft, 0.0)
    proof = prove(encoding.day, draft, deadline)
    draft = _better(encoding, draft, proof.better)
    return Solution(draft, proof.bound if proof.left_out == draft.left_out else None)


def _better(encoding: Encoding, draft: Draft, rival: Sequence[Placement] | None) -> Draft:
    """The rival, if it is still better once it has been given nurses."""
    if rival is None:
        return draft
    return min(draft, _begun(encoding, rival, Deadline(0)).draft(), key=lambda d: d.rank)
