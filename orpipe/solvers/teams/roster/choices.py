"""Who may work on which case, as arrays. Nurses and cases are numbered, cases by their start."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orpipe.solvers.arrays import Floats, Ints, Mask

# Whether each nurse (row) works on each case (column). Duties are dealt out last: a team can fill them
# exactly when no duty has more members who can do nothing else than it has places.
Roster = Mask

# A limit's period is a day of the week, or this.
WEEK = 7
MINUTES, CASES = range(2)
NO_LIMIT = 10**5
# The score of two nurses who may not share a case.
APART = -(10**6)


class Choices(NamedTuple):
    """All that the solvers know of the week."""

    # By nurse: then by period and unit; the minutes of rest between dates; and with each other nurse.
    limits: Ints
    rest: Ints
    pairs: Ints
    # By case. Times are minutes from one origin.
    start: Ints
    end: Ints
    day: Ints
    circulators: Ints
    scrubs: Ints
    # By nurse and case.
    allowed: Mask
    required: Mask
    only_circulates: Mask
    only_scrubs: Mask
    requested: Mask
    affinity: Ints  # with those on the case who are no nurses
    shift_start: Ints

    @property
    def minutes(self) -> Ints:
        """By case, its room time."""
        return self.end - self.start

    @property
    def seats(self) -> Ints:
        """By case, the size of its team."""
        return self.circulators + self.scrubs

    @property
    def duties(self) -> tuple[tuple[Mask, Ints], ...]:
        """For each duty, who can do nothing else, and its places."""
        return (self.only_circulates, self.circulators), (self.only_scrubs, self.scrubs)

    @property
    def step(self) -> int:
        """Every roster's waiting is a multiple of this."""
        since_start = (self.start - self.shift_start)[self.allowed]
        return int(np.gcd.reduce(np.concatenate([since_start, self.minutes])))

    @property
    def optimistic_affinity(self) -> Floats:
        """A seat's affinity with its half of each pair at the best. No team's exceeds the sum of these."""
        return np.asarray(self.affinity + np.outer(self.pairs.max(axis=1), self.seats - 1) / 2)

    def of_cases(self, cases: Mask) -> "Choices":
        """With only these cases."""
        by_case = self._fields[self._fields.index("start") :]
        return self._replace(**{name: getattr(self, name).compress(cases, axis=-1) for name in by_case})

    def clashes(self, nurse: int, case: int) -> Mask:
        """The cases that the nurse cannot have beside this one, itself included."""
        rest = self.rest[nurse] * (self.day != self.day[case])
        return np.asarray((self.start < self.end[case] + rest) & (self.start[case] < self.end + rest))

    def requiring(self, required: Mask) -> "Choices":
        """With these seats fixed, and without the choices that they rule out."""
        allowed = self.allowed & (required.sum(axis=0) < self.seats)
        for nurse, case in np.argwhere(required).tolist():
            allowed[nurse] &= ~self.clashes(nurse, case)
            allowed[self.pairs[nurse] == APART, case] = False
        return self._replace(required=required, allowed=required | allowed)

    def blocks(self, with_rest: bool = True) -> list[range]:
        """Runs of cases that only the weekly limits link: days, unless a night shift or a rest joins them."""
        last = np.arange(len(self.start))
        groups = [np.flatnonzero(self.day == day) for day in np.unique(self.day)]
        for cases in (*groups, *(cases for _, _, cases in self.shifts())):
            last[cases[0]] = max(last[cases[0]], cases[-1])
        for nurse in np.flatnonzero(self.rest * with_rest):
            own = np.flatnonzero(self.allowed[nurse])
            too_soon = own[np.searchsorted(self.start[own], self.end[own] + self.rest[nurse]) - 1]
            last[own] = np.maximum(last[own], too_soon)
        ends = np.flatnonzero(np.maximum.accumulate(last) == np.arange(len(last))) + 1
        return [range(first, end) for first, end in pairwise([0, *ends.tolist()])]

    def shifts(self) -> list[tuple[int, int, Ints]]:
        """Each shift's nurse and start, and the cases allowed in it."""
        return [
            (nurse, int(start), np.flatnonzero(allowed & (starts == start)))
            for nurse, (allowed, starts) in enumerate(zip(self.allowed, self.shift_start, strict=True))
            for start in np.unique(starts[allowed])
        ]

    # The rest take seats as `seats_of` gives them.

    def waits(self, nurses: Ints, cases: Ints) -> Ints:
        """How long each nurse waits before each of their cases."""
        began = self.shift_start[nurses, cases]
        follows = (np.diff(nurses, prepend=-1) == 0) & (np.roll(began, 1) == began)
        return np.asarray(self.start[cases] - np.where(follows, np.roll(self.end[cases], 1), began))

    def affinities(self, nurses: Ints, cases: Ints) -> Ints:
        """By case, the affinity of its team."""
        order = np.argsort(cases)
        nurses, cases = nurses[order], cases[order]
        scores = self.affinity[nurses, cases]
        for gap in range(1, int(self.seats.max())):
            scores[gap:] += self.pairs[nurses[gap:], nurses[:-gap]] * (cases[gap:] == cases[:-gap])
        return np.bincount(cases, scores, len(self.start)).astype(np.int64)

    def used(self, nurses: Ints, cases: Ints) -> Ints:
        """What these seats use of each limit."""
        used = np.zeros_like(self.limits)
        for unit, amount in ((MINUTES, self.end[cases] - self.start[cases]), (CASES, 1)):
            for period in (self.day[cases], WEEK):
                np.add.at(used, (nurses, period, unit), amount)  # type: ignore[arg-type]
        return used

    def can_work(self, nurses: Ints, cases: Ints) -> bool:
        """Whether these nurses may have exactly these cases, whoever else is on them."""
        earlier, later = cases[:-1], cases[1:]
        free_from = self.end[earlier] + self.rest[nurses[1:]] * (self.day[earlier] != self.day[later])
        is_too_soon = (self.start[later] < free_from) & (nurses[1:] == nurses[:-1])
        is_allowed = self.allowed[nurses, cases].all() and not is_too_soon.any()
        return bool(is_allowed and (self.used(nurses, cases) <= self.limits).all())

    def is_crewed(self, roster: Roster) -> Mask:
        """By case: whether its team is whole, holds those required, may be together and fills the duties."""
        is_right = (roster.sum(axis=0) == self.seats) & (roster >= self.required).all(axis=0)
        for only, places in self.duties:
            is_right &= (roster & only).sum(axis=0) <= places
        return np.asarray(is_right & (self.affinities(*seats_of(roster)) > APART // 2))

    def is_valid(self, roster: Roster) -> bool:
        """Whether it staffs every case and keeps every hard rule."""
        return self.can_work(*seats_of(roster)) and bool(self.is_crewed(roster).all())


def seats_of(roster: Roster) -> tuple[Ints, Ints]:
    """Its nurses and cases, by nurse and then by start."""
    return np.divmod(np.flatnonzero(roster), roster.shape[1])
