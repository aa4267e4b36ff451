"""Drives the kernels: keeps the best plan so far, and improves one objective of it at a time."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from orpipe.solving.deadline import CORES, Deadline, in_parallel
from orpipe.stages.plan import merit as m
from orpipe.stages.plan.search.annealing import anneal
from orpipe.stages.plan.search.board import restore
from orpipe.stages.plan.search.encoding import Encoding
from orpipe.stages.plan.search.insertion import ANYWHERE, INTACT, SAME_TIME, fill
from orpipe.stages.plan.search.layout import (
    EARLY,
    LEVELS,
    LOAD,
    NONE,
    SESSION,
    SURGEON_PAIRS,
    UNLIMITED,
    Array,
    Board,
    Walk,
)
from orpipe.stages.plan.search.ruin import MOST_TOUCHED
from orpipe.stages.plan.search.sets import empty_set
from orpipe.stages.plan.search.survey import find_blockers

SLICE_SECONDS = 0.03
COOLING_STEPS = 200


@dataclass(frozen=True)
class Style:
    """How an objective is annealed. The unit is a typical case's worth of it."""

    first_heat: float
    last_heat: float
    # Each later objective steers the search this much less than the one before it.
    fading: float
    # The least weight of the blend and of a surgeon's pairs. Tidy lists pack well, and are hard to regain.
    tidiness: float = 0
    # The weight of room time placed: when cases are counted, those left over had best be short.
    load: float = 0


COUNTING = Style(0.08, 0.015, 0.3, tidiness=0.3, load=0.5)
STYLES = {
    m.PINS: Style(0.08, 0.015, 0.02, tidiness=0.02, load=0.5),
    **dict.fromkeys((m.ON_TIME, m.DUE_DONE, m.ADMITTED, m.ON_DAY), COUNTING),
    m.PRIORITY: Style(0.05, 0.01, 0.05, tidiness=0.04),
    m.MARGIN: Style(0.03, 0.005, 0.05, tidiness=0.03),
    m.BLEND: Style(0.08, 0.01, 0.03),
}
USUAL_STYLE = Style(0.15, 0.03, 0.1)


@dataclass(frozen=True)
class Phase:
    """Raises the objective `focus` with the pool's cases, until it is at `goal` or the moves are spent."""

    focus: int
    pool: Array
    moves: int
    goal: float


