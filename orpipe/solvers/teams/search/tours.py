"""Rosters in which nurses stay with their lists.

A *tour* is all that one nurse does on one day of the first roster, which the plan made of whole lists. Tours
are never cut. At each price of waiting, each day's tours are dealt out again by linear assignment, for the
affinity less the waiting and the unevenness of the week's work. That proves nothing about the front.
"""

from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from orpipe.solvers.arrays import Floats, Ints, Mask
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.teams.roster.choices import CASES, MINUTES, WEEK, Choices, Roster, seats_of
from orpipe.solvers.teams.roster.front import Front, point_of

# All are in points of affinity. A minute's waiting is priced at 0, and then from the first up to the second.
LEAST_PRICE, MOST_PRICE = 0.002, 1.0
# For a requested nurse, and against each nurse's minutes worked, squared, over their minutes on the roster.
REQUEST_VALUE, UNEVEN_PRICE = 20, 0.02
# The most prices, and the most passes over the week at each.
MOST_PRICES, SWEEPS = 8, 3
# The tours that are dealt together, by whether they are mostly a scrub's. The scores between nurses are
# taken with the partners as they stand, which is exact only while the partners stay.
DEALT_TOGETHER = ((False, True), (True,), (False,))


def has_lists(choices: Choices, roster: Roster) -> bool:
    """Whether any nurse has several cases on one day."""
    return bool((choices.used(*seats_of(roster))[:, :WEEK, CASES] > 1).any())


class Tours:
    """Starts from a valid roster, of which `scrubs` are the scrubs' seats. `rostered` is minutes by nurse."""

    def __init__(self, choices: Choices, roster: Roster, scrubs: Mask, rostered: Ints) -> None:
        self._choices, self._roster, self._scrubs = choices, roster, scrubs
        self._rostered = np.minimum(rostered, choices.limits[:, WEEK, MINUTES]).clip(1)

    def front(self, points: int, deadline: Deadline) -> Front:
        """Of the best roster at each price."""
        rosters = []
        for price in (0, *np.geomspace(LEAST_PRICE, MOST_PRICE, min(points, MOST_PRICES) - 1)):
            self._improve(price, deadline)
            rosters.append(self._roster)
        front = Front(self._choices, rosters[0])
        for roster in rosters[1:]:
            front.add(point_of(self._choices, *seats_of(roster)))
        return front

    def _improve(self, price: float, deadline: Deadline) -> None:
        best = self._value(self._roster, price)
        for _ in range(SWEEPS):
            before = best
            for day, duties in product(np.unique(self._choices.day), DEALT_TOGETHER):
                if deadline.expired:
                    return
                roster, scrubs = self._dealt(int(day), duties, price)
                if (value := self._value(roster, price)) > best and self._choices.is_valid(roster):
                    self._roster, self._scrubs, best = roster, scrubs, value
            if best == before:
                return

    def _value(self, roster: Roster, price: float) -> float:
        nurses, cases = seats_of(roster)
        point = point_of(self._choices, nurses, cases)
        worked = np.bincount(nurses, self._choices.minutes[cases], len(roster))
        uneven = (worked**2 / self._rostered).sum()
        return round(
            point.affinity + REQUEST_VALUE * point.requests - price * point.waiting - UNEVEN_PRICE * uneven, 6
        )

    def _dealt(self, day: int, duties: tuple[bool, ...], price: float) -> tuple[Roster, Mask]:
        """With these tours of the day in the best hands. One with a required seat stays where it is."""
        today = self._choices.day == day
        own, seats, scrubs = self._choices.of_cases(today), self._roster[:, today], self._scrubs[:, today]
        is_dealt = np.isin(2 * scrubs.sum(axis=1) > seats.sum(axis=1), duties) & ~own.required.any(axis=1)
        holders = np.flatnonzero(seats.any(axis=1) & is_dealt)
        takers = np.union1d(holders, np.flatnonzero(~seats.any(axis=1)))
        tours, as_scrub = seats[holders], scrubs[holders]
        values = self._values(own, today, holders, price)
        can_take = self._can_take(own, today, tours, as_scrub)
        can_take[holders, np.arange(len(holders))] = True
        rows, columns = linear_sum_assignment(np.where(can_take, values, -np.inf)[takers], maximize=True)
        roster, dealt_scrubs = self._roster.copy(), self._scrubs.copy()
        for table, dealt in ((roster, tours), (dealt_scrubs, as_scrub)):
            table[np.ix_(holders, today)] = False
            table[np.ix_(takers[rows], today)] = dealt[columns]
        return roster, dealt_scrubs

    def _values(self, own: Choices, today: Mask, holders: Ints, price: float) -> Floats:
        """By nurse and tour."""
        seats = self._roster[:, today].astype(float)
        tours, pairs = seats[holders].T, own.pairs.astype(float)
        with_partners = pairs @ (seats @ tours) - pairs[:, holders] * tours.sum(axis=0)
        minutes, last = own.minutes @ tours, np.argmax(tours * own.end[:, None], axis=0)
        waiting = own.end[last] - own.shift_start[:, last] - minutes
        worked = (self._roster[:, ~today] @ self._choices.minutes[~today])[:, None]
        uneven = ((worked + minutes) ** 2 - worked**2) / self._rostered[:, None]
        liking = (own.affinity + REQUEST_VALUE * own.requested) @ tours + with_partners
        return np.asarray(liking - price * waiting - UNEVEN_PRICE * uneven)

    def _can_take(self, own: Choices, today: Mask, tours: Mask, as_scrub: Mask) -> Mask:
        """By nurse and tour: whether skills, shifts, limits and the rest from other days allow it."""
        choices, day, others = self._choices, int(own.day[0]), self._roster & ~today
        unable = (~own.allowed | own.only_circulates).astype(float) @ as_scrub.T
        unable += (~own.allowed | own.only_scrubs).astype(float) @ (tours & ~as_scrub).T
        left = np.minimum(own.limits[:, day], (own.limits - choices.used(*seats_of(others)))[:, WEEK])
        rested = np.where(others & (choices.day < day), choices.end, -np.inf).max(axis=1) + own.rest
        needed = np.where(others & (choices.day > day), choices.start, np.inf).min(axis=1) - own.rest
        return np.asarray(
            (unable == 0)
            & (tours @ own.minutes <= left[:, [MINUTES]])
            & (tours.sum(axis=1) <= left[:, [CASES]])
            & (rested[:, None] <= np.where(tours, own.start, np.inf).min(axis=1))
            & (np.where(tours, own.end, -np.inf).max(axis=1) <= needed[:, None])
        )
