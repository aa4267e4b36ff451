"""The first valid roster. It settles which cases are staffed and which promises are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import quicksum

from orpipe.solving.deadline import Deadline
from orpipe.solving.mip import TOLERANCE, Goal
from orpipe.stages.teams.auction import Auction
from orpipe.stages.teams.choices import Choices, Floats, Mask, Roster
from orpipe.stages.teams.greedy import greedy_roster
from orpipe.stages.teams.model import TeamsModel, has_time_to_build

PROMISE_VALUE = 5.0
AUCTION_ROUNDS = 3000


@dataclass(frozen=True)
class Aims:
    """What the first roster is judged by, in strict order."""

    # For each aim, what staffing each case is worth.
    case_worths: Floats
    # Last come the promised seats that are kept.
    promised: Mask

    def merit(self, roster: Roster) -> tuple[float, ...]:
        return *(self.case_worths @ roster.any(axis=0)).round(6), int((roster & self.promised).sum())

    def unmet(self, roster: Roster) -> Mask:
        """By case."""
        return np.asarray(~roster.any(axis=0) | (self.promised & ~roster).any(axis=0))

    def of_cases(self, cases: Mask) -> "Aims":
        return Aims(self.case_worths[:, cases], self.promised[:, cases])


def aims_for(choices: Choices, is_due: Sequence[bool], priority: Sequence[float], promised: Mask) -> Aims:
    """Cases with booked nurses, all cases, due cases, and then priority."""
    worths = [choices.required.any(axis=0), np.ones(len(priority)), is_due, priority]
    return Aims(np.array(worths, float), promised & choices.allowed)


def first_roster(
    choices: Choices, aims: Aims, given: Roster, seed: int, deadline: Deadline
) -> tuple[Roster, bool]:
    """The roster, and whether it is proven best. `given` is valid, and may be empty."""
    best = given
    if aims.unmet(best).any():
        for roster in _quick_rosters(choices, aims, given, seed, deadline):
            best = max(best, roster, key=aims.merit)
            if not aims.unmet(best).any():
                break
    if not aims.unmet(best).any():
        return best, True
    best = _improve_blocks(choices, aims, best, seed, deadline.share(0.6))
    if not aims.unmet(best).any():
        return best, True
    return _optimise(choices, aims, best, seed, deadline)


def _quick_rosters(
    choices: Choices, aims: Aims, given: Roster, seed: int, deadline: Deadline
) -> Iterator[Roster]:
    by_start, by_urgency = np.arange(len(choices.start)), np.lexsort(-aims.case_worths[::-1])
    yield greedy_roster(choices, [aims.promised, given], by_start)
    if not deadline.expired:
        auction, share = Auction(choices, np.where(aims.promised, PROMISE_VALUE, 0.0)), deadline.share(0.3)
        market, _ = auction.open(0.0, AUCTION_ROUNDS // 10, share)
        bids = auction.settle(market, 0.0, AUCTION_ROUNDS, np.random.default_rng(seed), share)
        yield greedy_roster(choices, [bids], by_urgency)


def _improve_blocks(choices: Choices, aims: Aims, roster: Roster, seed: int, deadline: Deadline) -> Roster:
    """Solves each block that falls short while the others stand, which is far quicker than the week."""
    numbers = np.arange(len(choices.start))
    blocks = [np.isin(numbers, block) for block in choices.blocks()]
    short = [cases for cases in blocks if aims.unmet(roster)[cases].any() and not cases.all()]
    roster = roster.copy()
    for done, cases in enumerate(short):
        left = choices.max_week_minutes - roster[:, ~cases] @ choices.minutes[~cases]
        block, share = (
            choices.of_cases(cases)._replace(max_week_minutes=left),
            deadline.share(1 / (len(short) - done)),
        )
        roster[:, cases], _ = _optimise(block, aims.of_cases(cases), roster[:, cases], seed, share)
    return roster


def _optimise(
    choices: Choices, aims: Aims, roster: Roster, seed: int, deadline: Deadline
) -> tuple[Roster, bool]:
    if not has_time_to_build(choices, deadline):
        return roster, False
    model = TeamsModel(choices, may_leave_out=True)
    staffed = list(model.model.staffed.values())
    totals = [
        quicksum(worth * each for worth, each in zip(row, staffed, strict=True))
        for row in aims.case_worths.tolist()
    ]
    totals.append(model.total(aims.promised))
    ideals = [*aims.case_worths.clip(0).sum(axis=1), aims.promised.sum()]
    is_proven = True
    for aim, (total, ideal) in enumerate(zip(totals, ideals, strict=True)):
        if aims.merit(roster)[aim] < ideal - TOLERANCE:
            share = deadline.share(1.0 if aim == len(totals) - 1 else 0.7)
            result, found = model.solve(Goal("aim", total, maximise=True), roster, share, seed)
            roster = max([roster, *found], key=aims.merit)
            is_proven &= result.is_optimal
        model.mip.add_row(total, low=aims.merit(roster)[aim] - TOLERANCE)
    return roster, is_proven
