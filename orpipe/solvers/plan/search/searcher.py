"""Drives the kernels: keeps the best plan so far, and improves one level of it at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from orpipe.model.clock import DAY, absolute
from orpipe.solvers.deadline import Deadline, in_parallel
from orpipe.solvers.plan import objective as o
from orpipe.solvers.plan.search import layout as at
from orpipe.solvers.plan.search.annealing import anneal
from orpipe.solvers.plan.search.board import restore
from orpipe.solvers.plan.search.encoding import Encoding
from orpipe.solvers.plan.search.insertion import (
    ANYTHING,
    FIRM_APPEAL,
    INTACT,
    ON_TIME_APPEAL,
    SAME_TIME,
    SURVEY,
    fill,
)
from orpipe.solvers.plan.search.layout import DAYS, EVERY_DAY, FITS, NONE, Array, Board, Walk
from orpipe.solvers.plan.search.moves import MOST_TOUCHED
from orpipe.solvers.plan.search.sets import empty_set
from orpipe.solvers.search.chance import cooled, stream
from orpipe.solvers.search.effort import Effort

# Independent runs. The number is fixed, so that the plan does not depend on the cores.
LANES = 2
# A move of this many steps is the unit of effort.
STEPS_PER_MOVE = 4000
# Of one lane. It leaves a quarter of the time to spare.
MOVES_PER_SECOND = 22_000
MOVES_PER_ROUND, MOST_ROUNDS = 300, 200
# A session more for one of a crew weighs this many times the temperature.
STAYING_HEATS = 3.2
# What a day is worth to a case, for an aim whose turn has not come.
SOFT_APPEALS = {"admitted_on_day": 60, "requested_dates": 20}


@dataclass(frozen=True)
class Style:
    """How a level is annealed. The unit is a typical case's worth of it."""

    # Its share of the moves.
    effort: float = 1
    hot: float = 0.15
    cold: float = 0.03
    # Each later level steers the search this much less than the one before it.
    fading: float = 0.1
    # The least weight of the blend, of a surgeon's pairs, and of promised times and admitted days. Tidy lists
    # pack well, and are hard to regain.
    tidiness: float = 0
    # The weight of room time placed: when cases are counted, those left over had best be short.
    load: float = 0
    # What each round adds to the room time of a case that is still out.
    pressure: int = 0
    # Of up to this many wanting cases, a move tries the worthiest.
    contest: int = 1


_SCORE = Style(6, 0.05, 0.01, 0.05, tidiness=0.04, contest=8)
_COUNT = Style(2, 0.08, 0.015, 0.3, tidiness=0.3, load=0.5, pressure=5)
STYLES = {
    **dict.fromkeys(("pressing_priority", "admitted_in_room"), _COUNT),
    **dict.fromkeys(("priority", "score"), _SCORE),
    "pins_placed": Style(1, 0.1, 0.04, 0.001, load=1, pressure=10),
    "admitted_placed": Style(16, 0.1, 0.03, 0.3, tidiness=0.3, load=1, pressure=2),
    "admitted_on_day": Style(2, 0.08, 0.015, 0.3, tidiness=0.3),
    "margin": Style(1, 0.03, 0.005, 0.05, tidiness=0.03),
    "requested_dates": Style(2, 0.08, 0.015, 0.2, tidiness=0.2),
    "blend": Style(6, 0.08, 0.01, 0.03),
}
TIE_BREAK = Style(0.4)


