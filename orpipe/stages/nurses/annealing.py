"""Runs the compiled annealing from one roster towards one aim."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from orpipe.domain.schedules import Stint
from orpipe.solving.deadline import Deadline
from orpipe.stages.nurses import kernel
from orpipe.stages.nurses.day import NO_LIMIT
from orpipe.stages.nurses.figures import MOVED_BREAK_MINUTES, NEW_POST_MINUTES, Deviations, Rated, rate
from orpipe.stages.nurses.grid import Grid
from orpipe.stages.nurses.layout import BREAK, NURSE, POST, STINT, Array, Rows, Tables, Walk

NO_CAPS = Deviations(*[NO_LIMIT] * 6)
FEWEST_SLICES = 20
MOST_MOVES_PER_SLICE = 25_000
SPARE_VACANCY_ROWS = 2
SPARE_STINTS = 12


@dataclass(frozen=True)
class Recipe:
    """What the walk pays for each cost, and how freely it climbs. Its best is judged in strict order."""

    hot: float
    cold: float
    uncovered_minute: float = 1e5
    over_week_minute: float = 1e2
    missed_break: float = 0
    changed_minute: float = 0
    step_over_cap: float = 0
    step_of_totals: float = 0
    off_team_minute: float = 0

    def weights(self, period: int) -> Array:
        service = (self.uncovered_minute, self.over_week_minute, self.missed_break, self.changed_minute)
        steps = (self.step_over_cap / period, self.step_of_totals / period)
        return np.array([*service, *steps, self.off_team_minute], float)


@dataclass(frozen=True)
class Attempt:
    start: Rated
    recipe: Recipe
    moves: int
    caps: Deviations = NO_CAPS
    # The walk stops once its first costs are down to these.
    enough: tuple[int, ...] | None = None


class Annealer:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.tables = _tables(grid)

    def run(self, attempt: Attempt, seed: int, deadline: Deadline) -> Rated:
        walk = self._walk(attempt)
        kernel.start_walk(self.tables, walk)
        seeds = np.random.default_rng(seed)
        moves = min(MOST_MOVES_PER_SLICE, attempt.moves // FEWEST_SLICES + 1)
        hot, cold, enough = attempt.recipe.hot, attempt.recipe.cold, attempt.enough
        began, seconds = deadline.elapsed, deadline.remaining
        for done in range(0, attempt.moves, moves):
            if deadline.expired or (enough and tuple(walk.best.total[: len(enough)]) <= enough):
                break
            progress = max(done / attempt.moves, (deadline.elapsed - began) / seconds)
            kernel.anneal(
                self.tables, walk, hot * (cold / hot) ** progress, moves, int(seeds.integers(2**31))
            )
        return rate(self.grid.day, self._work(walk.best))

    def _walk(self, attempt: Attempt) -> Walk:
        grid = self.grid
        rows = _located(grid, attempt.start.work) + self._vacancies(attempt.start)
        stints = _padded(rows, STINT, SPARE_STINTS)
        now, best, trial = (
            _empty_rows(*shape) for shape in (stints.shape, stints.shape, (3, 2 * stints.shape[1] + 1))
        )
        now.stints[:], now.counts[:] = stints, [len(row) for row in rows]
        chosen, uncovered = np.zeros(3, np.int64), np.zeros(len(grid.day.posts), np.int64)
        caps = np.array(attempt.caps, np.int64)
        return Walk(now, best, trial, chosen, uncovered, caps, attempt.recipe.weights(grid.day.period))

    def _vacancies(self, roster: Rated) -> list[list[tuple[int, ...]]]:
        """The gaps, packed into rows."""
        grid = self.grid
        rows: list[list[tuple[int, ...]]] = []
        for gap in sorted(roster.gaps, key=lambda gap: gap.start):
            post = grid.day.post_index[gap.post.case_id, gap.post.duty]
            start, end = grid.moment_index[gap.start], grid.moment_index[gap.end]
            for _ in range(gap.missing):
                row = next((row for row in rows if row[-1][-1] <= start), None)
                if row is None:
                    rows.append(row := [])
                row.append((post, start, end))
        return rows + [[] for _ in range(SPARE_VACANCY_ROWS)]

    def _work(self, rows: Rows) -> list[Stint]:
        return [
            self.grid.stint(nurse, *stint)
            for nurse in range(len(self.grid.staff_ids))
            for stint in rows.stints[nurse, : rows.counts[nurse]].tolist()
        ]


def compile_kernel() -> None:
    """Compiles the kernel or loads it from its cache, by running it on a day with no work."""
    integers, flags, minutes = np.zeros(1, np.int64), np.zeros(1, bool), np.zeros((1, 1), np.int64)
    rows, stints = _empty_rows(1, 1), np.zeros((1, 1), STINT)
    tables = Tables(
        *(integers, flags, np.zeros(1, POST), minutes, np.zeros(1, NURSE), flags[None]),
        *(minutes, minutes, np.zeros((1, 1), BREAK), stints, stints),
        *(0, 1, False, 0, 0),
    )
    walk = Walk(rows, rows, rows, integers, integers, np.zeros(len(NO_CAPS), np.int64), np.zeros(1))
    kernel.start_walk(tables, walk)
    kernel.anneal(tables, walk, 1.0, 0, 0)


def _empty_rows(rows: int, stints: int) -> Rows:
    costs, total = np.zeros((rows, kernel.LEVELS), np.int64), np.zeros(kernel.LEVELS, np.int64)
    return Rows(np.zeros((rows, stints), STINT), np.zeros(rows, np.int64), costs, total)


def _located(grid: Grid, stints: Iterable[Stint]) -> list[list[tuple[int, ...]]]:
    rows: list[list[tuple[int, ...]]] = [[] for _ in grid.staff_ids]
    for nurse, *stint in map(grid.locate, stints):
        rows[nurse].append(tuple(stint))
    return rows


def _padded(rows: Sequence[Sequence[object]], dtype: np.dtype, spare: int = 1) -> Array:
    table = np.zeros((len(rows), max(map(len, rows), default=0) + spare), dtype)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _minutes_before(grid: Grid, counted: Array) -> Array:
    return np.ascontiguousarray(np.pad(np.cumsum(counted * grid.minutes, axis=1), ((0, 0), (1, 0))), np.int64)


def _tables(grid: Grid) -> Tables:
    day = grid.day
    due = defaultdict(list)
    for b in day.breaks:
        due[b.staff_id].append((b.minutes, b.earliest, b.latest, b.best_start, b.is_promised))
    breaks = [due[staff_id] for staff_id in grid.staff_ids]
    holds, wishes = _located(grid, grid.held), _located(grid, grid.wished)
    limits = [day.limits[staff_id] for staff_id in grid.staff_ids]
    nurses = [
        (limit.minutes, limit.cases, limit.week_minutes, len(own_breaks), len(own_holds), len(own_wishes))
        for limit, own_breaks, own_holds, own_wishes in zip(limits, breaks, holds, wishes, strict=True)
    ]
    is_there = grid.is_available.astype(int) @ grid.need.T > 0
    candidates = [np.flatnonzero(column).tolist() for column in (grid.may_fill & is_there).T]
    posts = zip(
        grid.post_case, grid.post_room, grid.post_start, grid.post_end, map(len, candidates), strict=True
    )
    return Tables(
        times=grid.times,
        may_leave=grid.may_leave,
        posts=np.array(list(posts), POST),
        candidates=_padded(candidates, np.dtype(np.int64)),
        nurses=np.array(nurses, NURSE),
        may_fill=grid.may_fill,
        away_before=_minutes_before(grid, ~grid.is_available),
        overtime_before=_minutes_before(grid, grid.is_overtime),
        breaks=_padded(breaks, BREAK),
        holds=_padded(holds, STINT),
        wishes=_padded(wishes, STINT),
        first_open=grid.first_open,
        period=day.period,
        is_repair=day.is_repair,
        new_post_minutes=NEW_POST_MINUTES,
        moved_break_minutes=MOVED_BREAK_MINUTES,
    )
