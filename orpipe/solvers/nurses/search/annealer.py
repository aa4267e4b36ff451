"""Makes one run of the compiled annealing, from one roster towards one aim."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from orpipe.model.schedules import Stint
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.nurses.objective import Deviations, Rated, rate, trailing
from orpipe.solvers.nurses.roster.day import NO_LIMIT
from orpipe.solvers.nurses.roster.grid import Grid
from orpipe.solvers.nurses.search.kernel import anneal
from orpipe.solvers.nurses.search.parameters import FEWEST_ROUNDS, MOST_MOVES_PER_ROUND, Parameters
from orpipe.solvers.nurses.search.state import (
    COSTS,
    MOST_ROWS,
    BreakRecord,
    NurseRecord,
    PostRecord,
    Rows,
    State,
    StintRecord,
    Tables,
    Wish,
)
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Cooling, cool
from orpipe.solvers.search.records import RecordRows, blank, blank_rows, records

R = TypeVar("R")

NO_CAPS = Deviations(*[NO_LIMIT] * len(Deviations._fields))
# Room for a run to grow in: empty rows for uncovered work, and further stints in each row.
SPARE_VACANCY_ROWS, SPARE_STINTS = 2, 12
_PRICED_BY_PERIOD = ("over_caps", "total_minutes")


@dataclass(frozen=True)
class Attempt:
    """What a run starts from, and what it aims at."""

    start: Rated
    parameters: Parameters
    moves: int
    # The costs that rank its rosters before the totals, each with the value below which nothing is gained.
    enough: Mapping[str, int]
    caps: Deviations = NO_CAPS
    # It stops once all those costs are enough, or down to these.
    content_with: Mapping[str, int] = field(default_factory=dict)
    # Those who take no work. They have none in `start`.
    released: frozenset[str] = frozenset()


class Annealer:
    """Makes the runs of one day. Several threads may share it."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    @cached_property
    def _tables(self) -> Tables:
        return _tables_of(self._grid)

    def run(self, attempt: Attempt, seed: int, deadline: Deadline) -> tuple[Rated, int]:
        """The best roster that the run met, and the moves that it made."""
        state, done = self._state(attempt, seed), 0
        goal = list({**attempt.enough, **attempt.content_with}.values())
        rounds = max(FEWEST_ROUNDS, attempt.moves // MOST_MOVES_PER_ROUND)
        moves = max(0, attempt.moves) // rounds + 1

        tables = _tables_of(self._grid, attempt.released) if attempt.released else self._tables

        def run_round(temperature: float) -> bool:
            nonlocal done
            anneal(tables, state, temperature, moves, is_first=not done)
            done += moves
            return bool((state.best.total[state.order[: len(goal)]] <= goal).all())

        cool(run_round, Cooling(attempt.parameters.hot, attempt.parameters.cold, rounds), deadline)
        return rate(self._grid.day, self._work(state.best)), done

    def _state(self, attempt: Attempt, seed: int) -> State:
        day, given = self._grid.day, attempt.parameters.prices
        rows = _located(self._grid, attempt.start.work) + self._vacancies(attempt.start)
        stints = _padded(StintRecord, rows, SPARE_STINTS)
        current = _empty_rows(*stints.shape)._replace(stints=stints)
        current.counts[:] = [len(row) for row in rows]
        prices = [given.get(name, 0) / (day.period if name in _PRICED_BY_PERIOD else 1) for name in COSTS]
        order = [COSTS.index(name) for name in dict.fromkeys([*attempt.enough, *trailing(day)])]
        longest = max((post.end - post.start for post in day.posts), default=0)
        return State(
            current=current,
            best=_empty_rows(*stints.shape),
            trial=_empty_rows(MOST_ROWS, 2 * stints.shape[1] + 1),
            chosen=np.zeros(MOST_ROWS, np.int64),
            uncovered=np.zeros(len(day.posts), np.int64),
            relieved=np.zeros((len(day.posts), longest * day.keeps_lists), np.int8),
            caps=np.array(attempt.caps, np.int64),
            prices=np.array(prices, float),
            order=np.array(order, np.int64),
            faults=len(attempt.enough.keys() - {"total_minutes", "nurses", "off_list_minutes"}),
            enough=np.array([attempt.enough.get(name, 0) for name in COSTS], np.int64),
            is_changed=np.ones(len(rows), bool),
            random=stream(seed),
            is_local=attempt.parameters.is_local,
        )

    def _vacancies(self, roster: Rated) -> list[list[StintRecord]]:
        """The gaps, packed into rows."""
        grid = self._grid
        rows: list[list[StintRecord]] = []
        for gap in sorted(roster.gaps, key=lambda gap: gap.start):
            post = grid.day.post_index[gap.post.case_id, gap.post.duty]
            start, end = grid.moment_index[gap.start], grid.moment_index[gap.end]
            for _ in range(gap.missing):
                row = next((row for row in rows if row[-1].end <= start), None)
                if row is None:
                    rows.append(row := [])
                row.append(StintRecord(post, start, end))
        return rows + [[] for _ in range(SPARE_VACANCY_ROWS)]

    def _work(self, rows: Rows) -> list[Stint]:
        return [
            self._grid.stint(nurse, *stint)
            for nurse in range(len(self._grid.staff_ids))
            for stint in np.asarray(rows.stints[nurse, : rows.counts[nurse]]).tolist()
        ]


def compile_kernel() -> None:
    """Compiles the kernel or loads it from its cache, by making no move on arrays of the right types."""
    ints, flags, table, rows = (
        np.zeros(1, np.int64),
        np.zeros(1, bool),
        np.zeros((1, 1), np.int64),
        _empty_rows(1, 1),
    )
    tables = Tables(
        times=ints,
        may_leave=flags,
        posts=blank(PostRecord, 1),
        candidates=table,
        nurses=blank(NurseRecord, 1),
        may_fill=flags[None],
        away_before=table,
        overtime_before=table,
        breaks=blank_rows(BreakRecord, 1, 1),
        holds=rows.stints,
        wishes=blank_rows(Wish, 1, 1),
        kept_apart=table,
        first_open=0,
        period=1,
        is_repair=False,
        keeps_lists=False,
        needs_relief=flags[None],
    )
    state = State(
        current=rows,
        best=rows,
        trial=rows,
        chosen=ints,
        uncovered=ints,
        relieved=np.zeros((1, 1), np.int8),
        caps=ints,
        prices=np.zeros(1),
        order=ints,
        faults=0,
        enough=ints,
        is_changed=flags,
        random=stream(0),
        is_local=False,
    )
    anneal(tables, state, temperature=1.0, moves=0, is_first=False)


def _empty_rows(rows: int, stints: int) -> Rows:
    costs, total = np.zeros((rows, len(COSTS)), np.int64), np.zeros(len(COSTS), np.int64)
    return Rows(blank_rows(StintRecord, rows, stints), np.zeros(rows, np.int64), costs, total)


def _located(grid: Grid, stints: Iterable[Stint]) -> list[list[StintRecord]]:
    rows: list[list[StintRecord]] = [[] for _ in grid.staff_ids]
    for nurse, post, start, end in map(grid.locate, stints):
        rows[nurse].append(StintRecord(post, start, end))
    return rows


def _padded(kind: type[R], rows: Sequence[Sequence[R]], spare: int = 1) -> RecordRows[R]:
    table = blank_rows(kind, len(rows), max(map(len, rows), default=0) + spare)
    for index, row in enumerate(rows):
        table[index, : len(row)] = records(kind, row)
    return table


def _minutes_before(grid: Grid, counted: Mask) -> Ints:
    return np.ascontiguousarray(np.pad(np.cumsum(counted * grid.minutes, axis=1), ((0, 0), (1, 0))), np.int64)


def _tables_of(grid: Grid, released: frozenset[str] = frozenset()) -> Tables:
    day, holds = grid.day, _located(grid, grid.held)
    due = defaultdict(list)
    for b in day.breaks:
        due[b.staff_id].append(BreakRecord(b.minutes, b.earliest, b.latest, b.best_start, b.is_promised))
    wishes, is_wished = [list[Wish]() for _ in grid.staff_ids], np.zeros_like(grid.may_fill)
    for stint in grid.wished:
        nurse, post, start, end = grid.locate(stint)
        wishes[nurse].append(Wish(post, start, end, day.is_requested(stint)))
        is_wished[nurse, post] = True
    nurses, kept_apart = [], np.zeros((len(wishes), max(map(len, grid.kept_apart), default=0) + 1), np.int64)
    for nurse, (staff_id, others) in enumerate(zip(grid.staff_ids, grid.kept_apart, strict=True)):
        counts = len(due[staff_id]), len(holds[nurse]), len(wishes[nurse]), len(others)
        nurses.append(NurseRecord(day.limits[staff_id].minutes, day.limits[staff_id].cases, *counts))
        kept_apart[nurse, : len(others)] = others
    so_far = _minutes_before(grid, grid.is_available)
    may_fill = grid.may_fill & np.array([s not in released for s in grid.staff_ids], bool)[:, None]
    is_able = may_fill & (so_far[:, grid.post_end] > so_far[:, grid.post_start])
    able, wishers = is_able.sum(axis=0), (is_able & is_wished).sum(axis=0)
    partners = [
        next((day.post_index[p.case_id, p.duty] for p in day.posts_of(post.case_id) if p is not post), NONE)
        for post in day.posts
    ]
    places = grid.post_case, grid.post_room, grid.post_start, grid.post_end
    posts = map(PostRecord, *places, able, wishers, partners, (post.is_unbroken for post in day.posts))
    before, after = (np.pad(grid.need, ((0, 0), edge)) for edge in ((1, 0), (0, 1)))
    return Tables(
        times=grid.times,
        may_leave=grid.may_leave,
        posts=records(PostRecord, posts),
        candidates=np.ascontiguousarray(np.argsort(-(is_able * (1 + is_wished)).T, kind="stable"), np.int64),
        nurses=records(NurseRecord, nurses),
        may_fill=may_fill,
        away_before=_minutes_before(grid, ~grid.is_available),
        overtime_before=_minutes_before(grid, grid.is_overtime),
        breaks=_padded(BreakRecord, [due[staff_id] for staff_id in grid.staff_ids]),
        holds=_padded(StintRecord, holds),
        wishes=_padded(Wish, wishes),
        kept_apart=kept_apart,
        first_open=grid.first_open,
        period=day.period,
        is_repair=day.is_repair,
        keeps_lists=day.keeps_lists,
        needs_relief=(before > 0) & (before <= after) & (grid.times >= day.opens),
    )
