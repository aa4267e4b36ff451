"""A smaller model for the least cost, which gives each case a day, a surgeon and wards but no room.

*Twins* are the options that differ in their group of room-days alone, and the first stands for them all. The
cases that are confined to a set of groups must fit the minutes of their specialty's blocks there. That is a
relaxation, so it gives a bound, and its solutions must still be packed into rooms.
"""

import math
from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from orpipe.solvers.arrays import Floats, Ints
from orpipe.solvers.beds.archive import is_reached
from orpipe.solvers.beds.exact.model import Form, Model
from orpipe.solvers.beds.goals import Figures
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.highs.mip import Values


class DayModel(Model):
    """Maximises the score over these options and their twins."""

    def __init__(self, instance: Instance, options: Ints, minimums: Figures, form: Form) -> None:
        table, self._first = instance.table, instance.table.first_twin
        firsts, minimums = np.unique(self._first[options]), dict(minimums)
        # Where every case must add its most to a goal, HiGHS is far quicker if told so case by case.
        self._is_needed = np.zeros(len(table.cases), bool)
        for name in instance.urgent:
            values, most = instance.values[name], instance.most_by_case(name)
            if is_reached(minimums[name], math.fsum(most)):
                firsts = firsts[values[firsts] == most[table.case[firsts]]]
                self._is_needed |= most > 0
                del minimums[name]
        # By first twin, the pairs of a group and a specialty in which it may go.
        self._places: dict[int, set[tuple[int, int]]] = {first: set() for first in firsts.tolist()}
        for twin in table.twins_of(firsts).tolist():
            self._places[self._first[twin]].add((int(table.group[twin]), int(table.specialty[twin])))
        super().__init__(instance, firsts, "score", minimums, form)

    def _block_pairs(self) -> set[tuple[int, int]]:
        return set().union(*self._places.values())

    def _case_once(self) -> None:
        super()._case_once()
        for case, row in self.pyomo.case_once.items():
            if self._is_needed[case]:
                row.set_value(row.body == 1)

    def _own_block(self) -> None:
        """No row, since a case has no one group."""

    def _room_time(self) -> None:
        table, model = self._table, self.pyomo
        by_places = defaultdict(list)
        for column, its in enumerate(self._places.values()):
            by_places[frozenset(its)].append(column)
        within = defaultdict(list)
        for places in by_places:
            within[min(places)].append(places)
        usable = [sum(s.usable for s in table.room_days[pool[0]].stretches) for pool in self._pools]
        model.room_time = pyo.ConstraintList()
        # The columns of each of those rows.
        self._confined = []
        for places in by_places:
            pairs = sorted(places)
            own = [j for pair in pairs for part in within[pair] if part <= places for j in by_places[part]]
            offered = pyo.quicksum(usable[pair[0]] * model.blocks[pair] for pair in pairs)
            model.room_time.add(self._sum(own, table.minutes[self._option[own]].tolist()) - offered <= 0)
            self._confined.append(own)

    def admit_exactly(self, count: int) -> None:
        """Holds the number of cases."""
        self.mip.add_row(pyo.quicksum(self._admit), count, count)

    def start_from(self, selection: Selection) -> Values:
        return super().start_from(selection._replace(options=self._first[selection.options]))

    def lists(self, values: Values) -> Ints:
        """The room-days that a solution opens."""
        counts = np.zeros(len(self._pools), np.int64)
        for (pool, _), count in self.pyomo.blocks.items():
            counts[pool] += round(values[self.mip.column_of(count)])
        return np.array([r for pool, n in zip(self._pools, counts, strict=True) for r in pool[:n]], np.int64)

    def charges(self, duals: Values) -> Floats:
        """By option of the whole problem, what the linear form asks for its beds, people and room time."""
        table, model = self._table, self.pyomo
        price, by_minute = np.zeros(len(table.limits)), np.zeros(len(table.case))
        for limit, row in model.shared_limit.items():
            price[limit] = duals[self.mip.row_of(row)]
        for own, row in zip(self._confined, model.room_time.values(), strict=True):
            by_minute[self._option[own]] += duals[self.mip.row_of(row)]
        return np.asarray(table.loads @ price + by_minute[self._first] * table.minutes)
