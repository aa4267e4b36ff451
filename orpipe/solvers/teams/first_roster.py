"""The first valid roster. It settles which cases are staffed and which promises are kept."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orpipe.solvers.arrays import Floats, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.exact.budget import Budget
from orpipe.solvers.teams.roster.choices import APART, Choices, Roster, seats_of
from orpipe.solvers.teams.search.auction import STEPS_PER_SECOND, Auction, shortlisted
from orpipe.solvers.teams.search.greedy import greedy_roster

WISH_VALUE = 5.0  # What a wished seat pays in an auction.
# An auction's rounds, and those for which the steps must suffice once its shortlists are cut.
AUCTION_ROUNDS, FEWEST_ROUNDS = 3000, 2000
# Building a model cannot be interrupted, so it is only begun if it has no more seats than this allows.
SEATS_PER_SECOND = 2500
# An unstaffed case is worth more time than any proof of the front. Each later aim gets half as much.
EFFORT_FACTOR = 4
# Of the effort, for HiGHS on the single blocks and then on the week.
BLOCKS_SHARE, WEEK_SHARE = 0.6, 0.4
SLACK = 1e-6  # Against rounding.


@dataclass(frozen=True)
class Aims:
    """What the first roster is judged by, in strict order."""

    # For each aim, what staffing each case is worth.
    case_worths: Floats
    # Last come, for each kind of wish, the seats that are kept.
    wishes: Mask

    def merit(self, roster: Roster) -> tuple[float, ...]:
        """The roster's value by each aim. Higher is better."""
        return *(self.case_worths @ roster.any(axis=0)).round(6), *(roster & self.wishes).sum(axis=(1, 2))

    def unmet(self, roster: Roster) -> Mask:
        """By case, whether it is unstaffed or lacks a wished nurse."""
        return np.asarray(~roster.any(axis=0) | (self.wishes & ~roster).any(axis=(0, 1)))

    def of_cases(self, cases: Mask) -> "Aims":
        return Aims(self.case_worths[:, cases], self.wishes[..., cases])


def first_roster(
    choices: Choices, aims: Aims, given: Roster, seed: int, deadline: Deadline
) -> tuple[Roster, bool]:
    """Tries `given`, a greedy roster and an auction's. If aims are still unmet, HiGHS takes days and the
    week.

    Returns the roster, and whether it is proven best. `given` is valid, and may be empty.
    """
    best = given
    if aims.unmet(best).any():
        for roster in _quick_rosters(choices, aims, given, seed, deadline):
            best = max(best, roster, key=aims.merit)
            if not aims.unmet(best).any():
                break
    if not aims.unmet(best).any():
        return best, True
    best = _improve_blocks(choices, aims, best, seed, deadline.part(BLOCKS_SHARE))
    if not aims.unmet(best).any():
        return best, True
    return _optimise(choices, aims, best, seed, deadline.part(WEEK_SHARE))


def with_requests(choices: Choices, roster: Roster, seed: int, deadline: Deadline) -> Roster:
    """A roster of the same cases with as many requested nurses as an auction can seat."""
    if (choices.requested & choices.allowed & ~roster).any():
        bids = _bids(choices, choices.requested, roster, seed, deadline)
        numbers = np.arange(len(choices.start))
        for cases in (range(len(numbers)), *choices.blocks(with_rest=False)):
            mixed = np.where(np.isin(numbers, cases), bids, roster)
            if choices.requested[mixed].sum() > choices.requested[roster].sum() and choices.is_valid(mixed):
                roster = mixed
    return roster


def _quick_rosters(
    choices: Choices, aims: Aims, given: Roster, seed: int, deadline: Deadline
) -> Iterator[Roster]:
    by_start, by_urgency = np.arange(len(choices.start)), np.lexsort(-aims.case_worths[::-1])
    yield greedy_roster(choices, [*aims.wishes, given], by_start)
    if not deadline.expired:
        wished = aims.wishes[0] + aims.wishes.any(axis=0).astype(float)
        yield greedy_roster(choices, [_bids(choices, wished, given, seed, deadline)], by_urgency)


def _bids(choices: Choices, wished: Floats | Mask, roster: Roster, seed: int, deadline: Deadline) -> Roster:
    """Of nurses who care only for the wishes, and for keeping apart."""
    value, most = WISH_VALUE * wished.astype(float), STEPS_PER_SECOND * deadline.seconds / FEWEST_ROUNDS
    plain = choices._replace(pairs=choices.pairs * (choices.pairs == APART))
    auction = Auction(shortlisted(plain, value, roster, most, seed), value, deadline)
    return auction.solve(0.0, AUCTION_ROUNDS, np.random.default_rng(seed)).roster


def _improve_blocks(choices: Choices, aims: Aims, roster: Roster, seed: int, deadline: Deadline) -> Roster:
    """Solves each block that falls short while the others stand, which is far quicker than the week."""
    numbers = np.arange(len(choices.start))
    blocks = [np.isin(numbers, block) for block in choices.blocks()]
    short = [cases for cases in blocks if aims.unmet(roster)[cases].any() and not cases.all()]
    roster = roster.copy()
    for cases in short:
        block = choices._replace(limits=choices.limits - choices.used(*seats_of(roster & ~cases))).of_cases(
            cases
        )
        share = deadline.part(1 / len(short))
        roster[:, cases], _ = _optimise(block, aims.of_cases(cases), roster[:, cases], seed, share)
    return roster


def _optimise(
    choices: Choices, aims: Aims, roster: Roster, seed: int, deadline: Deadline
) -> tuple[Roster, bool]:
    if deadline.expired or choices.allowed.sum() > SEATS_PER_SECOND * deadline.seconds:
        return roster, False
    from orpipe.solvers.highs.mip import Goal
    from orpipe.solvers.teams.exact.model import TeamsModel

    model = TeamsModel(choices._replace(pairs=choices.pairs * (choices.pairs == APART)), may_leave_out=True)
    totals = [*map(model.worth, aims.case_worths), *map(model.total, aims.wishes)]
    ideals = [*aims.case_worths.clip(0).sum(axis=1), *aims.wishes.sum(axis=(1, 2))]
    is_proven, share = True, deadline.part(EFFORT_FACTOR)
    for aim, (total, ideal) in enumerate(zip(totals, ideals, strict=True)):
        if aims.merit(roster)[aim] < ideal - SLACK:
            result, found = model.solve(Goal("aim", total, maximise=True), roster, Budget(share), seed)
            share = share.part(0.5)
            roster = max([roster, *found], key=aims.merit)
            is_proven &= result.is_optimal
        model.mip.add_row(total, low=aims.merit(roster)[aim] - SLACK)
    return roster, is_proven
