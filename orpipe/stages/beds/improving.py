"""Local search: anneals a specialty or two at a time, and trades room-days between specialties."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orpipe.solving.deadline import Deadline
from orpipe.stages.beds.annealing import NONE, Integers
from orpipe.stages.beds.space import Aim, Selection, Space

# Temperatures, as shares of an ordinary case's worth.
HOTTEST, WARM, COOLEST = 0.25, 0.08, 0.015
COOLING = 10
MOVES_PER_SEAT = (40, 120, 400)
MOST_SEATS_COUNTED = 1000
# A trade is annealed again, for longer, while it lies within so many ordinary cases of the best.
TRADE_ROUNDS = ((10, 1.5), (40, 0.5), (160, 0.0))
PATIENCE_PER_ROOM_DAY = 30


class Improver:
    """Holds the best selection for one aim. Several threads may run it at once."""

    def __init__(self, space: Space, aim: Aim, start: Selection, offer: Callable[[Selection], None]) -> None:
        self._space, self._offer, self.aim = space, offer, aim
        self.best, self._standing = start, space.standing(start, aim)
        self._lock = threading.Lock()
        self._failures = 0
        self._moves_per_second = 2e5
        o = space.options
        self._specialties = np.unique(o.specialty[aim.options])
        self._fresh: list[int] = self._specialties.tolist()
        wanted = np.zeros((len(o.first_unit) - 1, len(o.specialties)), bool)
        wanted[o.group[aim.options], o.specialty[aim.options]] = True
        self._group = np.repeat(np.arange(len(wanted)), np.diff(o.first_unit))
        self._may_own = wanted[self._group] & (o.given_owner == NONE)[:, None]
        self._is_coupled = (space.draws_on.sum(axis=1) > 1).any()

    @property
    def has_stalled(self) -> bool:
        return self._failures > PATIENCE_PER_ROOM_DAY * len(self._group) or not len(self._specialties)

    def run(self, deadline: Deadline, seed: int, is_done: Callable[[], bool]) -> None:
        """Gives trades half of the time, once each specialty has been annealed."""
        random = np.random.default_rng(seed)
        credit = 0.0
        while not (deadline.expired or self.has_stalled or is_done()):
            start, began = self.best, time.monotonic()
            needy = self._needy(start)
            with self._lock:
                fresh = self._fresh.pop() if self._fresh and not len(needy) else None
            first = int(random.choice(needy if len(needy) else self._specialties)) if fresh is None else fresh
            if fresh is None and credit > 0 and (trade := self._trade(start, first, random)):
                found, specialties = self._try_trade(start, *trade, random, deadline), trade[1]
                credit -= time.monotonic() - began
            else:
                is_pair = self._is_coupled and random.random() < 0.5
                specialties = sorted({first, int(random.choice(self._specialties)) if is_pair else first})
                is_rough = len(needy) or fresh is not None
                effort = MOVES_PER_SEAT[0] if is_rough else random.choice(MOVES_PER_SEAT)
                hot = COOLEST * (HOTTEST / COOLEST) ** random.random()
                found = self._anneal(start, specialties, effort, hot, random, deadline)
                credit += time.monotonic() - began
            self._merge(start, found, specialties)

    def adopt(self, selection: Selection, deadline: Deadline, seed: int, needs_floors: bool) -> Selection:
        """Anneals another selection, mends what it lacks, and keeps it if it is the best."""
        random = np.random.default_rng(seed)
        for specialty in self._specialties.tolist():
            share = deadline.share(0.4 / np.sum(self._specialties >= specialty))
            selection = self._anneal(selection, [specialty], MOVES_PER_SEAT[1], WARM, random, share)
        repair = Improver(self._space, self.aim, selection, self._offer)
        lacking = self._needy if needs_floors else self._behind
        repair.run(deadline, seed, lambda: not len(lacking(repair.best)))
        selection = repair.best
        self._offer(selection)
        with self._lock:
            self._keep_if_better(selection)
        return selection

    def _behind(self, selection: Selection) -> Integers:
        """The specialties that lack pins or due cases, if the whole does."""
        lack = self.aim.urgency - self._space.urgency_of(selection.chosen)
        return np.flatnonzero((lack > 0) & (lack.sum() > 0))

    def _needy(self, selection: Selection) -> Integers:
        """Those that are behind, or else those that could fill a ward which is short of the level."""
        if len(behind := self._behind(selection)):
            return behind
        short = np.flatnonzero(self._space.patients(selection) < self.aim.floor)
        return np.flatnonzero(self._space.draws_on[short].any(axis=0))

    def _anneal(
        self,
        start: Selection,
        specialties: list[int],
        effort: int,
        hot: float,
        random: np.random.Generator,
        deadline: Deadline,
    ) -> Selection:
        seats = self._space.seats(start, self.aim, specialties)
        moves = int(
            min(effort * min(len(seats[0]), MOST_SEATS_COUNTED), self._moves_per_second * deadline.remaining)
        )
        began = time.monotonic()
        found = self._space.annealed(
            start, self.aim, seats, moves, (hot, hot / COOLING), int(random.integers(2**62))
        )
        if moves > 10_000:
            self._moves_per_second = moves / max(time.monotonic() - began, 1e-3)
        return found

    def _trade(
        self, start: Selection, taker: int, random: np.random.Generator
    ) -> tuple[Selection, list[int]] | None:
        """Gives a room-day to this specialty, mostly for one of its own on another day."""
        owner = start.owner.copy()
        offers = np.flatnonzero(self._may_own[:, taker] & (owner != taker))
        if not len(offers):
            return None
        unused = offers[~np.isin(offers, start.unit)]
        unit = int(random.choice(unused if len(unused) and random.random() < 0.5 else offers))
        giver, traded = int(owner[unit]), [unit]
        returns = np.flatnonzero(
            (owner == taker) & self._may_own[:, giver] & (self._group != self._group[unit])
        )
        if giver != NONE and len(returns) and random.random() < 0.6:
            traded.append(random.choice(returns))
            owner[traded[-1]] = giver
        owner[unit] = taker
        changed = replace(start.without(np.isin(start.unit, traded)), owner=owner)
        return changed, [taker] if giver == NONE else [taker, giver]

    def _try_trade(
        self,
        start: Selection,
        found: Selection,
        specialties: list[int],
        random: np.random.Generator,
        deadline: Deadline,
    ) -> Selection:
        to_beat = self._space.standing(start, self.aim)
        for effort, margin in TRADE_ROUNDS:
            for specialty in specialties:
                found = self._anneal(found, [specialty], effort, WARM, random, deadline)
            if self._space.standing(found, self.aim) < to_beat._replace(
                worth=to_beat.worth - margin * self.aim.typical
            ):
                break
        return found

    def _merge(self, start: Selection, found: Selection, specialties: list[int]) -> None:
        """Takes these specialties from `found`, and the rest from the best, which may have moved on."""
        with self._lock:
            if self.best is not start:
                is_ours = np.isin(self._space.options.case_specialty, specialties)
                found = Selection(
                    np.where(is_ours, found.option, self.best.option),
                    np.where(is_ours, found.unit, self.best.unit),
                    np.where(found.owner != start.owner, found.owner, self.best.owner),
                )
            self._failures += 1
            if self._space.is_valid(found):
                self._keep_if_better(found)

    def _keep_if_better(self, selection: Selection) -> None:
        standing = self._space.standing(selection, self.aim)
        if standing >= self._standing and self._space.keeps_pins(selection):
            if standing > self._standing:
                self._failures = 0
            self.best, self._standing = selection, standing
            self._offer(selection)
