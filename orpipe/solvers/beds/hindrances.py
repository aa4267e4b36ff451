"""Says why a booking found no place: a limit is full, or the case before it cannot go in time."""

import numpy as np

from orpipe.model.entities import Case
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.beds.search.annealing import LATER
from orpipe.solvers.beds.search.instance import Instance, Selection

# How a fault words the limits that pins compete for.
CAUSES = {
    "room_time": "{limit} has too little time",
    "room_overlap": "{limit.who} would hold two cases at once",
    "staff_overlap": "{limit.who} would be in two cases at once",
    "ward_beds": "ward {limit} has too few free beds",
    "resource": "there is too little {limit}",
}
OTHER_CAUSE = "{limit} would exceed {limit.why.rule}"


class Hindrances:
    """Only the pins and the cases that they follow count, since all others would have made way."""

    def __init__(self, problem: BedsProblem, instance: Instance, best: Selection) -> None:
        self._problem, self._table = problem, instance.table
        self._ids = [case.case_id for case in self._table.cases]
        needed = problem.with_earlier_cases(self._placed(best).keys() & problem.pins.keys())
        self._kept = best.only(np.array([case_id in needed for case_id in self._placed(best)], bool))
        self._left = instance.state(self._kept).left

    def of(self, case: Case) -> tuple[list[str], set[str]]:
        """The causes, as clauses, and the cases that have a part in them."""
        return self._by(self._ids.index(case.case_id), len(self._problem.span.days))

    def _placed(self, selection: Selection) -> dict[str, tuple[int, int]]:
        """By case, its option and room-day, in the selection's order."""
        places = zip(selection.options.tolist(), selection.room_days.tolist(), strict=True)
        return {self._ids[self._table.case[place[0]]]: place for place in places}

    def _by(self, case: int, last: int) -> tuple[list[str], set[str]]:
        """What keeps a case from going by this day of the span."""
        table, placed, full, open_days = self._table, self._placed(self._kept), [], []
        for option in np.flatnonzero((table.case == case) & (table.day <= last)).tolist():
            for room_day in table.in_group(table.group[option]):
                loads = table.loads_of(option, room_day)
                if broken := [limit for limit, amount in loads.items() if amount > self._left[limit]]:
                    full.append(max(broken))
                else:
                    open_days.append(int(table.day[option]))
        if not open_days:
            limits = (table.limits[number] for number in full)
            causes = [CAUSES.get(limit.why.rule, OTHER_CAUSE).format(limit=limit) for limit in limits]
            return causes, {who for who, own in placed.items() if table.loads_of(*own).keys() & set(full)}
        causes, rivals = [], set()
        for _, earlier, days in table.links[table.links[:, LATER] == case].tolist():
            before, by = self._ids[earlier], max(open_days) - days
            if before not in placed or table.day[placed[before][0]] > by:
                own, others = ([], set()) if before in placed else self._by(earlier, by)
                causes += [self._not_in_time(case, earlier), *own]
                rivals |= {before, *others}
        return causes, rivals

    def _not_in_time(self, case: int, earlier: int) -> str:
        later, before = self._ids[case], self._ids[earlier]
        if earlier in self._table.case[self._table.viable]:
            return f"{later} cannot follow {before} in time"
        state = "has lost its date" if before in self._problem.promises else "can have no date"
        return f"{later} must follow {before}, which {state}"
