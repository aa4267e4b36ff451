"""Where a roster has too few people in a post, or too many."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from orpipe.model.schedules import Stint
from orpipe.solvers.nurses.roster.day import Day, Post


@dataclass(frozen=True, slots=True)
class Gap:
    """A stretch of a post that lacks so many people."""

    post: Post
    start: int
    end: int
    missing: int


def mismatches(day: Day, work: Iterable[Stint]) -> list[Gap]:
    """Where a post has too few people or, with a negative number missing, too many."""
    steps: list[Counter[int]] = [Counter() for _ in day.posts]
    for stint in filter(day.has_place, work):
        step = steps[day.post_index[stint.case_id, stint.duty]]
        step[stint.start] -= 1
        step[stint.end] += 1
    found = []
    for post, step in zip(day.posts, steps, strict=True):
        for part in post.demand:
            step[part.start] += part.people
            step[part.end] -= part.people
        missing = 0
        for start, end in pairwise(sorted(time for time, change in step.items() if change)):
            if missing := missing + step[start]:
                found.append(Gap(post, start, end, missing))
    return found
