"""The day as tables of nurses, posts and segments, for the solvers.

A moment is a time at which anything can change. Segment s runs from moment s to moment s + 1.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import compress, pairwise

import numpy as np

from orpipe.model.schedules import Stint
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.nurses.roster.day import Day
from orpipe.solvers.nurses.roster.spans import Span, joined, work_of


class Grid:
    """Numbers the nurses, posts and moments. `held` is the booked nurses' work."""

    def __init__(self, day: Day, held: Sequence[Stint]) -> None:
        self.day = day
        self.held = held
        self.fixed = [*work_of(day.past), *held]
        self.wished = work_of(day.wished)
        named = {stint.staff_id for stint in (*day.past, *day.wished)}
        self.staff_ids = [s for s in day.nurses if day.available[s] or s in named]
        self.nurse_index = {staff_id: index for index, staff_id in enumerate(self.staff_ids)}
        edges = {edge for stint in self.fixed + self.wished for edge in (stint.start, stint.end)}
        edges.update(edge for post in day.posts for edge in (post.start, post.end))
        self.moments = sorted(edges | day.reliefs) or [0]
        self.moment_index = {minute: index for index, minute in enumerate(self.moments)}
        self.times = np.array(self.moments)
        self.minutes = np.diff(self.times)
        self.first_open = min(int(np.searchsorted(self.times, day.opens)), len(self.minutes))
        self.may_leave = np.array([minute in day.reliefs or minute <= day.opens for minute in self.moments])
        self.post_start = np.array([self.moment_index[post.start] for post in day.posts], int)
        self.post_end = np.array([self.moment_index[post.end] for post in day.posts], int)
        self.post_case = _numbers([post.case_id for post in day.posts])
        self.post_room = _numbers([day.rooms[post.case_id] for post in day.posts])
        self.need = np.zeros((len(day.posts), len(self.minutes)), int)
        self.may_fill = np.zeros((len(self.staff_ids), len(day.posts)), bool)
        for index, post in enumerate(day.posts):
            self.may_fill[:, index] = [staff_id in day.fillers[post] for staff_id in self.staff_ids]
            for part in post.demand:
                self.need[index, self.moment_index[part.start] : self.moment_index[part.end]] = part.people
        self.is_available = self.inside([day.available[s] for s in self.staff_ids])
        self.is_overtime = ~self.inside([day.hours[s].regular for s in self.staff_ids])
        # By nurse, the nurses who may not be on a case with them.
        self.kept_apart = [
            [self.nurse_index[other] for other in day.book.apart_from(s) if other in self.nurse_index]
            for s in self.staff_ids
        ]
        # Those who could work at some time from the first open case to the last.
        is_there = self.is_available[:, self.first_open :].sum(axis=1)
        self.on_duty = list(compress(self.staff_ids, is_there))

    def locate(self, stint: Stint) -> tuple[int, int, int, int]:
        """Its nurse, post, and first and last moment."""
        post = self.day.post_index[stint.case_id, stint.duty]
        nurse = self.nurse_index[stint.staff_id]
        return nurse, post, self.moment_index[stint.start], self.moment_index[stint.end]

    def stint(self, nurse: int, post: int, start: int, end: int) -> Stint:
        """The reverse of `locate`."""
        return self.day.posts[post].stint(self.staff_ids[nurse], self.moments[start], self.moments[end])

    def assignment(self, work: Iterable[Stint]) -> Ints:
        """The post of each nurse in each segment, or NONE."""
        assignment = np.full(self.is_available.shape, NONE)
        for nurse, post, start, end in map(self.locate, work):
            assignment[nurse, start:end] = post
        return assignment

    def work(self, assignment: Ints) -> tuple[Stint, ...]:
        """The reverse of `assignment`."""
        stints = []
        for nurse, row in enumerate(assignment):
            cuts = np.flatnonzero(np.diff(row, prepend=NONE, append=NONE)).tolist()
            stints += [self.stint(nurse, row[a], a, b) for a, b in pairwise(cuts) if row[a] != NONE]
        return joined(stints)

    def unfilled(self, work: Iterable[Stint]) -> Ints:
        """The places that this work leaves open, by post and segment."""
        places = self.need.copy()
        for _, post, start, end in map(self.locate, work):
            places[post, start:end] -= 1
        return np.maximum(places, 0)

    def inside(self, rows: Sequence[Sequence[Span]]) -> Mask:
        """For each row of spans, the segments that lie in one of them."""
        inside = np.zeros((len(rows), len(self.minutes)), bool)
        for row, spans in zip(inside, rows, strict=True):
            for start, end in spans:
                row |= (start <= self.times[:-1]) & (self.times[1:] <= end)
        return inside


def _numbers(keys: Sequence[Hashable]) -> Ints:
    """The same number for equal keys."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
