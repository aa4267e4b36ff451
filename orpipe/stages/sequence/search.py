"""Drives the compiled annealing against the clock."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.sequence.annealing import anneal
from orpipe.stages.sequence.draft import Draft
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.layout import NOBODY, NONE, Array, Board, Crews

SLICE_STEPS = 2000
ENTRY_TRIES = 60
# The last part of a run only goes downhill.
QUENCH = 0.08
FOCUS_SIZES = (12, 22)
LEAST_STEPS, STEPS_PER_PAIR = 2000, 120
SQUEEZE_LEEWAY = 600
SQUEEZES, SQUEEZE_WEIGHT = 3, 30
# In minutes of overrun.
SQUEEZE_HEATS = (0.5, 10.0, 5.0, 3.0, 2.0, 1.0, 0.3)


class Regime(NamedTuple):
    """The range of a run's first temperature, in minutes at the mean price, and the factor it cools by."""

    least: float
    most: float
    cooling: float


OPEN_DAY = Regime(10, 70, 0.12)
# A few cases pass through their optimum soonest if they are kept hot.
SMALL_DAY = Regime(25, 70, 0.55)
ANCHORED_DAY = Regime(2, 20, 0.12)


class Search:
    """One chain of schedules, from an empty day."""

    def __init__(self, encoding: Encoding, seed: int, most_pieces: int | None = None) -> None:
        self._encoding = encoding
        self._random = np.random.default_rng(seed)
        self._state = self._copy(encoding.empty)
        self._regime = SMALL_DAY if len(encoding.day.jobs) < FOCUS_SIZES[0] else OPEN_DAY
        if any(job.anchor for job in encoding.day.jobs):
            self._regime = ANCHORED_DAY
        if most_pieces:
            self._crews.control["pieces"] = most_pieces
        self._best, self._best_rank = self._copy(self._state), self._rank()

    @property
    def _board(self) -> Board:
        return self._state[0]

    @property
    def _crews(self) -> Crews:
        return self._state[1]

    @property
    def rank(self) -> tuple[list[int], float]:
        """Of the best so far. Lower is better."""
        return self._best_rank

    @property
    def board(self) -> Board:
        """The best so far."""
        return self._best[0]

    def draft(self) -> Draft:
        return self._encoding.draft(*self._best)

    def adopt(self, other: "Search") -> None:
        self._best, self._best_rank = other._best, other._best_rank

    def begin(self, hints: Iterable[Placement], deadline: Deadline) -> None:
        """Follows the hints as far as they are valid, and fits the other cases in by urgency."""
        jobs = self._encoding.day.jobs
        given = {p.case_id: p for p in hints}
        hinted = {index: given[job.case_id] for index, job in enumerate(jobs) if job.case_id in given}
        cases = self._board.cases.copy()
        for index, p in hinted.items():
            self._encoding.set_hint(*self._state, index, p)
        imperative = [index for index, job in enumerate(jobs) if job.urgency.is_imperative]
        for index in dict.fromkeys([*imperative, *sorted(hinted, key=lambda index: hinted[index].room_in)]):
            if not (index in hinted and self._offer(index, 1, hinted=True)) and index in imperative:
                self._offer(index, ENTRY_TRIES)
        self._board.cases[:], self._crews.posts["hint"] = cases, NOBODY
        self._note()
        self.fill(deadline)

    def fill(self, deadline: Deadline) -> None:
        self._state = self._copy(self._best)
        for index in _left_out(self._board).tolist():
            if deadline.expired:
                break
            self._offer(index, ENTRY_TRIES)
        self._note()

    def cool(self, steps: int, deadline: Deadline) -> None:
        """Anneals the whole day, for these steps or until the deadline."""
        self._state = self._copy(self._best)
        self._cool(2 * self._regime.least, steps, deadline, is_watched=False)

    def rework(self, deadline: Deadline) -> None:
        """Heats and cools a few related cases of the best schedule: all of them, on a small day."""
        self._state = self._copy(self._best)
        if not self._board.control["placed"][0]:
            return
        focus = self._related(int(self._random.integers(*FOCUS_SIZES)), self._costly_case())
        self._focus_on(focus)
        heat = np.exp(self._random.uniform(*np.log([self._regime.least, self._regime.most])))
        self._cool(heat, LEAST_STEPS + STEPS_PER_PAIR * len(focus) ** 2, deadline, is_watched=True)

    def merge(self, other: "Search", base: Board) -> None:
        """Takes over what the other has changed since `base`, if that improves this one's best too."""
        self._state = self._copy(self._best)
        mine, theirs = self._board.held, other.board.held
        if np.array_equal(mine["room"] == NONE, theirs["room"] == NONE):
            chosen = ["room", "surgeon", "start"]
            changed = theirs[chosen] != base.held[chosen]
            self._board.trial[changed] = theirs[changed]
            anneal(*self._state, 1, 0.0, NOBODY, True)
            self._note()

    def _focus_on(self, cases: Array) -> None:
        self._board.focus[: len(cases)], self._board.control["focused"] = cases, len(cases)

    def _costly_case(self) -> int:
        board, crews = self._state
        penalties = np.bincount(crews.posts["case"], crews.posts["penalty"], len(board.cases))
        weights = (np.sqrt((board.held["cost"] + penalties).clip(min=0)) + 1e-6) * (
            board.held["room"] != NONE
        )
        return int(self._random.choice(len(weights), p=weights / weights.sum()))

    def _related(self, count: int, drawn: int) -> Array:
        """The cases that compete most with the one drawn."""
        board = self._board
        placed = board.order[: board.control["placed"][0]]
        closeness = 2 * self._random.random(len(placed))
        for name, weight in (("room", 1), ("surgeon", 2)):
            used = board.held[name][placed]
            closeness += weight * (board.minutes[drawn, used] > 0) + 2 * (used == board.held[name][drawn])
        return placed[np.argsort(-closeness)[:count]]

    def _cool(self, heat: float, steps: int, deadline: Deadline, is_watched: bool) -> None:
        """A run that `is_watched` stops at each new best, which it might otherwise leave again unseen."""
        done, lag, scale = 0, 0.0, self._encoding.day.prices.scale
        started, seconds = deadline.elapsed, deadline.remaining
        per_slice = min(SLICE_STEPS, steps // 12 + 1)
        while done < steps and not deadline.expired:
            progress = max(done / steps, (deadline.elapsed - started) / seconds) / (1 - QUENCH)
            temperature = scale * heat * self._regime.cooling**progress if progress < 1 else 0.0
            self._board.control["lag"] = lag if is_watched else np.inf
            is_record = anneal(*self._state, per_slice, temperature, NOBODY, False)
            done += per_slice // 4 + 1 if is_record else per_slice
            lag = self._note() - self._best_rank[1]

    def squeeze(self, deadline: Deadline) -> None:
        """Forces a few cases that are left out in, past the end of the day, and anneals the overrun away."""
        left_out = _left_out(self.board)
        # The most urgent come first, and are drawn most often.
        drawn = (
            left_out[(len(left_out) * self._random.random(SQUEEZES) ** 2).astype(int)]
            if len(left_out)
            else []
        )
        for index in sorted(set(drawn)):
            if not deadline.expired:
                self._squeeze(int(index))

    def _squeeze(self, index: int) -> None:
        self._state = self._copy(self._best)
        control, price = self._board.control, SQUEEZE_WEIGHT * self._encoding.day.prices.scale
        control["leeway"], control["overrun"], control["lag"] = SQUEEZE_LEEWAY, price, np.inf
        if not self._offer(index, ENTRY_TRIES):
            return
        for minutes in SQUEEZE_HEATS:
            overrunning = np.flatnonzero(self._board.held["overrun"])
            if not len(overrunning):
                break
            self._focus_on(self._related(FOCUS_SIZES[1], self._random.choice(overrunning)))
            anneal(*self._state, SLICE_STEPS, minutes * price, NOBODY, False)
        if not self._board.held["overrun"].any():
            control["leeway"] = 0
            self._note()

    def _offer(self, index: int, tries: int, hinted: bool = False) -> bool:
        return anneal(*self._state, tries, 0.0, index, hinted)

    def _rank(self) -> tuple[list[int], float]:
        board, crews = self._state
        tiers = board.cases["tier"][board.held["room"] == NONE]
        left_out = np.bincount(tiers, minlength=len(self._encoding.day.tiers))[::-1].tolist()
        crowding = -crews.breaks["spare"].clip(max=0).sum() * crews.control["shortage"][0]
        return left_out, round(float(board.held["cost"].sum() + crews.posts["penalty"].sum() + crowding), 5)

    def _note(self) -> float:
        """Keeps the current schedule if it is the best, and returns its price."""
        if (rank := self._rank()) < self._best_rank:
            self._best, self._best_rank = self._copy(self._state), rank
        return rank[1]

    def _copy(self, state: tuple[Board, Crews]) -> tuple[Board, Crews]:
        board, crews = Board(*(a.copy() for a in state[0])), Crews(*(a.copy() for a in state[1]))
        board.control["seed"], board.control["focused"] = self._random.integers(1, 2**62), 0
        return board, crews


def _left_out(board: Board) -> Array:
    return np.flatnonzero(board.held["room"] == NONE)
