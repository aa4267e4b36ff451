"""When nurses leave in mid-case, and which of those reliefs a list should not have."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from orpipe.model.clock import overlap
from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.roster.day import Day, Post


@dataclass(frozen=True, slots=True)
class Relief:
    """A nurse leaves a post at `start`. It ends when they return or, if they do not, after one period."""

    post: Post
    start: int
    end: int


def reliefs_of(day: Day, own: Sequence[Stint]) -> Iterator[Relief]:
    """Those still to come in one nurse's work, which is in order of time."""
    for index, stint in enumerate(own):
        post = day.posts[day.post_index[stint.case_id, stint.duty]]
        if day.opens <= stint.end < post.end and post.needs_relief(stint.end):
            returns = (later.start for later in own[index + 1 :] if later.case_id == stint.case_id)
            yield Relief(post, stint.end, next(returns, min(stint.end + day.period, post.end)))


def unsafe_minutes(day: Day, reliefs: Iterable[Relief]) -> int:
    """A period for each scrub relieved in a short case, and the time for which both duties are at once."""
    by_case: dict[str, list[Relief]] = defaultdict(list)
    for relief in reliefs:
        by_case[relief.post.case_id].append(relief)
    return sum(
        day.period * scrub.post.is_unbroken
        + sum(overlap(scrub.start, scrub.end, r.start, r.end) for r in own if r.post is not scrub.post)
        for own in by_case.values()
        for scrub in own
        if scrub.post.duty == "scrub"
    )
