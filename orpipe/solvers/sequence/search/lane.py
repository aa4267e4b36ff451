"""Drives the compiled annealing. Effort is counted in work, of which timing one case is one unit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orpipe.model.schedules import Placement
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import cooled
from orpipe.solvers.search.effort import Effort
from orpipe.solvers.sequence.objective import CHANGE_MINUTES, Draft
from orpipe.solvers.sequence.search.annealing import anneal
from orpipe.solvers.sequence.search.encoding import Encoding
from orpipe.solvers.sequence.search.layout import NOBODY, NONE, Array, Board, Crews, copied

# The least that is worth a call of the kernel, and the cost of a call, with more for each case.
SLICE_WORK, CALL_WORK, CASE_WORK = 60_000, 3_000, 15
# On a day of more cases, noting each new best at once costs more than it saves.
MOST_CASES_WATCHED = 100
LEAST_SLICES, MOST_SLICES = 10, 200
ENTRY_TRIES = 60
# Of a long list, a round tries this many of the cases left out.
MOST_REFILLED = 40
# The last part of a run only goes downhill.
QUENCH = 0.08
FOCUS_SIZES = (12, 22)
MIXING_MINUTES = 90
SQUEEZE_LEEWAY = 600
SQUEEZES, SQUEEZE_WEIGHT = 3, 30
# In minutes of overrun.
SQUEEZE_HEATS = (0.5, 10.0, 5.0, 3.0, 2.0, 1.0, 0.3)


class Regime(NamedTuple):
    """The range of a run's first temperature, in minutes at the mean price, and the factor it cools by."""

    least: float
    most: float
    cooling: float
    # Of its moves, those of `adjusting`.
    adjusting_percent: int


OPEN_DAY = Regime(10, 70, 0.12, 0)
# A few cases pass through their optimum soonest if they are kept hot.
SMALL_DAY = Regime(25, 70, 0.55, 0)
ANCHORED_DAY = Regime(3.5, 10, 0.1, 85)
# Movement costs a repair several times the mean price.
REPAIRED_DAY = Regime(10, 40, 0.12, 60)


