"""A valid schedule at once, then annealing on both cores, then HiGHS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline, in_parallel
from orpipe.stages.sequence.day import Day
from orpipe.stages.sequence.draft import Draft
from orpipe.stages.sequence.emergencies import hold_emergencies
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.exact import Proof, prove, retime
from orpipe.stages.sequence.gaps import Gaps
from orpipe.stages.sequence.pins import fit_pins
from orpipe.stages.sequence.search import Search
from orpipe.stages.sequence.team import Team

# Beyond this many cases, HiGHS proves nothing in any time that a user would wait.
MOST_CASES_PROVEN = 12
RETIMING_SECONDS = 1.5
# The first schedule gets this long, however short the limit.
FIRST_SECONDS = 0.7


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
    search = _first_schedule(encoding, held, Deadline(max(FIRST_SECONDS, deadline.remaining)))
    first = search.draft()
    is_undisturbed = _is_undisturbed(day, first)
    if first.is_whole and (is_undisturbed or not first.price):
        return Solution(first, None if first.price else 0.0)
    is_small = len(day.jobs) <= MOST_CASES_PROVEN
    retimes = not is_small and deadline.remaining > 2 * RETIMING_SECONDS and not day.problem.progress
    team = Team(encoding, search)
    kept_back = 0.6 * deadline.remaining if is_small else RETIMING_SECONDS * retimes
    team.work(deadline.share(1.0, at_most=deadline.remaining - kept_back))
    draft = team.best.draft()
    if not is_small:
        draft = _better(encoding, draft, _topped_up(day, draft))
    if is_undisturbed and draft.rank[:2] == first.rank[:2]:
        return Solution(first)
    if is_small:
        return _prove(encoding, team, deadline)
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


def _prove(encoding: Encoding, team: Team, deadline: Deadline) -> Solution:
    """HiGHS takes one core, and the search goes on beside it."""
    draft, meanwhile = team.best.draft(), deadline.share(1.0)
    if draft.is_whole and not draft.price:
        return Solution(draft, 0.0)

    def run_highs() -> Proof:
        try:
            return prove(encoding.day, draft, deadline)
        finally:
            meanwhile.seconds = 0

    jobs: list[Callable[[], Any]] = [run_highs, partial(team.work_alone, meanwhile)]
    proof = in_parallel(jobs)[0]
    best = _better(encoding, team.best.draft(), proof.better)
    return Solution(best, proof.bound if proof.left_out == best.left_out else None)


def _topped_up(day: Day, draft: Draft) -> list[Placement] | None:
    """With each case that fits a gap as it is. Of a long list, the search may not have tried them all."""
    placed, gaps, added = {p.case_id for p in draft.placements}, Gaps(day, draft.placements), []
    for job in day.jobs:
        fits = job.case_id not in placed and gaps.has_room(job) and any(gaps.openings(job))
        if fits and (p := gaps.earliest(job, job.anaesthetic_posts)):
            gaps.take(p)
            added.append(p)
    return [*draft.placements, *added] if added else None


def _better(encoding: Encoding, draft: Draft, rival: Sequence[Placement] | None) -> Draft:
    """The rival, if it is still better once it has been given nurses."""
    if rival is None:
        return draft
    return min(draft, _begun(encoding, rival, Deadline(0)).draft(), key=lambda d: d.rank)
