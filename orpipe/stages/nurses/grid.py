"""The day as tables of nurses, posts and segments, for the solvers.

A moment is a time at which anything can change. Segment s runs from moment s to moment s + 1.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.day import Day
from orpipe.stages.nurses.spans import Span, joined, work_of

IDLE = -1


class Grid:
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
        case_ids, rooms = list(day.placements), list(dict.fromkeys(day.rooms.values()))
        self.post_case = np.array([case_ids.index(post.case_id) for post in day.posts], int)
        self.post_room = np.array([rooms.index(day.rooms[post.case_id]) for post in day.posts], int)
        self.need = self._inside([[(post.start, post.end)] for post in day.posts]).astype(int)
        self.need *= np.array([post.need for post in day.posts], int)[:, None]
        self.is_available = self._inside([day.available[s] for s in self.staff_ids])
        self.is_overtime = ~self._inside([day.hours[s].regular for s in self.staff_ids])
        self.may_fill = np.array(
            [[day.may_fill(day.nurses[s], post) for post in day.posts] for s in self.staff_ids], bool
        ).reshape(len(self.staff_ids), len(day.posts))

    def locate(self, stint: Stint) -> tuple[int, int, int, int]:
        """Its nurse, post, and first and last moment."""
        post = self.day.post_index[stint.case_id, stint.duty]
        nurse = self.nurse_index[stint.staff_id]
        return nurse, post, self.moment_index[stint.start], self.moment_index[stint.end]

    def stint(self, nurse: int, post: int, start: int, end: int) -> Stint:
        return self.day.posts[post].stint(self.staff_ids[nurse], self.moments[start], self.moments[end])

    def board(self, work: Iterable[Stint]) -> NDArray[np.int64]:
        """The post of each nurse in each segment, or IDLE."""
        board = np.full(self.is_available.shape, IDLE)
        for nurse, post, start, end in map(self.locate, work):
            board[nurse, start:end] = post
        return board

    def work(self, board: NDArray[np.int64]) -> tuple[Stint, ...]:
        stints = []
        for nurse, row in enumerate(board):
            cuts = np.flatnonzero(np.diff(row, prepend=IDLE, append=IDLE)).tolist()
            stints += [self.stint(nurse, row[a], a, b) for a, b in pairwise(cuts) if row[a] != IDLE]
        return joined(stints)

    def unfilled(self, work: Iterable[Stint]) -> NDArray[np.int64]:
        """The places that this work leaves open, by post and segment."""
        places = self.need.copy()
        for _, post, start, end in map(self.locate, work):
            places[post, start:end] -= 1
        return np.maximum(places, 0)

    def _inside(self, rows: Sequence[Sequence[Span]]) -> NDArray[np.bool_]:
        inside = np.zeros((len(rows), len(self.minutes)), bool)
        for row, spans in zip(inside, rows, strict=True):
            for start, end in spans:
                row |= (start <= self.times[:-1]) & (self.times[1:] <= end)
        return inside
