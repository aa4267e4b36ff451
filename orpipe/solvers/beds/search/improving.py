"""Local search: anneals a specialty or two at a time, and trades room-days between specialties."""

from functools import partial
from typing import NamedTuple

import numpy as np

from orpipe.solvers.beds.search.annealing import NONE, Integers
from orpipe.solvers.beds.search.space import Aim, Selection, Space
from orpipe.solvers.deadline import Deadline, in_parallel
from orpipe.solvers.search.effort import Effort

# For each of two cores, by room-days. That is about two thirds of what a core can do.
MOVES_PER_SECOND = ((40, 160, 640), (700_000, 600_000, 400_000))
# More would gain nothing in a small week.
FEW_MOVES, MOST_MOVES_PER_PAIR_OF_OPTIONS = 30_000, 60
# Temperatures, as shares of an ordinary case's worth.
HOTTEST, WARM, COOLEST, COOLING = 0.25, 0.08, 0.02, 10
# By room-days: the more there are, the less their rounding loses, and the more goes to the first long run.
FIRST_SHARES, FIRST_HEATS = ((40, 300), (0.25, 0.8)), ((40, 160), (WARM, 0.14))
MOST_ROUNDS, BARREN_ROUNDS, ROUND_MOVES = 40, 12, 100_000
MOVES_PER_OPTION, MOST_OPTIONS_COUNTED = (20, 60, 200), 200
# A trade is annealed again, for longer, while it lies within so many ordinary cases of the best.
TRADE_ROUNDS = ((4, 1.0), (14, 0.4), (60, 0.0))
UNITS_NEAR_TRADE = 8
# A call from Python costs about as much as this many moves.
CALL_MOVES = 400
UNITS_PER_LANE = 60


class Standing(NamedTuple):
    """How well a selection meets an aim, in order of importance."""

    urgent: tuple[float, ...]
    held: float  # minus the room-days changed beyond what is allowed
    surplus: int  # minus the patients and requests that it is short of
    traded: float  # room-days kept against score
    worth: float