class Searcher:
    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.tables, self.objective = encoding, encoding.tables, encoding.objective
        self.board, self._runs = encoding.empty_board(), 0
        self.board.random[:] = stream(self.objective.problem.settings.seed)
        self._hint = FIRM_APPEAL / 4 * self.objective.problem.keeps_lists
        self.aim_at(0)

    @property
    def score(self) -> list[int]:
        return self.board.score.tolist()

    @property
    def is_placed(self) -> Array:
        return self.board.spots[:, at.SESSION] != NONE

    def style(self, level: int) -> Style:
        aims = self.objective.aims
        if level >= len(aims):
            return TIE_BREAK
        return (
            _COUNT if aims[level].name.startswith("due_priority") else STYLES.get(aims[level].name, Style())
        )

    def warm_up(self) -> None:
        """Compiles or loads each kernel, by running it on no cases."""
        none = np.zeros(0, np.int64)
        self.restore(self.board.spots.copy())
        self.survey(none)
        anneal(self.tables, self.board, _start_walk(self.board), none, 0, 0.0, np.zeros(0), 0, 1.0, 0)

    def restore(self, spots: Array) -> None:
        restore(self.tables, self.board, spots)

    def aim_at(self, focus: int) -> None:
        """Tells each case which days the aims would have it on."""
        t, days = self.tables, np.arange(DAYS)
        # A case that another waits for had best go early.
        t.day_appeal[:] = 30 * (DAYS - days) * np.isin(np.arange(len(t.cases)), t.links["before"])[:, None]
        for level, aim in enumerate(self.objective.aims):
            if aim.days:
                firm = FIRM_APPEAL * (1 + focus - level)
                appeal = ON_TIME_APPEAL if aim.name not in SOFT_APPEALS else max(firm, SOFT_APPEALS[aim.name])
                t.day_appeal[:] += (
                    appeal
                    * (t.counted[:, [level]] >> days & 1)
                    * (t.ideal[:, [level]] > t.otherwise[:, [level]])
                )
        cases, liked = t.cases, t.day_appeal * (t.cases["days"][:, None] >> days & 1)
        liked += 0.5 * (cases["requested_day"][:, None] == days)
        liked += 0.1 * (cases["days"][:, None] == 1 << days)
        cases["home"] = np.where(liked.any(axis=1), liked.argmax(axis=1), NONE)
        is_promised = cases["details"] > 0
        promised = (
            self.objective.promised[self.encoding.cases[n].case_id]
            for n in np.flatnonzero(is_promised).tolist()
        )
        cases["home"][is_promised] = [self.encoding.day(p.date) % DAYS for p in promised]

    def survey(self, cases: Array, days: Array | int = EVERY_DAY) -> Array:
        """What keeps each of these waiting cases out of the plan as it stands, as a BLOCKER."""
        keys = self.tables.cases["shape"][cases] << DAYS | days
        unique, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        cases, days = cases[first], unique & EVERY_DAY
        blockers = self._fill(cases, days, SURVEY, len(cases))
        if self.tables.skip > 1:
            stuck = np.flatnonzero(blockers["test"] != FITS)
            blockers[stuck] = self._fill(cases[stuck], days[stuck], SURVEY, len(stuck), is_thorough=True)
        return blockers[kind]

    def fill(
        self, cases: Array, keep: int = ANYTHING, is_at_home: bool = False, is_thorough: bool = False
    ) -> None:
        """Adds those that fit, most important first. If thorough, it then tries every start for the rest."""
        queue, placed = self._in_order(cases, keep), NONE
        days = (
            1 << np.maximum(0, self.tables.cases["home"][queue])
            if is_at_home
            else np.full(len(queue), EVERY_DAY)
        )
        # A case that waits for another may come too early in the queue.
        while placed < (placed := self.is_placed.sum()):
            self._fill(queue, days, keep, len(self.tables.cases))
            if is_thorough and self.tables.skip > 1:
                self._fill(queue, days, keep, len(self.tables.cases), is_thorough)
            if not len(self.tables.links):
                break

    def bring_forward(self, number: int) -> None:
        """Moves a placed case to the first earlier day on which it fits beside all the others."""
        t, spots = self.tables, self.board.spots.copy()
        case, before = t.cases[number], t.cases[number].copy()
        is_roomy = t.takes[case["fit"]] & (self.board.session_left >= case["shortest"])
        days = np.unique(t.sessions["day"][is_roomy & (t.sessions["day"] < spots[number, at.DATE])])
        if not len(days):
            return
        without, queue = spots.copy(), np.array([number])
        without[number, at.SESSION] = NONE
        self.restore(without)
        case["anchor"], case["details"] = NONE, 0  # Its old time is no guide on another day.
        for day, is_thorough in product(days, (False, True)):
            self._fill(queue, np.array([1 << day]), ANYTHING, len(t.cases), is_thorough)
        t.cases[number] = before
        self.restore(self.board.spots.copy() if self.is_placed[number] else spots)

    def lay_out(self, starts: Mapping[str, int]) -> None:
        """Adds these cases in time order, which wastes no crew, each as near to its start as it fits."""
        cases, monday = self.tables.cases, absolute(self.objective.problem.week.monday, 0)
        queue = np.array([self.encoding.numbers[c] for c in sorted(starts, key=starts.__getitem__)], np.int64)
        cases["anchor"][queue] = np.sort(list(starts.values())) - monday
        self._fill(queue, 1 << cases["anchor"][queue] // DAY, ANYTHING, len(cases))
        cases["anchor"][queue] = NONE

    def _fill(self, queue: Array, days: Array, keep: int, rows: int, is_thorough: bool = False) -> Array:
        mood, blend = self.board.mood, 0.02 / max(1, self.tables.request_weight + self.tables.block_weight)
        skip = 1 if is_thorough else self.tables.skip
        mood[0] = (
            keep == SURVEY,
            0,
            mood[0]["listing"],
            0,
            skip,
            0,
            blend,
            10,
            100 + self._hint,
            0.1,
            -0.01,
            2,
            2,
        )
        blockers = np.zeros(rows, at.BLOCKER)
        blockers["test"] = FITS
        fill(self.tables, self.board, queue, days.astype(np.int64), keep, blockers)
        return blockers

    def _in_order(self, cases: Array, keep: int) -> Array:
        """Fixed starts go in time order, which wastes no room or crew; other wanted cases by length."""
        t, own = self.tables, self.tables.cases[cases]
        if keep == INTACT:
            priority = [self.encoding.cases[n].priority for n in cases]
            return cases[np.lexsort((-own["density"], np.negative(priority), own["tier"]))]
        windows = t.windows[own["window"]]
        start = np.where(windows["entry"] != NONE, windows["earliest"], at.UNLIMITED).min(axis=1)
        is_anchored = (own["anchor"] != NONE) & ((own["details"] == 0) | (keep == SAME_TIME))
        start[is_anchored] = own["anchor"][is_anchored]
        length = own["shortest"] * (own["tier"] < self.objective.level(self.objective.score_name))
        urgency = t.ideal[cases, : self.objective.urgent_levels].sum(axis=1)
        return cases[
            np.lexsort((-own["density"], -length, -urgency, -np.abs(own["rank"]), start, own["tier"]))
        ]

    def improve(self, focus: int, pool: Array, goal: float, moves: float, deadline: Deadline) -> int:
        """Raises a level with the pool's cases, until it is at `goal`. Returns the moves that a lane made."""
        if not len(pool) or self.score[focus] >= goal or moves < 1:
            return 0
        self._runs += 1
        style, weights = self.style(focus), self._weights(focus, pool)
        rounds = min(MOST_ROUNDS, 3 + int(moves) // MOVES_PER_ROUND)
        step = math.ceil(moves / rounds)
        # By lane, the round in which it reached the goal. Lanes do not wait for each other, so the first to
        # reach it is the one with the fewest rounds, whichever thread was quicker.
        reached_in = [rounds + 1] * LANES

        def run(lane: int) -> Walk:
            board, own = Board(*(array.copy() for array in self.board)), weights.copy()
            board.random[:] = stream(self.objective.problem.settings.seed, self._runs, lane)
            board.mood["hint"], board.mood["is_survey"] = self._hint, False
            walk, steps = _start_walk(board), step * STEPS_PER_MOVE
            for number, progress in enumerate(Effort(deadline, rounds), 1):
                heat = cooled(style.hot, style.cold, progress)
                own[at.STAYING] = STAYING_HEATS * heat
                anneal(self.tables, board, walk, pool, focus, float(goal), own, style.contest, heat, steps)
                # A case that stays out weighs ever more, until easier ones give way to it.
                if style.pressure:
                    board.load[pool[board.spots[pool, at.SESSION] == NONE]] += style.pressure
                if walk.best_score[focus] >= goal:
                    reached_in[lane] = number
                if number >= min(reached_in):
                    break
            return walk

        walks = in_parallel([partial(run, lane) for lane in range(LANES)])
        firsts = (walk for walk, number in zip(walks, reached_in, strict=True) if number == min(reached_in))
        self.restore(max(firsts, key=lambda walk: walk.best_score.tolist()).best_spots)
        return step * min(rounds, *reached_in)

    def _weights(self, focus: int, pool: Array) -> Array:
        """The worth of a unit of each level, such that a typical case's share of the focus is 1."""
        t, style, aims = self.tables, self.style(focus), self.objective.aims
        sample = np.flatnonzero(self.is_placed) if self.is_placed.any() else pool
        minutes = t.cases["shortest"][sample].mean()
        spans = {o.CLOSENESS: 4 * o.MINUTES_PER_DETAIL, o.OVERRUN: 60, o.DELAY: 120}
        spans[o.BLEND] = minutes * max(1, t.request_weight + t.block_weight)
        sizes = np.abs(t.worth[sample]).mean(axis=0).clip(1) * [spans.get(aim.measure, 1) for aim in aims]
        for level in range(self.objective.urgent_levels):
            # The least urgent case must still outweigh the heat.
            if aims[level].measure in (o.PLACED, o.KEPT):
                sizes[level] = min(sizes[level], t.worth[t.worth[:, level] > 0, level].min())
        steps = np.arange(len(aims) + at.TIE_BREAKS) - focus
        weights = np.where(steps < 0, 0, style.fading ** steps.clip(0))
        for level, aim in enumerate(aims):
            if aim.measure == o.KEPT or aim.name == "admitted_on_day":
                weights[level] = max(weights[level], style.tidiness, 0.1)
            elif aim.measure in (o.BLEND, o.IN_ROOM, o.OVERRUN, o.DELAY) or aim.name == "requested_dates":
                weights[level] = max(weights[level], style.tidiness)
        weights[at.SURGEON_PAIRS] = max(weights[at.SURGEON_PAIRS], style.tidiness / 5)
        weights[at.LOAD] = style.load
        return weights / [*sizes, 1, 1, 120, 1, minutes]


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
