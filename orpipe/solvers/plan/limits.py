"""Brings a plan within the limits on risk: takes out what passes them, and fills the time that comes free."""

from collections.abc import Callable, Sequence

import numpy as np

from orpipe.model.schedules import Placement
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.plan.search import columns as col
from orpipe.solvers.plan.search.local_search import LocalSearch

# Names the cases to leave out of a plan.
Trim = Callable[[Sequence[Placement]], Sequence[str]]
# Each round tries shorter cases in the sessions where the last round's were too much.
REFILL_ROUNDS = 8


class Limits:
    """Works on the search's plan."""

    def __init__(self, search: LocalSearch, trim: Trim) -> None:
        self._search, self._trim = search, trim

    def risky(self) -> Mask:
        """By case, whether it must go."""
        encoding = self._search.encoding
        named = self._trim(encoding.decode(self._search.state.placements))
        return np.isin(np.arange(len(encoding.cases)), [encoding.numbers[case_id] for case_id in named])

    def take_out(self, cases: Mask) -> None:
        placements = self._search.snapshot()
        placements[cases, col.SESSION] = NONE
        self._search.restore(placements)

    def refill(self, lost: Mask, waiting: Mask, freed: Ints) -> None:
        """The lost cases may have any session's time, and the waiting ones the minutes `freed` in each."""
        search, cases = self._search, self._search.data.cases
        # No limit takes out a case that another must follow.
        is_unlinked, left = cases["first_link"] == cases["after_link"], search.state.session_left
        slack, own_slack = np.zeros_like(left), left - freed
        # A lost case's old start is no guide in another list.
        anchors = cases["anchor"].copy()
        cases["anchor"][~search.is_placed & (cases["details"] == 0)] = NONE
        for _ in range(REFILL_ROUNDS):
            was_placed = search.is_placed
            search.fill_leaving(np.flatnonzero(lost & is_unlinked), slack)
            search.fill_leaving(np.flatnonzero(waiting & is_unlinked), np.maximum(slack, own_slack))
            if not (added := search.is_placed & ~was_placed).any():
                break
            risky = self.risky()
            refused = added if (risky & was_placed).any() else risky
            tried = search.state.placements[refused]
            self.take_out(refused)
            sessions = tried[:, col.SESSION]
            np.maximum.at(slack, sessions, left[sessions] - tried[:, col.MINUTES] + 1)
        cases["anchor"] = anchors
        search.restore(search.snapshot())
