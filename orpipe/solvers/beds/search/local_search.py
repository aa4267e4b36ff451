"""Local search over admissions and the block plan.

The specialties are shared out at random between lanes, which run in parallel. After each round the lanes'
results are merged, and the fittest selection goes on. In the first round, a lane gives each of its
specialties one long annealing run. In later rounds it splits its moves evenly between two operators:

    reanneal    anneals the room-days of one or two specialties, from a random temperature
    trade       gives a room-day to another specialty, mostly in exchange for one on another day, and
                anneals the room-days of both

Temperatures are shares of a typical case's value. A pair of tuples is a curve: room-days, then the values.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.beds.search import annealing
from orpipe.solvers.beds.search.annealing import Neighbourhood
from orpipe.solvers.beds.search.instance import Instance, Selection, selection_of
from orpipe.solvers.beds.search.weights import Weights
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Stop, improve

# The moves in a second of effort, for each of CORES_ASSUMED. That is about two thirds of what a core can do.
MOVES_PER_SECOND = ((40, 160, 640, 3200), (700_000, 600_000, 400_000, 200_000))
CORES_ASSUMED = 2
# A small problem gains nothing beyond this many moves, and this many more for each pair of options.
BASE_MOVES, MOVES_PER_PAIR_OF_OPTIONS = 30_000, 60
# A call from Python costs about as much as this many moves.
CALL_MOVES = 400

# There is a lane for every so many room-days, if each can then have two specialties.
ROOM_DAYS_PER_LANE, MOST_LANES = 60, 4
# The rounds after the first have about ROUND_MOVES in each lane, within these bounds on their number.
ROUND_MOVES, LEAST_ROUNDS, MOST_ROUNDS = 100_000, 4, 40
# The search ends after this many rounds in a row without improvement.
PATIENCE = 12

# The first round's share of the moves. With many room-days a rounded block plan needs few trades.
FIRST_SHARE = ((40, 300), (0.25, 0.8))
# That share is divided by this where the search may end early.
EARLY_END_DIVISOR = 4
# The first round's temperature, and the lower one for a start that is too good to rebuild in the time.
FIRST_HEAT, POLISHING_HEAT = ((40, 160), (0.08, 0.14)), 0.04
# Each run cools to its starting temperature divided by this.
COOLING_RATIO = 10

# Reannealing starts between these temperatures, uniformly on a log scale.
LEAST_HEAT, MOST_HEAT = 0.02, 0.25
# Its length is one of these for each option of its room-days, which count up to MOST_OPTIONS_COUNTED each.
MOVES_PER_OPTION, MOST_OPTIONS_COUNTED = (20, 60, 200), 200
# The chance of working on a specialty that lacks urgent cases or could fill a short ward, if there is one.
LACKING_CHANCE = 0.7

# The chance that a trade takes a room-day that is unused or was the taker's last week, if there is one.
LIKELY_TRADE_CHANCE = 0.6
# The chance that the taker gives a room-day back.
EXCHANGE_CHANCE = 0.6
# After a trade, up to this many room-days of each side are annealed, from this temperature.
ROOM_DAYS_NEAR_TRADE, TRADE_HEAT = 8, 0.08
# Those runs' moves for each option, and how many typical cases a trade may be behind to earn the next run.
TRADE_RUNS = ((4, 1.0), (14, 0.4), (60, 0.0))
# For evenness, a bed's value is (1 - its rank among all levels, as a share) to this power.
EVENNESS_POWER = 3


class Fitness(NamedTuple):
    """How good a selection is by some weights. Greater is better, and earlier fields matter more."""

    urgent: tuple[float, ...]
    # Minus the room-days that change specialty beyond those allowed.
    blocks: float
    # Minus the patients and preferred days that it is short of.
    shortfall: int
    # The room-days that it keeps, priced against its score.
    blocks_for_score: float
    value: float


class LocalSearch:
    """One search by one set of weights. Its number of lanes does not depend on the machine."""

    def __init__(self, instance: Instance, weights: Weights, seed: int, is_polishing: bool = False) -> None:
        """With `is_polishing`, it starts cold, from a result that it has too little time to rebuild."""
        self._instance, self._weights, self._is_polishing = instance, weights, is_polishing
        self._random, table = np.random.default_rng(seed), instance.table
        self._neighbourhood = _neighbourhood(instance, weights)
        counts = np.diff(self._neighbourhood.first_by_key).reshape(table.group_count, len(table.specialties))
        # Both by room-day and specialty.
        self._option_counts = np.minimum(counts, MOST_OPTIONS_COUNTED)[table.group_of_room_day]
        self._may_own = (self._option_counts > 0) & (table.given_owner == NONE)[:, None]
        self._specialties = np.unique(table.specialty[weights.options])
        wanted = max(CORES_ASSUMED, len(table.room_days) // ROOM_DAYS_PER_LANE)
        self._lanes = max(1, min(wanted, len(self._specialties) // 2, MOST_LANES))
        self._most_urgency = self._urgency_by_specialty(weights.options)
        self._bed_totals = np.cumsum(np.pad(self._neighbourhood.bed_value, ((0, 0), (1, 0))), axis=1)

    def run(self, best: Selection, deadline: Deadline, until_met: bool = False) -> Selection:
        """A selection at least as fit. With `until_met`, it ends once nothing is lacking."""
        if not len(self._specialties):
            return best
        moves = min(
            CORES_ASSUMED * float(np.interp(len(best.owner), *MOVES_PER_SECOND)) * deadline.seconds,
            BASE_MOVES + MOVES_PER_PAIR_OF_OPTIONS * len(self._weights.options) ** 2,
        )
        rounds = int(np.clip(moves / ROUND_MOVES / self._lanes, LEAST_ROUNDS, MOST_ROUNDS))
        first_share = np.interp(len(best.owner), *FIRST_SHARE)
        later_share = (1 - first_share) / rounds
        first_share /= EARLY_END_DIVISOR if until_met else 1
        fitness, by_lane = self.fitness(best), list[Ints]()

        def lanes(number: int) -> list[partial[Selection]]:
            by_lane[:] = np.array_split(self._random.permutation(self._specialties), self._lanes)
            seeds = self._random.integers(2**62, size=self._lanes)
            work, share = (self._later_round, later_share) if number else (self._first_round, first_share)
            lane_moves = int(moves * share / max(CORES_ASSUMED, self._lanes))
            return [
                partial(work, best, specialties, lane_moves, np.random.default_rng(seed))
                for specialties, seed in zip(by_lane, seeds, strict=True)
            ]

        def pool(found: list[Selection]) -> bool:
            nonlocal best, fitness
            before = fitness
            for selection in (*found, self._merged(best, by_lane, found)):
                if (own := self.fitness(selection)) >= fitness:
                    best, fitness = selection, own
            return fitness > before

        stop = Stop(1 + rounds, PATIENCE, goal=lambda: until_met and not len(self._lacking(best)))
        improve(lanes, pool, stop, deadline)
        return best

    def fitness(self, selection: Selection) -> Fitness:
        """Sums are rounded, so that equal ones compare as equal."""
        instance, weights, chosen = self._instance, self._weights, selection.options
        short = max(0, weights.preferred_days - instance.is_preferred[chosen].sum())
        value = (weights.value[chosen] - instance.urgency[chosen]).sum()
        if weights.list_price:
            value -= weights.list_price * instance.lists(selection)
        if len(self._bed_totals):
            patients = instance.patients(selection)
            short += np.maximum(weights.floor - patients, 0).sum()
            filled = np.minimum(patients, self._bed_totals.shape[1] - 1)
            value += self._bed_totals[np.arange(len(patients)), filled].sum() * bool(weights.evenness)
        kept = instance.blocks_kept(selection) if instance.last_counts.any() else 0
        priced = 0.0
        if weights.enough_score is not None:
            lost = min(0.0, instance.values["score"][chosen].sum() - weights.enough_score)
            priced = lost + weights.block_price * kept
        urgent = tuple(round(instance.values[name][chosen].sum(), 9) for name in instance.urgent)
        return Fitness(urgent, min(0, kept - weights.blocks_kept), -short, round(priced, 9), round(value, 10))

    def _urgency_by_specialty(self, options: Ints) -> Floats:
        """Each case counts for the most urgent of its options among these."""
        table, urgency = self._instance.table, self._instance.urgency
        urgent = options[urgency[options] > 0]
        urgent = urgent[np.argsort(-urgency[urgent], kind="stable")]
        first = urgent[np.unique(table.case[urgent], return_index=True)[1]]
        return np.bincount(table.specialty[first], urgency[first], len(table.specialties)).astype(float)

    def _lacking(self, selection: Selection) -> Ints:
        """The specialties that could fill a ward which is short or, if none is, that lack urgent cases."""
        instance, floor = self._instance, self._weights.floor
        is_lacking = self._most_urgency > self._urgency_by_specialty(selection.options) + 1e-6
        if (floor > 0).any():
            could_fill = instance.can_fill[instance.patients(selection) < floor].any(axis=0)
            if could_fill.any():
                return np.flatnonzero(could_fill)
        return np.flatnonzero(is_lacking)

    def _first_round(
        self, best: Selection, specialties: Ints, moves: int, random: np.random.Generator
    ) -> Selection:
        owned = max(1, np.isin(best.owner, specialties).sum())
        heat = POLISHING_HEAT if self._is_polishing else float(np.interp(len(best.owner), *FIRST_HEAT))
        for specialty in specialties:
            room_days = np.flatnonzero(best.owner == specialty)
            found = self._anneal(best, room_days, moves * len(room_days) // owned, heat, random)
            best = max(found, best, key=self.fitness)
        return best

    def _later_round(
        self, best: Selection, specialties: Ints, moves: int, random: np.random.Generator
    ) -> Selection:
        # The credit is the moves that reannealing has had beyond those of trades.
        fitness, credit = self.fitness(best), random.choice([-1, 1])
        while moves > 0:
            lacking = np.intersect1d(self._lacking(best), specialties)
            prefers_lacking = len(lacking) and random.random() < LACKING_CHANCE
            first = int(random.choice(lacking if prefers_lacking else specialties))
            if credit > 0 and (trade := self._trade(best, first, specialties, random)):
                found, spent = self._anneal_trade(fitness, *trade, random)
                credit -= spent
            else:
                second = random.choice([first, random.choice(specialties)])
                room_days = np.flatnonzero((best.owner == first) | (best.owner == second))
                per_option = MOVES_PER_OPTION[0] if len(lacking) else random.choice(MOVES_PER_OPTION)
                spent = min(moves, per_option * self._option_count(best, room_days)) + CALL_MOVES
                heat = LEAST_HEAT * (MOST_HEAT / LEAST_HEAT) ** random.random()
                found = self._anneal(best, room_days, spent, heat, random)
                credit += spent
            moves -= spent
            if (own := self.fitness(found)) >= fitness:
                best, fitness = found, own
        return best

    def _option_count(self, selection: Selection, room_days: Ints) -> int:
        return int(self._option_counts[room_days, selection.owner[room_days]].sum())

    def _anneal(
        self, start: Selection, room_days: Ints, moves: int, heat: float, random: np.random.Generator
    ) -> Selection:
        """Changes only these room-days, and those of their specialties from which it takes a case."""
        instance, shared, seed = self._instance, self._neighbourhood, int(random.integers(2**62))
        if not len(room_days):
            return start
        # Lanes run at once, so each run gets its own copy of all that the kernel writes.
        neighbourhood = shared._replace(
            room_days=room_days,
            keys=instance.keys_of(room_days, start.owner),
            shortfall=shared.shortfall - instance.is_preferred[start.options].sum(),
            log=shared.log.copy(),
            users=np.empty_like(shared.users),
            random=np.array([seed], np.uint64),
        )
        state, hot = instance.state(start), heat * self._weights.typical
        annealing.anneal(state, neighbourhood, max(int(moves), 1), hot, hot / COOLING_RATIO)
        return selection_of(state)

    def _trade(
        self, start: Selection, taker: int, specialties: Ints, random: np.random.Generator
    ) -> tuple[Selection, Ints] | None:
        """The selection with the traded room-days emptied, and those to anneal. None if there is no trade."""
        table, owner = self._instance.table, start.owner.copy()
        is_unused = np.bincount(start.room_days, minlength=len(owner)) == 0
        in_lane = np.isin(owner, specialties) | is_unused
        possible = np.flatnonzero(self._may_own[:, taker] & (owner != taker) & in_lane)
        if not len(possible):
            return None
        likely = possible[is_unused[possible] | (table.last_owner[possible] == taker)]
        taken = int(
            random.choice(likely if len(likely) and random.random() < LIKELY_TRADE_CHANCE else possible)
        )
        giver, traded = NONE if is_unused[taken] else int(owner[taken]), [taken]
        is_elsewhere = table.group_of_room_day != table.group_of_room_day[taken]
        returns = np.flatnonzero((owner == taker) & self._may_own[:, giver] & is_elsewhere)
        if giver != NONE and len(returns) and random.random() < EXCHANGE_CHANCE:
            traded.append(random.choice(returns))
            owner[traded[-1]] = giver
        owner[taken] = taker
        near = [
            random.permutation(np.flatnonzero(owner == side))[:ROOM_DAYS_NEAR_TRADE]
            for side in {taker, giver} - {NONE}
        ]
        emptied = start.only(~np.isin(start.room_days, traded))._replace(owner=owner)
        return emptied, np.unique(np.concatenate([traded, *near]))

    def _anneal_trade(
        self, to_beat: Fitness, found: Selection, room_days: Ints, random: np.random.Generator
    ) -> tuple[Selection, int]:
        """Anneals for longer and longer while the trade stays promising. Also returns the moves spent."""
        spent, is_priced = 0, self._weights.enough_score is not None
        for per_option, cases_behind in TRADE_RUNS:
            moves = per_option * self._option_count(found, room_days)
            found = self._anneal(found, room_days, moves, TRADE_HEAT, random)
            spent += moves + CALL_MOVES
            own, slack = self.fitness(found), cases_behind * self._weights.typical
            in_score = slack * self._instance.values["score"].max() if is_priced else 0.0
            if (
                own._replace(blocks_for_score=own.blocks_for_score + in_score, value=own.value + slack)
                < to_beat
            ):
                break
        return found, spent

    def _merged(self, start: Selection, by_lane: list[Ints], found: list[Selection]) -> Selection:
        """Each lane's own specialties, as far as they fit together, the most valuable cases first."""
        specialty, owner = self._instance.table.specialty, start.owner
        parts = [start.only(~np.isin(specialty[start.options], self._specialties))]
        for specialties, selection in zip(by_lane, found, strict=True):
            parts.append(selection.only(np.isin(specialty[selection.options], specialties)))
            owner = np.where(selection.owner != start.owner, selection.owner, owner)
        options = np.concatenate([part.options for part in parts])
        room_days = np.concatenate([part.room_days for part in parts])
        order = np.argsort(-self._weights.value[options], kind="stable")
        return self._instance.filled(Selection(options[order], room_days[order], owner), options[:0])


