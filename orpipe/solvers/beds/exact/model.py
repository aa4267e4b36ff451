"""The Pyomo model of admissions and blocks.

It counts the blocks that each specialty gets from each pool of room-days. With interchangeable room-days
pooled it is a relaxation, since their time is added up. With one room-day to a pool it is exact.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orpipe.solvers.beds.search.annealing import NONE, Integers
from orpipe.solvers.beds.search.space import KEPT, LEVEL, Figures, Goal, Selection, Space
from orpipe.solvers.highs import algebra as pyo
from orpipe.solvers.highs.mip import Mip, Values

HOLD_SLACK = 1e-7
# From the loosest to the exact. With "whole_blocks", cases may be split.
Form = Literal["linear", "whole_blocks", "pooled", "exact"]


class Model:
    """Maximises `goal` over these options, with each objective in `holds` at least at its value."""

    def __init__(self, space: Space, options: Integers, goal: Goal, holds: Figures, form: Form) -> None:
        self._space, self._options, self._goal = space, space.options, goal
        o = space.options
        groups = [o.units(group) for group in range(len(o.first_unit) - 1)]
        if form == "exact":
            self._pools = [range(unit, unit + 1) for group in groups for unit in group]
            pairs = [(option, unit) for option in options.tolist() for unit in groups[o.group[option]]]
            self._option, self._pool = np.array(pairs, np.int64).reshape(-1, 2).T
        else:
            self._pools, self._option, self._pool = groups, options, o.group[options]
        self._is_exact = form == "exact"
        self._loads = o.loads[self._option].tocsc()
        self._pairs = list(zip(self._pool.tolist(), o.specialty[self._option].tolist(), strict=True))
        self.pyomo = model = pyo.ConcreteModel()
        is_whole = form in ("pooled", "exact")
        model.admit = pyo.Var(
            range(len(self._option)), within=pyo.Binary if is_whole else pyo.NonNegativeReals
        )
        model.blocks = pyo.Var(sorted(set(self._pairs)), within=pyo.NonNegativeIntegers)
        self._admit = list(model.admit.values())
        self._case_once()
        self._one_specialty()
        self._own_block()
        self._room_time()
        self._shared_limits(space.floor(holds.get(LEVEL, 0.0)))
        self._in_order()
        self._held({name: least for name, least in holds.items() if isinstance(name, str)})
        model.goal = pyo.Objective(expr=self._total(goal), sense=pyo.maximize)
        self.mip = Mip(model)

    def _sum(self, columns: Iterable[int], weights: Iterable[float]) -> Any:
        return pyo.LinearExpression(
            constant=0, linear_coefs=list(weights), linear_vars=[self._admit[j] for j in columns]
        )

    def _entries(self, limit: int) -> tuple[list[int], list[int]]:
        span = slice(self._loads.indptr[limit], self._loads.indptr[limit + 1])
        return self._loads.indices[span].tolist(), self._loads.data[span].tolist()

    def _total(self, name: Goal) -> Any:
        if name in (LEVEL, KEPT):
            return self._level() if name == LEVEL else self._kept()
        values = self._space.values[str(name)][self._option]
        columns = np.flatnonzero(values)
        return self._sum(columns.tolist(), values[columns].tolist())

    def _case_once(self) -> None:
        self._columns: dict[int, list[int]] = defaultdict(list)
        for column, case in enumerate(self._options.case[self._option].tolist()):
            self._columns[case].append(column)
        self.pyomo.case_once = pyo.Constraint(pyo.Any)
        for case, own in self._columns.items():
            self.pyomo.case_once[case] = self._sum(own, [1] * len(own)) <= 1

    def _in_order(self) -> None:
        """By each day, a case has gone only if the one before it went early enough."""
        day = self._options.day[self._option]
        self.pyomo.in_order = pyo.ConstraintList()
        for later, earlier, days in self._options.links.tolist():
            for last in sorted(set(day[self._columns[later]].tolist())):
                ours = [j for j in self._columns[later] if day[j] <= last]
                theirs = [j for j in self._columns[earlier] if day[j] <= last - days]
                self.pyomo.in_order.add(self._sum(ours + theirs, [1] * len(ours) + [-1] * len(theirs)) <= 0)

    def _one_specialty(self) -> None:
        blocks = defaultdict(list)
        for (pool, _), count in self.pyomo.blocks.items():
            blocks[pool].append(count)
        self.pyomo.one_specialty = pyo.Constraint(pyo.Any)
        for pool, counts in blocks.items():
            self.pyomo.one_specialty[pool] = pyo.quicksum(counts) <= len(self._pools[pool])

    def _own_block(self) -> None:
        """Implied by `room_time`, but the linear form would give an urgent case a sliver of a block."""
        columns = defaultdict(list)
        for column in np.flatnonzero(self._space.urgency[self._option]).tolist():
            columns[int(self._options.case[self._option[column]]), *self._pairs[column]].append(column)
        self.pyomo.own_block = pyo.Constraint(pyo.Any)
        for key, own in columns.items():
            self.pyomo.own_block[key] = self._sum(own, [1] * len(own)) - self.pyomo.blocks[key[1:]] <= 0

    def _room_time(self) -> None:
        """Also keeps a case out of a pool in which its specialty has no block."""
        self.pyomo.room_time = pyo.Constraint(pyo.Any)
        for limit in range(self._options.shared, len(self._options.limits)):
            terms: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
            for column, amount in zip(*self._entries(limit), strict=True):
                terms[self._pairs[column]][column] = amount
            for pair, own in terms.items():
                offered = int(self._options.capacity[limit]) * self.pyomo.blocks[pair]
                self.pyomo.room_time[limit, *pair] = self._sum(own, own.values()) - offered <= 0

    def _shared_limits(self, floor: Integers) -> None:
        """Beds, surgeons and crews. A ward's row also holds the level."""
        self.pyomo.shared_limit = pyo.Constraint(pyo.Any)
        for limit in range(self._options.shared):
            columns, amounts = self._entries(limit)
            least = int(floor[limit]) if limit < len(floor) and floor[limit] > 0 else None
            most = int(self._options.capacity[limit])
            if least or sum(amounts) > most:
                self.pyomo.shared_limit[limit] = (
                    least,
                    self._sum(columns, amounts),
                    min(most, max(sum(amounts), least or 0)),
                )

    def _held(self, holds: dict[str, float]) -> None:
        self.pyomo.held = pyo.Constraint(pyo.Any)
        for name, least in holds.items():
            total = self._total(name)
            # With no variable left it is 0 whatever is chosen, and Pyomo takes no constant for a row.
            if not pyo.generate_standard_repn(total, quadratic=False).is_constant():
                slack = (HOLD_SLACK + 1e-11 * abs(least)) * (least != round(least))
                self.pyomo.held[name] = (least - slack, total, None)

    def _kept(self) -> Any:
        """A block is a change if its specialty gets more from that group than it had."""
        o, model, counts = self._options, self.pyomo, defaultdict(list)
        for (pool, specialty), count in model.blocks.items():
            if o.last_owner[unit := self._pools[pool][0]] != NONE:
                counts[int(o.unit_group[unit]) * len(o.specialties) + specialty].append(count)
        model.changed = pyo.Var(list(counts), within=pyo.NonNegativeReals)
        model.changes_counted = pyo.ConstraintList()
        for key, own in counts.items():
            model.changes_counted.add(
                pyo.quicksum(own) - model.changed[key] <= int(self._space.last_counts[key])
            )
        return -pyo.quicksum(model.changed.values())

    def _level(self) -> Any:
        """Whole patients make the bound far tighter where cases may be split."""
        o, model = self._options, self.pyomo
        model.level = pyo.Var(bounds=(0, float(self._space.levels[-1])))
        model.patients = pyo.Var(range(len(o.cells)), within=pyo.NonNegativeIntegers)
        model.patients_counted = pyo.Constraint(pyo.Any)
        model.lowest = pyo.Constraint(pyo.Any)
        for cell, patients in model.patients.items():
            model.patients_counted[cell] = self._sum(*self._entries(cell)) - patients >= 0
            model.lowest[cell] = int(o.cell_scale[cell]) * model.level <= int(o.cell_base[cell]) + patients
        return model.level

    def start_from(self, selection: Selection) -> Values:
        """The selection as a warm start. HiGHS works out the rest."""
        is_taken = np.isin(self._option, selection.options)
        if self._is_exact:
            size = len(selection.owner)
            is_taken = np.isin(self._option * size + self._pool, selection.options * size + selection.units)
        values = np.full(len(self.mip.variables), np.nan)
        values[: len(is_taken)] = is_taken
        owner = np.where(np.isin(np.arange(len(selection.owner)), selection.units), selection.owner, NONE)
        for (pool, specialty), count in self.pyomo.blocks.items():
            values[self.mip.column_of(count)] = np.sum(owner[self._pools[pool]] == specialty)
        return values

    def read(self, values: Values) -> tuple[Selection, Integers]:
        """The block plan, and the options taken, most surely taken first. The exact form seats them too."""
        o, owner = self._options, self._options.given_owner.copy()
        counts = [(*pair, values[self.mip.column_of(count)]) for pair, count in self.pyomo.blocks.items()]
        claims = [
            (count - k, pool, who) for pool, who, count in counts for k in range(int(np.ceil(count - 1e-6)))
        ]
        for _, pool, specialty in sorted(claims, reverse=True):
            if (unit := next((u for u in self._pools[pool] if owner[u] == NONE), None)) is not None:
                owner[unit] = specialty
        share = values[: len(self._option)].round(3)
        columns = np.flatnonzero(share > 0)
        columns = columns[np.lexsort((-o.minutes[self._option[columns]], -share[columns]))]
        taken = self._option[columns]
        seated = columns[: len(columns) * self._is_exact]
        return Selection(self._option[seated], self._pool[seated], owner), taken

    def reduced_costs(self, duals: Values) -> NDArray[np.float64]:
        """What each option of the whole problem would add to the linear form's objective."""
        o, model = self._options, self.pyomo

        def prices(rows: Any) -> list[tuple[Any, float]]:
            return [(index, duals[self.mip.row_of(row)]) for index, row in rows.items()]

        price = np.zeros((len(o.limits), len(o.specialties)))
        for limit, dual in prices(model.shared_limit) + prices(getattr(model, "patients_counted", {})):
            price[limit] += dual
        for (limit, _, specialty), dual in prices(model.room_time):
            price[limit, specialty] = dual
        charged = o.loads.data * price[o.loads.indices, o.specialty[o.entry_option]]
        gain: Any = self._space.values.get(str(self._goal), 0) - np.bincount(
            o.entry_option, charged, len(o.case)
        )
        for name, dual in prices(model.held):
            gain -= dual * self._space.values.get(name, 0)
        for (case, group, _), dual in prices(model.own_block):
            own = slice(*np.searchsorted(o.case, [case, case + 1]))
            gain[own] -= dual * (o.group[own] == group)
        by_case = np.zeros(len(o.cases))
        for case, dual in prices(model.case_once):
            by_case[case] = dual
        gain -= by_case[o.case]
        # Those in the model have nothing to add, whatever rows are not priced above.
        gain[self._option] = np.minimum(gain[self._option], 0)
        return gain
