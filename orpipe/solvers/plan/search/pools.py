"""Sets up the cells of `cover.py`.

A *pool* is a set of nurses: those who can do one duty in one kind of case, those who can do either, or all.
The people in each of the hospital's own roles are a pool too, and its duty is numbered after the nurses'.
Work that only a pool's nurses can do must fit in their time. Cells that no plan could overdraw are left out,
so a hospital with nurses to spare pays nothing for them.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from orpipe.model.clock import DAY
from orpipe.model.entities import NURSE_DUTIES, Case
from orpipe.model.hospital import Hospital
from orpipe.model.rules.demand import demand_of
from orpipe.solvers.arrays import Ints, Mask
from orpipe.solvers.plan.problem import PlanProblem
from orpipe.solvers.plan.search import flags
from orpipe.solvers.plan.search.layout import DAYS, NURSE_GROUP, BreakWindow, CaseRow, NurseDemand
from orpipe.solvers.plan.search.resources import ROOM_DAY_MINUTES, Resources
from orpipe.solvers.search.records import (
    Records,
    records,
)

# No case of the week runs past this minute.
HORIZON = (DAYS - 1) * DAY + ROOM_DAY_MINUTES


def demands_of(hospital: Hospital, case: Case) -> tuple[tuple[int, int, int, int], ...]:
    """The fields of its `NurseDemand` rows. They reach past its end, which depends on its surgeon."""
    nursing = (
        (part.start, part.end, number, part.people)
        for number, duty in enumerate(NURSE_DUTIES)
        for part in demand_of(hospital, case, duty, 0, ROOM_DAY_MINUTES)
    )
    roles = enumerate(hospital.own_duties, len(NURSE_DUTIES))
    return *nursing, *((0, ROOM_DAY_MINUTES, number, hospital.needs(case, duty)) for number, duty in roles)


class Pools:
    """`layout.ProblemData` describes the arrays, and `spare` has each cell's value in an empty week."""

    def __init__(
        self,
        resources: Resources,
        problem: PlanProblem,
        cases: Records[CaseRow],
        duties: NDArray[np.int16],
        demands: Records[NurseDemand],
    ) -> None:
        self._resources, self._problem, self.demands = resources, problem, demands
        nurses, roles = (
            range(*resources.groups[NURSE_GROUP : NURSE_GROUP + 2]),
            problem.week.hospital.own_duties,
        )
        self._people = [*nurses, *(n for n, person in resources.people.items() if person.role in roles)]
        is_nurse = np.arange(len(self._people)) < len(nurses)
        own = duties[:, self._people] * is_nurse
        in_role = [np.array([resources.people[n].role == role for n in self._people], bool) for role in roles]
        by_duty = [own & flags.CIRCULATES > 0, own & flags.SCRUBS > 0, *in_role]
        able = np.stack(np.broadcast_arrays(*by_duty), axis=1)
        sets = np.vstack([*able, own > 0, is_nurse])
        self._members = np.unique(sets, axis=0) if self._people else sets[:0]
        self.in_pool: Mask = np.ascontiguousarray((able[:, :, None] <= self._members).all(axis=-1))

        most, has_extra = self._most_needed(cases)
        present, busiest = self._present(), np.outer(most, self._open_rooms())
        self.short = np.flatnonzero(has_extra & (busiest > present).any(axis=1))
        windows = self._break_windows(present, busiest)
        self.breaks = records(BreakWindow, [window for window, _ in windows])
        self.day_breaks = np.array([self._reached(day) for day in range(DAYS)], np.int64)
        self.spare: Ints = np.append([spare for _, spare in windows], present[self.short]).astype(np.int64)

    @property
    def can_bind(self) -> bool:
        """Whether breaks or extra nurses could keep a case out."""
        return len(self.spare) > 0

    def _most_needed(self, cases: Records[CaseRow]) -> tuple[Ints, Mask]:
        """By pool: the most nurses that one case takes from it, and whether any takes more than its crew."""
        most, has_extra = np.zeros(len(self._members), np.int64), np.zeros(len(self._members), bool)
        parts, needs = self.demands[["duty", "people"]].tolist(), set()
        for skill, first, after, *crew in set(
            cases[["skill", "first_demand", "after_demand", "circulators", "scrubs"]].tolist()
        ):
            peaks = [
                max((n for own, n in parts[first:after] if own == duty), default=0)
                for duty in range(self.in_pool.shape[1])
            ]
            needs.add((skill, tuple(peaks), (*crew, *peaks[len(crew) :])))
        for skill, peak, usual in needs:
            most = np.maximum(most, peak @ self.in_pool[skill].astype(np.int64))
            has_extra |= np.greater(peak, usual) @ self.in_pool[skill]
        return most, has_extra

    def _present(self) -> Ints:
        """By pool and minute, its nurses who are on shift."""
        changes = np.zeros((len(self._members), HORIZON + 1), np.int64)
        for column, nurse in enumerate(self._people):
            reach = 0  # A night shift is in the hours of both its days.
            for start, end in sorted(self._resources.hours[["start", "end"]][nurse].ravel().tolist()):
                if (start := max(start, reach)) < (end := min(end, HORIZON)):
                    changes[:, start] += self._members[:, column]
                    changes[:, end] -= self._members[:, column]
                    reach = end
        return changes.cumsum(axis=1)[:, :-1]

    def _open_rooms(self) -> Ints:
        """By minute."""
        rooms = np.zeros(HORIZON, np.int64)
        for start, end in self._resources.session_rows[["open", "close"]].tolist():
            rooms[start:end] += 1
        return rooms

    def _break_windows(self, present: Ints, busiest: Ints) -> list[tuple[BreakWindow, int]]:
        """Each with the minutes that its pool has for cases, once the breaks within it are taken."""
        breaks: dict[tuple[int, int], Ints] = defaultdict(lambda: np.zeros(len(self._members), np.int64))
        columns = {number: column for column, number in enumerate(self._people)}
        for who, date, (start, end), minutes in self._problem.breaks:
            midnight = self._problem.week.days.index(date) * DAY
            column = columns[self._resources.staff[who]]
            breaks[midnight + start, midnight + end] += minutes * self._members[:, column]
        found = []
        for start, end in sorted(breaks):
            due = np.sum(
                [own for (first, last), own in breaks.items() if start <= first and last <= end], axis=0
            )
            spare = (present[:, start:end].sum(axis=1) - due).clip(0)
            pools = np.flatnonzero((due > 0) & (busiest[:, start:end].sum(axis=1) > spare))
            found += [(BreakWindow(start, end, pool), int(spare[pool])) for pool in pools.tolist()]
        return found

    def _reached(self, day: int) -> tuple[int, int]:
        sessions = self._resources.session_rows
        closes = sessions["close"][sessions["day"] == day].max(initial=0)
        reached = np.flatnonzero((self.breaks["end"] > day * DAY) & (self.breaks["start"] < closes))
        return (reached[0], reached[-1] + 1) if len(reached) else (0, 0)