class Searcher:
    def __init__(self, encoding: Encoding, seed: int) -> None:
        self.encoding, self.tables = encoding, encoding.tables
        self.board = encoding.empty_board()
        self._random = np.random.default_rng(seed)

    @property
    def score(self) -> list[int]:
        return self.board.score.tolist()

    @property
    def is_placed(self) -> Array:
        return self.board.spots[:, SESSION] != NONE

    def warm_up(self) -> None:
        """Compiles or loads each kernel, by running it on no cases."""
        none = np.zeros(0, np.int64)
        self.restore(self.board.spots.copy())
        self.blockers(none)
        self.fill(none)
        anneal(self.tables, self.board, _start_walk(self.board), none, 0, np.zeros(LEVELS), 1.0, 0, 0)

    def restore(self, spots: Array) -> None:
        restore(self.tables, self.board, spots)

    def blockers(self, cases: Array) -> Array:
        """What keeps each of these waiting cases out of the plan as it stands."""
        _, first, kind = np.unique(self.tables.cases["shape"][cases], return_index=True, return_inverse=True)
        found = np.zeros(len(first), np.int64)
        find_blockers(self.tables, self.board, cases[first], found)
        return found[kind]

    def fill(self, cases: Array, keep: int = ANYWHERE) -> None:
        """Adds those that fit, most important first."""
        self.board.mood[0] = (0.02, 10, 100, 0.1, -0.01)
        is_shut_out = np.zeros(len(self.tables.shapes), np.bool_)
        fill(
            self.tables,
            self.board,
            self._in_order(cases, keep),
            keep,
            is_shut_out,
            int(self._random.integers(2**31)),
        )

    def improve(self, phase: Phase, deadline: Deadline) -> None:
        """Anneals on each core, and keeps the best plan that any saw."""
        if not len(phase.pool) or self.score[phase.focus] >= phase.goal:
            return
        weights = self._weights(phase)
        finished: list[int] = []  # the moves after which a run reached the goal
        runs = [partial(self._run, phase, weights, deadline, r, finished) for r in self._random.spawn(CORES)]
        self.restore(max(in_parallel(runs), key=lambda walk: walk.best_score.tolist()).best_spots)

    def _in_order(self, cases: Array, keep: int) -> Array:
        """Fixed starts go in time order, which wastes no room or crew; other wanted cases by length."""
        t = self.tables
        own, ideal = t.cases[cases], t.ideal[cases]
        if keep == INTACT:
            return cases[np.lexsort((-ideal[:, m.MARGIN], -ideal[:, m.PRIORITY], own["tier"]))]
        pinned, start = t.shapes["pinned_start"][own["shape"]], np.full(len(cases), UNLIMITED)
        if keep == SAME_TIME:
            start[:] = own["promised_start"]
        start[pinned != NONE] = t.time[t.starts[pinned[pinned != NONE]]]
        length = ideal[:, LOAD] * (own["tier"] < m.PRIORITY)
        return cases[np.lexsort((-own["worth"], -length, start, own["tier"]))]

    def _run(
        self,
        phase: Phase,
        weights: Array,
        deadline: Deadline,
        random: np.random.Generator,
        finished: list[int],
    ) -> Walk:
        board = Board(*(array.copy() for array in self.board))
        walk = _start_walk(board)
        style = STYLES.get(phase.focus, USUAL_STYLE)
        done, moves, longest = 0, 10, max(50, phase.moves // COOLING_STEPS)
        while done < min(finished, default=phase.moves) and not deadline.expired:
            progress = max(done / phase.moves, deadline.elapsed / deadline.seconds)
            heat = style.first_heat * (style.last_heat / style.first_heat) ** progress
            began = time.monotonic()
            seed = int(random.integers(2**31))
            anneal(self.tables, board, walk, phase.pool, phase.focus, weights, heat, moves, seed)
            done += moves
            if walk.best_score[phase.focus] >= phase.goal:
                finished.append(done)
            moves = min(2 * moves, longest) if time.monotonic() - began < SLICE_SECONDS else 1 + moves // 2
        return walk

    def _weights(self, phase: Phase) -> Array:
        """The worth of a unit of each level, such that a typical case's share of the focus is 1."""
        ideal, placed = self.tables.ideal, self.is_placed
        typical = np.abs(ideal[placed] if placed.any() else ideal[phase.pool]).mean(axis=0)
        scale = np.ones(LEVELS)
        scale[[m.PRIORITY, m.MARGIN, LOAD]] = np.maximum(typical[[m.PRIORITY, m.MARGIN, LOAD]], 1)
        merit = self.encoding.merit
        scale[m.BLEND] = scale[LOAD] * max(1, merit.request_weight + merit.block_weight)
        scale[m.CLOSENESS], scale[EARLY] = 4 * m.MINUTES_PER_DETAIL, 120
        in_play = np.count_nonzero(ideal[phase.pool], axis=0) > 0
        in_play[[m.DETAILS, m.CLOSENESS]] = in_play[m.KEPT]
        in_play[m.BLEND :] = in_play[phase.focus] = True
        in_play[: phase.focus] = False
        style = STYLES.get(phase.focus, USUAL_STYLE)
        weights = in_play * style.fading ** (np.cumsum(in_play) - 1.0)
        weights[m.BLEND] = max(weights[m.BLEND], style.tidiness)
        weights[SURGEON_PAIRS] = max(weights[SURGEON_PAIRS], style.tidiness / 5)
        weights[LOAD] = style.load
        return weights / scale


def _start_walk(board: Board) -> Walk:
    cases, width = board.spots.shape
    return Walk(
        wanting=empty_set(cases),
        touched=empty_set(cases),
        changed=empty_set(cases),
        old_spots=np.zeros((MOST_TOUCHED, width), np.int64),
        old_score=board.score.copy(),
        turn=np.zeros(MOST_TOUCHED),
        best_spots=board.spots.copy(),
        best_score=board.score.copy(),
    )
