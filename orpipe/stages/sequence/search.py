"""Drives the compiled annealing against the clock."""

from collections.abc import Iterable

import numpy as np

from orpipe.domain.schedules import Placement
from orpipe.solving.deadline import Deadline
from orpipe.stages.sequence.annealing import anneal
from orpipe.stages.sequence.draft import Draft
from orpipe.stages.sequence.encoding import Encoding
from orpipe.stages.sequence.layout import NOBODY, NONE, Board, Crews

SLICE_STEPS = 2000
ENTRY_TRIES = 60
# Temperatures are in minutes at the mean price.
COLD = 0.7
# The end of a run only goes downhill.
QUENCH = 0.04
SQUEEZE_LEEWAY = 600
SQUEEZE_SLICES = 6


class Search:
    """One chain of schedules, from an empty day."""

    def __init__(self, encoding: Encoding, seed: int, most_pieces: int | None = None) -> None:
        self._encoding = encoding
        self._random = np.random.default_rng(seed)
        self._state = self._copy(encoding.empty)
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

    def draft(self) -> Draft:
        return self._encoding.draft(*self._best)

    def adopt(self, other: "Search") -> None:
        self._best, self._best_rank = other._best, other._best_rank
        self._state = self._copy(other._best)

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
        self.fill(deadline)

    def fill(self, deadline: Deadline) -> None:
        for index in self._left_out():
            if deadline.expired:
                break
            self._offer(index, ENTRY_TRIES)
        self._note()

    def cool(self, heat: float, steps: int, deadline: Deadline) -> None:
        """One run from the best schedule, for these steps or until the deadline, whichever is sooner."""
        self._state = self._copy(self._best)
        done, scale = 0, self._encoding.day.prices.scale
        started, seconds = deadline.elapsed, deadline.remaining
        per_slice = min(SLICE_STEPS, max(1, steps // 25))
        while done < steps and not deadline.expired:
            progress = max(done / steps, (deadline.elapsed - started) / seconds) / (1 - QUENCH)
            temperature = scale * heat * (COLD / heat) ** progress if progress < 1 else 0.0
            anneal(*self._state, per_slice, temperature, NOBODY, False)
            done += per_slice
            self._note()

    def squeeze(self, deadline: Deadline, steps: int) -> None:
        """Forces each case that is left out in, past the end of the day, and anneals the overrun away."""
        scale = self._encoding.day.prices.scale
        for index in np.flatnonzero(self._best[0].held["room"] == NONE).tolist():
            if deadline.expired or steps <= 0:
                break
            steps -= SQUEEZE_SLICES * SLICE_STEPS
            self._state = self._copy(self._best)
            control = self._board.control
            control["leeway"], control["overrun"] = SQUEEZE_LEEWAY, 100 * scale
            if not self._offer(index, ENTRY_TRIES):
                continue
            for number in range(SQUEEZE_SLICES):
                anneal(*self._state, SLICE_STEPS, 500 * scale / 2**number, NOBODY, False)
                if not self._board.held["overrun"].any():
                    control["leeway"] = 0
                    self._note()
                    break

    def _offer(self, index: int, tries: int, hinted: bool = False) -> bool:
        return anneal(*self._state, tries, 0.0, index, hinted)

    def _left_out(self) -> list[int]:
        return np.flatnonzero(self._board.held["room"] == NONE).tolist()

    def _rank(self) -> tuple[list[int], float]:
        board, crews = self._state
        tiers = board.cases["tier"][board.held["room"] == NONE]
        left_out = np.bincount(tiers, minlength=len(self._encoding.day.tiers))[::-1].tolist()
        crowding = -crews.breaks["spare"].clip(max=0).sum() * crews.control["shortage"][0]
        return left_out, round(float(board.held["cost"].sum() + crews.posts["penalty"].sum() + crowding), 5)

    def _note(self) -> None:
        if (rank := self._rank()) < self._best_rank:
            self._best, self._best_rank = self._copy(self._state), rank

    def _copy(self, state: tuple[Board, Crews]) -> tuple[Board, Crews]:
        board, crews = Board(*(a.copy() for a in state[0])), Crews(*(a.copy() for a in state[1]))
        board.control["seed"] = self._random.integers(1, 2**62)
        return board, crews
