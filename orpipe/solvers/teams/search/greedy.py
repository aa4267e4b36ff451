"""Makes a valid roster at once. It leaves out a case for which it finds no whole team."""

from collections.abc import Sequence

import numpy as np

from orpipe.solvers.arrays import Ints, Mask
from orpipe.solvers.teams.roster.choices import APART, MINUTES, WEEK, Choices, Roster


def greedy_roster(choices: Choices, wishes: Sequence[Mask], order: Ints) -> Roster:
    """Seats the required nurses, then each set of wishes as far as it can, then anyone, case by case."""
    roster = choices.required.copy()
    for wished in wishes:
        for case in order.tolist():
            _fill(choices, roster, case, np.flatnonzero(wished[:, case]))
    # The second pass has the nurses whom the first one held for cases that it then gave up.
    for case in order.tolist() * 2:
        if not _complete(choices, roster, case):
            roster[:, case] = False
    return roster


def _complete(choices: Choices, roster: Roster, case: int) -> bool:
    required = np.flatnonzero(choices.required[:, case])
    is_whole = _fill(choices, roster, case, required)
    if not roster[required, case].all():
        return False
    return is_whole or _fill(choices, roster, case, _free_nurses(choices, roster, case))


def _free_nurses(choices: Choices, roster: Roster, case: int) -> Ints:
    """Those with one duty first, to save the others, and then those with the most of their week left."""
    meanwhile = (choices.start < choices.end[case]) & (choices.start[case] < choices.end)
    free = np.flatnonzero(choices.allowed[:, case] & ~roster[:, meanwhile].any(axis=1))
    has_one_duty = choices.only_circulates[free, case] | choices.only_scrubs[free, case]
    used = roster[free] @ choices.minutes / (1 + choices.limits[free, WEEK, MINUTES])
    return free[np.lexsort((used, ~has_one_duty))]


def _fill(choices: Choices, roster: Roster, case: int, nurses: Ints) -> bool:
    """Seats those of these nurses who fit. Returns whether the team is whole."""
    team, seats = roster[:, case], choices.circulators[case] + choices.scrubs[case]
    for nurse in nurses.tolist():
        if team.sum() < seats and not team[nurse] and APART not in choices.pairs[nurse, team]:
            team[nurse] = True
            has_place = all((team & only[:, case]).sum() <= places[case] for only, places in choices.duties)
            own = np.flatnonzero(roster[nurse])
            team[nurse] = has_place and choices.can_work(np.full_like(own, nurse), own)
    return bool(team.sum() == seats)