class Lane:
    """One chain of schedules, from an empty day."""

    def __init__(self, encoding: Encoding, number: int, most_pieces: int | None = None) -> None:
        self._encoding = encoding
        self._random = np.random.default_rng([encoding.day.problem.settings.seed, number])
        self._best = encoding.empty
        self._resume()
        self._regime = SMALL_DAY if len(encoding.day.jobs) < FOCUS_SIZES[0] else OPEN_DAY
        if encoding.day.problem.progress:
            self._regime = REPAIRED_DAY
        elif encoding.day.is_anchored:
            self._regime = ANCHORED_DAY
        self._board.control["adjusting_percent"] = self._regime.adjusting_percent
        if most_pieces:
            self._crews.control["pieces"] = most_pieces
        self.work = 0
        # Of the best so far. Lower is better.
        self._best, self.rank = copied(*self._state), self._rank()

    @property
    def _board(self) -> Board:
        return self._state[0]

    @property
    def _crews(self) -> Crews:
        return self._state[1]

    @property
    def board(self) -> Board:
        """The best so far."""
        return self._best[0]

    @property
    def moved(self) -> int:
        return int(np.count_nonzero(_movement_costs(self.board)))

    @property
    def is_short(self) -> bool:
        """Whether the best so far lacks nurses, for a case or for their breaks."""
        crews = self._best[1]
        return bool(crews.posts["shortage"].any() or (crews.breaks["spare"] < 0).any())

    def draft(self) -> Draft:
        return self._encoding.draft(*self._best)

    def adopt(self, other: "Lane") -> None:
        self._best, self.rank = other._best, other.rank

    def begin(self, hints: Iterable[Placement], deadline: Deadline) -> None:
        """Follows the hints as far as they are valid, and fits the other cases in by urgency."""
        jobs = self._encoding.day.jobs
        given = {p.case_id: p for p in hints}
        hinted = {index: given[job.case_id] for index, job in enumerate(jobs) if job.case_id in given}
        cases = self._board.cases.copy()
        for index, p in hinted.items():
            self._encoding.set_hint(*self._state, index, p)
        imperative = self._with_forerunners(i for i, job in enumerate(jobs) if job.urgency.is_imperative)
        for index in dict.fromkeys([*imperative, *sorted(hinted, key=lambda index: hinted[index].room_in)]):
            if not (index in hinted and self._anneal(1, 0.0, index, True)) and index in imperative:
                self._anneal(ENTRY_TRIES, 0.0, index)
        self._board.cases[:], self._crews.posts["hint"] = cases, NOBODY
        self._note()
        self._fill(_left_out(self._board), deadline)

    def refill(self, deadline: Deadline) -> None:
        self._resume()
        self._fill(self._urgent_left_out(MOST_REFILLED), deadline)

    def _fill(self, cases: Iterable[int], deadline: Deadline) -> None:
        for index in self._with_forerunners(cases):
            if not deadline.expired:
                self._anneal(ENTRY_TRIES, 0.0, index)
        self._note()

    def _with_forerunners(self, cases: Iterable[int]) -> dict[int, None]:
        """Each after those that it waits for, as far as they are not placed."""
        board, ordered = self._board, dict[int, None]()
        for index in map(int, cases):
            if board.held["room"][index] == NONE:
                before = board.choices[board.cases["first_before"][index] : board.cases["end_before"][index]]
                ordered |= self._with_forerunners(before) | {index: None}
        return ordered

    def _urgent_left_out(self, count: int) -> list[int]:
        """The most urgent come first, and are drawn most often."""
        cases = _left_out(self.board)
        if len(cases) > count:
            cases = np.unique(cases[(len(cases) * self._random.random(count) ** 2).astype(int)])
        return cases.tolist()

    def cool(self, work: int, deadline: Deadline) -> None:
        """Anneals the whole day."""
        self._resume()
        self._cool(2 * self._regime.least, work, deadline, is_watched=False)

    def cool_apart(self, work: int, deadline: Deadline) -> None:
        """As `cool`, but it leans to one specialty in a room, from which reworks get further."""
        before = self._best, self.rank
        self._price_mixing(MIXING_MINUTES * self._encoding.day.prices.scale)
        self.cool(work, deadline)
        self._price_mixing(0)
        if before[1] < self.rank:
            self._best, self.rank = before

    def _price_mixing(self, price: float) -> None:
        self._resume()
        self._board.control["mixing"] = price
        self._anneal(1, np.inf, NOBODY, True)
        self._best, self.rank = copied(*self._state), self._rank()

    def rework(self, work_per_pair: int, deadline: Deadline) -> None:
        """Heats and cools a few related cases of the best schedule: all of them, on a small day."""
        self._resume()
        if not self._board.control["placed"][0]:
            self.work += SLICE_WORK
            return
        focus = self._related(int(self._random.integers(*FOCUS_SIZES)), self._costly_case())
        self._focus_on(focus)
        heat = np.exp(self._random.uniform(*np.log([self._regime.least, self._regime.most])))
        is_watched = len(self._board.cases) <= MOST_CASES_WATCHED
        self._cool(heat, SLICE_WORK + work_per_pair * len(focus) ** 2, deadline, is_watched)

    def merge(self, other: "Lane", base: Board) -> None:
        """Takes over what the other has changed since `base`, if that improves this one's best too."""
        self._resume()
        mine, theirs, chosen = self._board.held, other.board.held, ["room", "surgeon", "start"]
        changed = theirs[chosen] != base.held[chosen]
        if changed.any() and np.array_equal(mine["room"] == NONE, theirs["room"] == NONE):
            for name in ("room", "surgeon", "key", "release", "until"):
                self._board.trial[name][changed] = theirs[name][changed]
            self._anneal(1, 0.0, NOBODY, True)
            self._note()

    def _focus_on(self, cases: Array) -> None:
        self._board.focus[: len(cases)], self._board.control["focused"] = cases, len(cases)

    def _costly_case(self) -> int:
        board, crews = self._state
        penalties = np.bincount(crews.posts["case"], crews.posts["penalty"], len(board.cases))
        costs = _movement_costs(board) if self._regime is REPAIRED_DAY else board.held["cost"]
        weights = (np.sqrt((costs + penalties).clip(min=0)) + 1e-6) * (board.held["room"] != NONE)
        return int(self._random.choice(len(weights), p=weights / weights.sum()))

    def _related(self, count: int, drawn: int) -> Array:
        """The cases that compete most with the one drawn."""
        board = self._board
        placed = board.order[: board.control["placed"][0]]
        closeness = 2 * self._random.random(len(placed))
        for name, weight in (("room", 1), ("surgeon", 2)):
            used = board.held[name][placed]
            closeness += weight * (board.minutes[drawn, used] > 0) + 2 * (used == board.held[name][drawn])
        return placed[np.argsort(-closeness, kind="stable")[:count]]

    def _cool(self, heat: float, work: int, deadline: Deadline, is_watched: bool) -> None:
        """A run that `is_watched` stops at each new best, which it might otherwise leave again unseen."""
        hot, lag = heat * self._encoding.day.prices.scale, 0.0
        slices = min(max(LEAST_SLICES, work // SLICE_WORK), MOST_SLICES)
        for progress in Effort(deadline, slices):
            temperature = cooled(hot, hot * self._regime.cooling, progress) if progress < 1 - QUENCH else 0.0
            end = self.work + work // slices + 1
            while self.work < end:
                self._board.control["lag"] = lag if is_watched else np.inf
                self._anneal(end - self.work, temperature)
                lag = self._note() - self.rank[1]

    def squeeze(self, deadline: Deadline) -> None:
        """Forces a few cases that are left out in, past the end of the day, and anneals the overrun away."""
        for index in self._urgent_left_out(SQUEEZES):
            self._resume()
            if not deadline.expired and self._board.held["room"][index] == NONE:
                self._squeeze(index)

    def _squeeze(self, index: int) -> None:
        control, price = self._board.control, SQUEEZE_WEIGHT * self._encoding.day.prices.scale
        control["leeway"], control["overrun"], control["lag"] = SQUEEZE_LEEWAY, price, np.inf
        if not all(self._anneal(ENTRY_TRIES, 0.0, case) for case in self._with_forerunners([index])):
            return
        for minutes in SQUEEZE_HEATS:
            overrunning = np.flatnonzero(self._board.held["overrun"])
            if not len(overrunning):
                break
            self._focus_on(self._related(FOCUS_SIZES[1], self._random.choice(overrunning)))
            self._anneal(SLICE_WORK, minutes * price)
        if not self._board.held["overrun"].any():
            control["leeway"] = 0
            self._note()

    def _anneal(self, work: int, temperature: float, offered: int = NOBODY, is_given: bool = False) -> bool:
        has_succeeded = anneal(*self._state, work, float(temperature), offered, is_given)
        self.work += (
            CALL_WORK
            + CASE_WORK * len(self._board.cases)
            + int(self._board.control["work"][0] + self._crews.control["work"][0])
        )
        return has_succeeded

    def _rank(self) -> tuple[list[int], float]:
        board, crews = self._state
        tiers = board.cases["tier"][board.held["room"] == NONE]
        left_out = np.bincount(tiers, minlength=len(self._encoding.day.tiers))[::-1].tolist()
        crowding = -crews.breaks["spare"].clip(max=0).sum() * crews.control["shortage"][0]
        cost = board.held["cost"].sum()
        return left_out, round(float(cost + crews.posts["penalty"].sum() + crowding), 5)

    def _note(self) -> float:
        """Keeps the current schedule if it is the best, and returns its price."""
        if (rank := self._rank()) < self.rank:
            self._best, self.rank = copied(*self._state), rank
        return rank[1]

    def _resume(self) -> None:
        """From the best so far."""
        self._state = copied(*self._best)
        self._board.random[0], self._board.control["focused"] = self._random.integers(2**63), 0


def _movement_costs(board: Board) -> Array:
    """A case that was not in the schedule counts as one that has changed its room."""
    cases, held = board.cases, board.held
    is_changed = (held["surgeon"] != cases["anchor_surgeon"]) | (cases["is_anchored"] == 0)
    is_changed |= board.resources["name"][held["room"]] != cases["anchor_room"]
    minutes = abs(held["start"] - cases["anchor"]) * cases["is_anchored"] + CHANGE_MINUTES * is_changed
    return cases["movement"] * minutes


def _left_out(board: Board) -> Array:
    return np.flatnonzero(board.held["room"] == NONE)
