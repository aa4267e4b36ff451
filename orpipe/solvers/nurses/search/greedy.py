"""A first roster: from morning to night, match the free nurses to the open places."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from orpipe.model.schedules import Stint
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.roster.spans import Span

# What a match earns. Cover outweighs any sum of the others.
COVER = 1e6
KEEPS_BREAK = 100
IN_REGULAR_HOURS = 30
WISHED = 20
SAME_POST = 10
STAYS_TO_THE_END = 3
SAME_ROOM = 2


def greedy_roster(grid: Grid, wished: Iterable[Stint], only_wished: bool) -> tuple[Stint, ...]:
    """A valid roster. With `only_wished`, nurses take only the posts for which they are wished."""
    state = _Greedy(grid, wished, only_wished)
    for segment in range(grid.first_open, len(grid.minutes)):
        while state.fill(segment):
            pass
    return grid.work(state.assignment)


class _Greedy:
    def __init__(self, grid: Grid, wished: Iterable[Stint], only_wished: bool) -> None:
        self.grid = grid
        self.only_wished = only_wished
        self.open = grid.need.copy()
        self.assignment = grid.assignment(())
        self.is_free = grid.is_available.copy()
        self.may_fill = grid.may_fill.copy()
        self.has_post = np.zeros_like(grid.may_fill)
        self.has_room = np.zeros_like(grid.may_fill)
        self.worked = np.zeros(len(grid.staff_ids), int)
        limits = [grid.day.limits[staff_id] for staff_id in grid.staff_ids]
        self.most_minutes = np.array([limit.minutes for limit in limits])
        self.cases_left = np.array([limit.cases for limit in limits])
        self.wishes = np.array([grid.locate(s) for s in wished], int)
        breaks: dict[str, list[Span]] = {staff_id: [] for staff_id in grid.staff_ids}
        for due in (due for due in grid.day.breaks if due.is_promised):
            breaks[due.staff_id].append((due.best_start, due.best_start + due.minutes))
        self.is_resting = grid.inside(list(breaks.values()))
        for stint in grid.fixed:
            self._assign(*grid.locate(stint))

    def fill(self, segment: int) -> bool:
        """Returns whether a match had to be undone, which leaves its place to be filled again."""
        grid = self.grid
        running = np.flatnonzero(self.open[:, segment] > 0)
        posts = np.repeat(running, self.open[running, segment])
        if not len(posts):
            return False
        # Whoever takes a place must be able to stay until they may leave it.
        later = np.flatnonzero(grid.may_leave[segment + 1 :]) + segment + 1
        ends = np.minimum(grid.post_end[posts], later[0] if len(later) else len(grid.minutes))
        worked = self.worked[:, None] + grid.times[ends] - grid.times[segment]
        free_until = segment + np.cumprod(self.is_free[:, segment:], axis=1).sum(axis=1)[:, None]
        wished = self._wished(segment)[:, posts]
        possible = self.may_fill[:, posts] & (free_until >= ends) & (worked <= self.most_minutes[:, None])
        possible &= self.has_post[:, posts] | (self.cases_left > 0)[:, None]
        for nurse in (n for n, others in enumerate(grid.kept_apart) if others and self.is_free[n, segment]):
            possible[nurse] &= ~self._meets_avoided(nurse, posts, segment, ends)
        if self.only_wished:
            possible &= wished
        gain = (
            COVER
            + KEEPS_BREAK * ~self.is_resting[:, [segment]]
            + IN_REGULAR_HOURS * ~grid.is_overtime[:, [segment]]
            + WISHED * wished
            + SAME_POST * (self.assignment[:, [max(0, segment - 1)]] == posts)
            + STAYS_TO_THE_END * (free_until >= grid.post_end[posts])
            + SAME_ROOM * self.has_room[:, posts]
        )
        matches = [
            pair
            for pair in zip(*linear_sum_assignment(gain * possible, maximize=True), strict=True)
            if possible[pair]
        ]
        # Of two who must be apart, the one who is harder to replace stays.
        choice, is_undone = possible.sum(axis=0), False
        for nurse, place in sorted(matches, key=lambda pair: choice[pair[1]]):
            if (
                grid.kept_apart[nurse]
                and self._meets_avoided(nurse, posts[[place]], segment, ends[[place]]).any()
            ):
                is_undone = True
            else:
                self._assign(nurse, posts[place], segment, ends[place])
        return is_undone

    def _meets_avoided(self, nurse: int, posts: Ints, start: int, ends: Ints) -> Mask:
        """For each post, whether someone from whom the nurse is kept apart is in its case before its end."""
        theirs = self.assignment[self.grid.kept_apart[nurse], start : ends.max()]
        others, segments = np.nonzero(theirs != NONE)
        is_there = self.grid.post_case[theirs[others, segments], None] == self.grid.post_case[posts]
        return np.asarray((is_there & (start + segments[:, None] < ends)).any(axis=0))

    def _wished(self, segment: int) -> Mask:
        nurses, posts, starts, ends = self.wishes.reshape(-1, 4).T
        running = (starts <= segment) & (segment < ends)
        wished = np.zeros_like(self.may_fill)
        wished[nurses[running], posts[running]] = True
        return wished

    def _assign(self, nurse: int, post: int, start: int, end: int) -> None:
        grid = self.grid
        self.assignment[nurse, start:end] = post
        self.is_free[nurse, start:end] = False
        self.open[post, start:end] -= 1
        self.worked[nurse] += grid.times[end] - grid.times[start]
        if not self.has_post[nurse, post]:
            self.has_post[nurse, post] = True
            self.cases_left[nurse] -= 1
            self.has_room[nurse] |= grid.post_room == grid.post_room[post]
            self.may_fill[nurse] &= (grid.post_case != grid.post_case[post]) | self.has_post[nurse]
