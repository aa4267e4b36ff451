"""Runs the compiled annealing from one roster towards one aim."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orpipe.model.schedules import Stint
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses.objective import Deviations, Rated, rate, trailing
from orpipe.solvers.nurses.roster.day import NO_LIMIT
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.search.kernel import anneal
from orpipe.solvers.nurses.search.layout import (
    BREAK,
    COSTS,
    NURSE,
    POST,
    STINT,
    WISH,
    Array,
    Rows,
    Tables,
    Walk,
)
from orpipe.solvers.nurses.search.recipes import Recipe
from orpipe.solvers.search.chance import cooled, stream
from orpipe.solvers.search.effort import Effort

NO_CAPS = Deviations(*[NO_LIMIT] * 6)
FEWEST_SLICES = 20
MOST_MOVES_PER_SLICE = 25_000
SPARE_VACANCY_ROWS = 2
SPARE_STINTS = 12
_PRICED_BY_PERIOD = ("over_caps", "total_minutes")


@dataclass(frozen=True)
class Attempt:
    start: Rated
    recipe: Recipe
    moves: int
    # The costs that rank its rosters before the totals, each with the value below which nothing is gained.
    enough: Mapping[str, int]
    caps: Deviations = NO_CAPS
    # It stops once all those costs are enough, or down to these.
    content_with: Mapping[str, int] = field(default_factory=dict)


class Annealer:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @cached_property
    def tables(self) -> Tables:
        return _tables(self.grid)

    def run(self, attempt: Attempt, seed: int, deadline: Deadline) -> tuple[Rated, int]:
        """The best roster that the walk met, and the moves that it made."""
        walk, recipe, done = self._walk(attempt, seed), attempt.recipe, 0
        goal = list({**attempt.enough, **attempt.content_with}.values())
        slices = max(FEWEST_SLICES, attempt.moves // MOST_MOVES_PER_SLICE)
        moves = max(0, attempt.moves) // slices + 1
        for progress in Effort(deadline, slices):
            anneal(self.tables, walk, cooled(recipe.hot, recipe.cold, progress), moves, not done)
            done += moves
            if (walk.best.total[walk.order[: len(goal)]] <= goal).all():
                break
        return rate(self.grid.day, self._work(walk.best)), done

    def _walk(self, attempt: Attempt, seed: int) -> Walk:
        grid, day = self.grid, self.grid.day
        rows = _located(grid, attempt.start.work) + self._vacancies(attempt.start)
        stints = _padded(rows, STINT, SPARE_STINTS)
        now, best, trial = (
            _empty_rows(*shape) for shape in (stints.shape, stints.shape, (3, 2 * stints.shape[1] + 1))
        )
        now.stints[:], now.counts[:] = stints, [len(row) for row in rows]
        prices = [
            attempt.recipe.prices.get(n, 0) / (day.period if n in _PRICED_BY_PERIOD else 1) for n in COSTS
        ]
        return Walk(
            now,
            best,
            trial,
            chosen=np.zeros(3, np.int64),
            uncovered=np.zeros(len(day.posts), np.int64),
            caps=np.array(attempt.caps, np.int64),
            prices=np.array(prices, float),
            order=np.array(
                [COSTS.index(name) for name in dict.fromkeys([*attempt.enough, *trailing(day)])], np.int64
            ),
            faults=len(attempt.enough.keys() - {"total_minutes", "nurses"}),
            enough=np.array([attempt.enough.get(name, 0) for name in COSTS], np.int64),
            is_changed=np.ones(len(rows), bool),
            random=stream(seed),
            is_local=attempt.recipe.is_local,
        )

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
        *(integers, flags, np.zeros(1, POST), minutes, np.zeros(1, NURSE), flags[None], minutes, minutes),
        *(np.zeros((1, 1), BREAK), stints, np.zeros((1, 1), WISH), minutes, 0, 1, False),
    )
    walk = Walk(
        rows,
        rows,
        rows,
        integers,
        integers,
        integers,
        np.zeros(1),
        integers,
        0,
        integers,
        flags,
        stream(0),
        False,
    )
    anneal(tables, walk, 1.0, 0, False)


def _empty_rows(rows: int, stints: int) -> Rows:
    costs, total = np.zeros((rows, len(COSTS)), np.int64), np.zeros(len(COSTS), np.int64)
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
    holds, wishes = _located(grid, grid.held), [[] for _ in grid.staff_ids]  # type: ignore[var-annotated]
    is_wished = np.zeros_like(grid.may_fill)
    for stint in grid.wished:
        nurse, post, start, end = grid.locate(stint)
        wishes[nurse].append((post, start, end, day.is_requested(stint)))
        is_wished[nurse, post] = True
    limits = [day.limits[staff_id] for staff_id in grid.staff_ids]
    sizes = map(len, breaks), map(len, holds), map(len, wishes), map(len, grid.foes)
    nurses = [
        (limit.minutes, limit.cases, *counts)
        for limit, counts in zip(limits, zip(*sizes, strict=True), strict=True)
    ]
    so_far = _minutes_before(grid, grid.is_available)
    is_able = grid.may_fill & (so_far[:, grid.post_end] > so_far[:, grid.post_start])
    counts = is_able.sum(axis=0), (is_able & is_wished).sum(axis=0)
    posts = zip(grid.post_case, grid.post_room, grid.post_start, grid.post_end, *counts, strict=True)
    return Tables(
        times=grid.times,
        may_leave=grid.may_leave,
        posts=np.array(list(posts), POST),
        candidates=np.ascontiguousarray(np.argsort(-(is_able * (1 + is_wished)).T, kind="stable"), np.int64),
        nurses=np.array(nurses, NURSE),
        may_fill=grid.may_fill,
        away_before=_minutes_before(grid, ~grid.is_available),
        overtime_before=_minutes_before(grid, grid.is_overtime),
        breaks=_padded(breaks, BREAK),
        holds=_padded(holds, STINT),
        wishes=_padded(wishes, WISH),
        foes=_padded(grid.foes, np.dtype(np.int64)),
        first_open=grid.first_open,
        period=day.period,
        is_repair=day.is_repair,
    )
