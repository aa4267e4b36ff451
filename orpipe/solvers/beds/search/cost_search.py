"""One run of the search for the least cost, with the urgent cases held. `overbooking.py` has the moves.

A run cools once. After each round of moves, the penalty of an exceeded limit rises and the others fall, ever
more slowly. The best selection that fits is then cooled again, with no limit exceeded.

The linear model's *charges* say what each option's beds, people and room time are worth to other cases. Moves
start more often from the options that save most net of those. A *smoothed* run also begins with the charges
taken from the savings, and with lists and exceeded limits made cheap in return. It ends on the true prices.

A *step* is the lesser of the prices of a day's delay and of a list.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.search.annealing import LISTED_USERS, AdmissionState
from orpipe.solvers.beds.search.instance import Instance, Selection, selection_of
from orpipe.solvers.beds.search.overbooking import Prices, overbook
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.search.chance import stream
from orpipe.solvers.search.driver import Cooling, Rounds, Stop, cool


class Heat(NamedTuple):
    """How a run begins."""

    # The temperature, as a share of the most that a case saves or a list costs.
    hot: float
    # The weight of the true prices beside the smoothed ones.
    truth: float = 1.0


# Smoothing gains where the charges are near the truth, and loses where a few long cases decide what fits.
PLAIN, SMOOTHED = Heat(0.045), Heat(0.025, truth=0.2)
# The share of the rounds after which the prices are true.
SMOOTHED_SHARE = 0.8
# The rounds that may exceed limits, and those after them that may not. All have as many moves.
ROUNDS, STRICT_ROUNDS = 1000, 100
# In steps: the last temperature, and the first and last of the strict rounds.
COLD, STRICT_HOT, STRICT_COLD = 0.4, 1.0, 0.1
# An option is drawn e times less often for losing this many temperatures against its case's best.
DRAW_WIDTH = 3
# A typical case over a limit first costs this share of the most that one saves, and never below the second.
FIRST_PENALTY, LEAST_PENALTY = 0.5, 0.02
# The share by which a penalty rises in a round, and by which it falls in the first round and the last.
RISE, FIRST_FALL, LAST_FALL = 0.1, 0.007, 0.002
# In this last share of the rounds none falls, so that everything comes to fit.
SETTLING_SHARE = 0.08
# A limit that nothing can mend stops rising at this many times the most that a case saves.
MOST_PENALTY = 1e6
# The rounds between two changes of the prices and draws, and between two keepings of what fits.
ROUNDS_PER_PRICING, ROUNDS_PER_KEEPING = 25, 10
# The last share of the rounds, in which it is kept.
KEPT_SHARE = 0.25
# While cases are packed, an admission earns this many times the most that a case saves or a list costs.
PACKING_BONUS = 3


class CostSearch:
    """Threads may share it."""

    def __init__(self, instance: Instance, step: float, charges: Floats | None) -> None:
        self._instance, self._charges = instance, charges
        self._scale = max(instance.largest("score"), instance.list_price)
        self._step = min(step, PLAIN.hot * self._scale) or PLAIN.hot * self._scale / ROUNDS
        loads, count = instance.table.loads, len(instance.table.limits)
        users = np.bincount(loads.indices, minlength=count).clip(1)
        typical = np.bincount(loads.indices, loads.data, count) / users
        # By limit, the penalty at which a typical case over it costs the most that one saves.
        self._penalty = instance.largest("score") / typical[instance.table.column_of_limit].clip(1)

    def rank(self, selection: Selection) -> list[float]:
        """Its urgent goals, and then its score."""
        figures = self._instance.figures(selection)
        return [figures[name] for name in (*self._instance.urgent, "score")]

    def run(self, start: Selection, heat: Heat, moves: int, seed: int, deadline: Deadline) -> Selection:
        """The result is as good as `start` for the urgent cases, but may score less."""
        prices = self._prices(start.options, self._instance.table.viable, seed)
        met = self._overbooked(self._instance.state(start), prices, self._charges, heat, moves, deadline)
        best = max(met, key=self.rank, default=start)
        best = best if self.rank(best)[:-1] >= self.rank(start)[:-1] else start
        return self._cooled(best, moves, seed, deadline)

    def pack(self, taken: Ints, lists: Ints, moves: int, seed: int, deadline: Deadline) -> Selection:
        """Finds rooms for these options or their twins: if it can, among the room-days in `lists`."""
        instance, table = self._instance, self._instance.table
        state, prices = instance.state(instance.empty()), self._prices(taken, table.twins_of(taken), seed)
        state.left[table.shared :] *= np.isin(table.room_day_of_limit, lists)
        prices = prices._replace(saving=prices.saving + PACKING_BONUS * self._scale, list_price=0.0)
        met = self._overbooked(state, prices, None, PLAIN, moves, deadline)
        best = max(met, key=self.rank, default=instance.empty())
        return self._cooled(best, moves, seed, deadline)

    def promising(self, start: Selection, options: Ints, seed: int) -> Ints:
        """Those of these options that a run could use, drawn in turn by what they save net of charges."""
        if self._charges is None:
            return options[:0]
        prices = self._prices(start.options, options, seed)
        noise = np.random.default_rng(seed).gumbel(scale=self._step, size=len(prices.options))
        return prices.options[np.argsort(self._losses(prices, self._charges) - noise, kind="stable")]

    def _prices(self, held: Ints, options: Ints, seed: int) -> Prices:
        """An urgent case keeps to the options that are as good for it as its own in `held`."""
        instance, table = self._instance, self._instance.table
        urgency = np.zeros(len(table.cases))
        urgency[table.case[held]] = instance.urgency[held]
        options = options[instance.urgency[options] == urgency[table.case[options]]]
        options = options[np.lexsort((table.group[options], table.case[options]))]
        return Prices(
            options=options,
            groups=table.group[options],
            first_by_case=np.searchsorted(table.case[options], np.arange(len(table.cases) + 1)),
            draws=options,
            may_wait=(urgency == 0).astype(np.int64),
            saving=instance.values["score"],
            list_price=float(instance.list_price),
            penalty=FIRST_PENALTY * self._penalty,
            room_days=np.arange(len(table.room_days)),
            users=np.zeros((table.shared, 1 + LISTED_USERS), np.int64),
            random=stream(seed),
        )

    def _overbooked(
        self,
        state: AdmissionState,
        true: Prices,
        charges: Floats | None,
        heat: Heat,
        moves: int,
        deadline: Deadline,
    ) -> list[Selection]:
        """Cools once, and returns what fits of some selections near the end."""
        if not len(true.options):
            return []
        instance, met, prices, progress = self._instance, [], true, np.linspace(0, 1, ROUNDS)
        cooling = Cooling(max(heat.hot * self._scale, COLD * self._step), COLD * self._step, ROUNDS)
        truths = (1.0 if charges is None else heat.truth) ** (1 - progress / SMOOTHED_SHARE).clip(0)
        falls = np.geomspace(FIRST_FALL, LAST_FALL, ROUNDS) * (progress < 1 - SETTLING_SHARE)
        penalty, least, most = true.penalty, LEAST_PENALTY * self._penalty, MOST_PENALTY * self._penalty
        penalty *= truths[0]
        for number in Rounds(Stop(ROUNDS), deadline):
            temperature, truth = cooling.temperature(number), float(truths[number])
            if charges is not None and number % ROUNDS_PER_PRICING == 0:
                prices = true._replace(
                    draws=self._draws(true, charges, temperature),
                    saving=true.saving - (1 - truth) * charges,
                    list_price=truth * true.list_price,
                )
            overbook(state, prices, _per_round(moves), temperature)
            penalty *= np.where(state.left < 0, 1 + RISE, 1 - falls[number])
            np.minimum(np.maximum(penalty, truth * least), most, out=penalty)
            if progress[number] > 1 - KEPT_SHARE and (ROUNDS - 1 - number) % ROUNDS_PER_KEEPING == 0:
                options, room_days, owner = selection_of(state)
                order = np.lexsort((-true.saving[options], -instance.urgency[options]))
                met.append(instance.worthwhile(Selection(options[order], room_days[order], owner)))
        return met

    def _losses(self, prices: Prices, charges: Floats) -> Floats:
        """For each of its options, how much less it saves, net of charges, than its case's best choice."""
        case, net = self._instance.table.case[prices.options], (prices.saving - charges)[prices.options]
        best = np.where(prices.may_wait, 0, -np.inf)
        np.maximum.at(best, case, net)
        return np.asarray(best[case] - net)

    def _draws(self, prices: Prices, charges: Floats, temperature: float) -> Ints:
        """As many as there are options, in which each occurs by its weight."""
        loss = self._losses(prices, charges)
        weight = np.cumsum(np.exp((loss.min() - loss) / (DRAW_WIDTH * temperature)))
        marks = (np.arange(len(loss)) + np.random.default_rng(prices.random).random()) / len(loss)
        return prices.options[np.searchsorted(weight, marks * weight[-1])]

    def _cooled(self, start: Selection, moves: int, seed: int, deadline: Deadline) -> Selection:
        """With no limit exceeded."""
        instance = self._instance
        state, prices = instance.state(start), self._prices(start.options, instance.table.viable, seed)
        if not len(prices.options):
            return start
        strict = prices._replace(penalty=MOST_PENALTY * self._penalty)
        cooling = Cooling(STRICT_HOT * self._step, STRICT_COLD * self._step, STRICT_ROUNDS)
        cool(partial(overbook, state, strict, _per_round(moves)), cooling, deadline)
        return max(start, instance.worthwhile(selection_of(state)), key=self.rank)


def _per_round(moves: int) -> int:
    return moves // (ROUNDS + STRICT_ROUNDS) + 1