class Improver:
    """Lanes work on different specialties at once. Their number does not depend on the machine."""

    def __init__(self, space: Space, aim: Aim, seed: int, is_polished: bool = False) -> None:
        """With `is_polished`, it will start from a result that it has too little time to rebuild."""
        self._is_polished = is_polished
        self._space, self._aim, self._random = space, aim, np.random.default_rng(seed)
        self._search, o = space.search(aim), space.options
        offered = np.diff(self._search.first_by_key).reshape(len(o.first_unit) - 1, len(o.specialties))
        self._offered = np.minimum(offered, MOST_OPTIONS_COUNTED)[o.unit_group]  # by unit and specialty
        self._may_own = (self._offered > 0) & (o.given_owner == NONE)[:, None]
        self._specialties = np.unique(o.specialty[aim.options])
        self._lanes = max(1, min(max(2, len(o.room_days) // UNITS_PER_LANE), len(self._specialties) // 2, 4))
        self._wanted = self._urgency_of(aim.options)
        self._cell_totals = np.cumsum(np.pad(self._search.cell_worth, ((0, 0), (1, 0))), axis=1)

    def run(self, best: Selection, deadline: Deadline, until_met: bool = False) -> Selection:
        """With `until_met`, it ends once nothing is lacking."""
        if not len(self._specialties):
            return best
        moves = min(
            2 * float(np.interp(len(best.owner), *MOVES_PER_SECOND)) * deadline.seconds,
            FEW_MOVES + MOST_MOVES_PER_PAIR_OF_OPTIONS * len(self._aim.options) ** 2,
        )
        rounds = int(np.clip(moves / ROUND_MOVES / self._lanes, 4, MOST_ROUNDS))
        effort, standing = Effort(deadline, rounds + 1, BARREN_ROUNDS), self.standing(best)
        first_share = np.interp(len(best.owner), *FIRST_SHARES)
        for number, _ in enumerate(effort):
            if until_met and not len(self._needy(best)):
                break
            share = (1 - first_share) / rounds if number else first_share / (1 + 3 * until_met)
            teams = np.array_split(self._random.permutation(self._specialties), self._lanes)
            work = self._work if number else self._begin
            seeds = self._random.integers(2**62, size=len(teams))
            lane_moves = int(moves * share / max(2, self._lanes))
            jobs = [
                partial(work, best, t, lane_moves, np.random.default_rng(s))
                for t, s in zip(teams, seeds, strict=True)
            ]
            found = in_parallel(jobs)
            for selection in (*found, self._merged(best, teams, found)):
                if (own := self.standing(selection)) >= standing:
                    if own > standing:
                        effort.gained()
                    best, standing = selection, own
        return best

    def standing(self, selection: Selection) -> Standing:
        space, aim, chosen = self._space, self._aim, selection.options
        short = max(0, aim.requests - space.requested[chosen].sum())
        worth = (aim.value[chosen] - space.urgency[chosen]).sum()
        if len(self._cell_totals):
            patients = space.patients(selection)
            short += np.maximum(aim.floor - patients, 0).sum()
            filled = np.minimum(patients, self._cell_totals.shape[1] - 1)
            worth += self._cell_totals[np.arange(len(patients)), filled].sum() * bool(aim.evenness)
        kept = space.kept(selection) if space.last_counts.any() else 0
        traded = 0.0
        if aim.enough is not None:
            traded = min(0.0, space.values["score"][chosen].sum() - aim.enough) + aim.price * kept
        urgent = tuple(round(space.values[name][chosen].sum(), 9) for name in space.urgent)
        return Standing(urgent, min(0, kept - aim.kept), -short, round(traded, 9), round(worth, 10))

    def _urgency_of(self, options: Integers) -> np.ndarray:
        """By specialty, with each case's most urgent of these options."""
        o, urgency = self._space.options, self._space.urgency
        urgent = options[urgency[options] > 0]
        urgent = urgent[np.argsort(-urgency[urgent], kind="stable")]
        first = urgent[np.unique(o.case[urgent], return_index=True)[1]]
        return np.bincount(o.specialty[first], urgency[first], len(o.specialties))

    def _needy(self, selection: Selection) -> Integers:
        """The specialties that could fill a ward which is short, or that lack urgent cases."""
        is_needy = self._wanted > self._urgency_of(selection.options) + 1e-6
        if (self._aim.floor > 0).any():
            is_short = self._space.fills[self._space.patients(selection) < self._aim.floor].any(axis=0)
            is_needy = is_short if is_short.any() else is_needy
        return np.flatnonzero(is_needy)

    def _begin(self, best: Selection, team: Integers, moves: int, random: np.random.Generator) -> Selection:
        """One long run for each specialty."""
        owned = max(1, np.isin(best.owner, team).sum())
        hot = 2 * COOLEST if self._is_polished else float(np.interp(len(best.owner), *FIRST_HEATS))
        for specialty in team:
            units = np.flatnonzero(best.owner == specialty)
            found = self._anneal(best, units, moves * len(units) // owned, hot, random)
            best = max(found, best, key=self.standing)
        return best

    def _work(self, best: Selection, team: Integers, moves: int, random: np.random.Generator) -> Selection:
        standing, credit = self.standing(best), random.choice([-1, 1])
        while moves > 0:
            needy = np.intersect1d(self._needy(best), team)
            first = int(random.choice(needy if len(needy) and random.random() < 0.7 else team))
            if credit > 0 and (trade := self._trade(best, first, team, random)):
                found, spent = self._try_trade(standing, *trade, random)
                credit -= spent
            else:
                units = np.flatnonzero(
                    (best.owner == first) | (best.owner == random.choice([first, random.choice(team)]))
                )
                effort = MOVES_PER_OPTION[0] if len(needy) else random.choice(MOVES_PER_OPTION)
                spent = min(moves, effort * self._size(best, units)) + CALL_MOVES
                found = self._anneal(
                    best, units, spent, COOLEST * (HOTTEST / COOLEST) ** random.random(), random
                )
                credit += spent
            moves -= spent
            if (own := self.standing(found)) >= standing:
                best, standing = found, own
        return best

    def _size(self, selection: Selection, units: Integers) -> int:
        return int(self._offered[units, selection.owner[units]].sum())

    def _anneal(
        self, start: Selection, units: Integers, moves: int, hot: float, random: np.random.Generator
    ) -> Selection:
        heat = (hot * self._aim.typical, hot * self._aim.typical / COOLING)
        return self._space.annealed(start, self._search, units, int(moves), heat, int(random.integers(2**62)))

    def _trade(
        self, start: Selection, taker: int, team: Integers, random: np.random.Generator
    ) -> tuple[Selection, Integers] | None:
        """Gives a room-day to this specialty, mostly for one of its own on another day."""
        o, owner = self._space.options, start.owner.copy()
        is_unused = np.bincount(start.units, minlength=len(owner)) == 0
        offers = np.flatnonzero(
            self._may_own[:, taker] & (owner != taker) & (np.isin(owner, team) | is_unused)
        )
        if not len(offers):
            return None
        likely = offers[is_unused[offers] | (o.last_owner[offers] == taker)]
        unit = int(random.choice(likely if len(likely) and random.random() < 0.6 else offers))
        giver, traded = NONE if is_unused[unit] else int(owner[unit]), [unit]
        returns = np.flatnonzero(
            (owner == taker) & self._may_own[:, giver] & (o.unit_group != o.unit_group[unit])
        )
        if giver != NONE and len(returns) and random.random() < 0.6:
            traded.append(random.choice(returns))
            owner[traded[-1]] = giver
        owner[unit] = taker
        near = [
            random.permutation(np.flatnonzero(owner == who))[:UNITS_NEAR_TRADE]
            for who in {taker, giver} - {NONE}
        ]
        changed = start.only(~np.isin(start.units, traded))._replace(owner=owner)
        return changed, np.unique(np.concatenate([traded, *near]))

    def _try_trade(
        self, to_beat: Standing, found: Selection, units: Integers, random: np.random.Generator
    ) -> tuple[Selection, int]:
        spent = 0
        for effort, margin in TRADE_ROUNDS:
            moves = effort * self._size(found, units)
            found, spent = self._anneal(found, units, moves, WARM, random), spent + moves + CALL_MOVES
            own, slack = self.standing(found), margin * self._aim.typical
            traded = own.traded + slack * self._space.values["score"].max() * (self._aim.enough is not None)
            if own._replace(traded=traded, worth=own.worth + slack) < to_beat:
                break
        return found, spent

    def _merged(self, start: Selection, teams: list[Integers], found: list[Selection]) -> Selection:
        """Each lane's own specialties, as far as they fit together."""
        specialty, owner = self._space.options.specialty, start.owner
        parts = [start.only(~np.isin(specialty[start.options], self._specialties))]
        for team, selection in zip(teams, found, strict=True):
            parts.append(selection.only(np.isin(specialty[selection.options], team)))
            owner = np.where(selection.owner != start.owner, selection.owner, owner)
        options, units = (
            np.concatenate(arrays) for arrays in zip(*(part[:2] for part in parts), strict=True)
        )
        order = np.argsort(-self._aim.value[options], kind="stable")
        return self._space.filled(Selection(options[order], units[order], owner), options[:0])