def _neighbourhood(instance: Instance, weights: Weights) -> Neighbourhood:
    """All but the room-days and the seed, which each run sets."""
    table, options, nothing = instance.table, weights.options, np.zeros(0, np.int64)
    by_key = options[np.lexsort((instance.room_load[options], instance.key[options]))]
    return Neighbourhood(
        by_case=options,
        first_by_case=np.searchsorted(table.case[options], np.arange(len(table.cases) + 1)),
        by_key=by_key,
        room_loads=instance.room_load[by_key],
        first_by_key=np.searchsorted(instance.key[by_key], np.arange(instance.key_count + 1)),
        room_days=nothing,
        keys=nothing,
        value=weights.value,
        bed_value=_bed_values(instance, weights),
        capacity=table.capacity,
        is_preferred=instance.is_preferred,
        shortfall=np.array([weights.preferred_days], np.int64),
        penalty=float(weights.penalty),
        list_price=float(weights.list_price),
        log=np.zeros((annealing.LOG_ROWS, 3), np.int64),
        users=np.zeros((table.shared, 1 + annealing.LISTED_USERS), np.int64),
        random=stream(0),
    )


def _bed_values(instance: Instance, weights: Weights) -> Floats:
    """By ward-day and its patients, what one more is worth. It has no rows if no bed is worth anything."""
    table = instance.table
    width = (
        max(map(len, instance.levels_by_ward_day)) if weights.evenness else int(weights.floor.max(initial=0))
    )
    patients = np.arange(width)
    values = weights.penalty * (patients < weights.floor[:, None])
    if weights.evenness:
        ranks = np.searchsorted(instance.levels, (table.occupied[:, None] + patients) / table.scale[:, None])
        values = values + weights.evenness * (1 - ranks / len(instance.levels)) ** EVENNESS_POWER
    return np.ascontiguousarray(values if width else values[:0], float)
