"""What HiGHS does: prove or better a small day, and find the best times for the order of any day."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

from orpipe.domain.entities import Duty
from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import Goal, Mip
from orpipe.stages.sequence.day import Day, Job, Prices
from orpipe.stages.sequence.draft import Draft, count_left_out
from orpipe.stages.sequence.model import build, urgency_placed
from orpipe.stages.sequence.rules import session_of


@dataclass(frozen=True)
class Proof:
    # A schedule that beats the draft. Nurses were not considered.
    better: list[Placement] | None = None
    # No schedule leaves out less than these, and none that leaves out as little has a lower price.
    left_out: tuple[int, ...] | None = None
    bound: float | None = None


def prove(day: Day, draft: Draft, deadline: Deadline) -> Proof:
    x = build(_without_nurses(day), all_done=not any(draft.left_out))
    mip, seed = Mip(x.model), day.problem.settings.seed
    better, left_out = None, draft.left_out
    if any(left_out):
        most = mip.solve(deadline.share(0.6), Goal("placed", urgency_placed(x), maximise=True), seed=seed)
        if most.objective is None:
            return Proof()
        if (fewer := count_left_out(day, (p.case_id for p in x.placements()))) < left_out:
            better, left_out = x.placements(), fewer
        if not most.is_optimal:
            return Proof(better)
        mip.add_row(urgency_placed(x), low=most.objective - 0.5)
    step, to_beat = _price_step(day.prices), math.inf if better else draft.price
    if not better:
        mip.add_row(x.model.price.expr, high=to_beat - step / 2)
    result = mip.solve(deadline, seed=seed)
    bound = to_beat if result.is_infeasible else max(0.0, result.bound or 0.0)
    bound = min(to_beat, step * math.ceil(bound / step - 0.25)) if math.isfinite(bound) else 0.0
    return Proof(x.placements() if result.found else better, left_out, bound)


def fit_all(day: Day, deadline: Deadline) -> list[Placement] | bool:
    """A schedule of every job, False if there is none, and True if time ran out."""
    x = build(_without_nurses(day), all_done=True)
    result = Mip(x.model).solve(deadline, Goal("any", 0, maximise=False))
    return x.placements() if result.found else not result.is_infeasible


def retime(day: Day, draft: Draft, deadline: Deadline) -> list[Placement] | None:
    """The cheapest starts with the draft's rooms, people and order. None if a nurse is relieved in it."""
    placed, crews = {p.case_id: p for p in draft.placements}, defaultdict(list)
    for stint in draft.cover:
        if stint.end - stint.start < placed[stint.case_id or ""].minutes:
            return None
        crews[stint.case_id, str(stint.duty)].append(stint.staff_id)
    if draft.shortage or not placed:
        return None
    jobs = tuple(
        _settled(
            job,
            p,
            {duty: [*p.staff(duty), *crews[p.case_id, duty]] for duty in {post.duty for post in job.posts}},
        )
        for job in day.jobs
        if (p := placed.get(job.case_id))
    )
    order = {p.case_id: rank for rank, p in enumerate(sorted(draft.placements, key=lambda p: p.incision))}
    x = build(replace(day, jobs=jobs), all_done=True, order=order)
    return x.placements() if Mip(x.model).solve(deadline).found else None


def _settled(job: Job, p: Placement, crew: dict[Duty, list[str]]) -> Job:
    session = session_of((room.session for room in job.rooms), p)
    return replace(
        job,
        rooms=tuple(room for room in job.rooms if room.session == session),
        surgeons={p.surgeon_id: job.surgeons[p.surgeon_id]},
        posts=tuple(replace(post, eligible=(crew[post.duty].pop(0),)) for post in job.posts),
    )


def _without_nurses(day: Day) -> Day:
    """Too few nurses is no ground for leaving a case out, so they bound nothing."""
    return replace(day, jobs=tuple(replace(job, posts=job.anaesthetic_posts) for job in day.jobs))


def _price_step(prices: Prices) -> float:
    """The price of every schedule is a whole multiple of this."""
    fractions = [Fraction(price).limit_denominator(10**7) for price in prices]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator or 1.0
