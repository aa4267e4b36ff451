"""The Pyomo model of admissions and blocks. The package's docstring has its formulation.

It counts the blocks that each specialty gets from each *pool* of room-days. Where a pool is a whole group it
is a relaxation, since their time is added up. With one room-day to a pool it is exact.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn

from orpipe.solvers.arrays import NONE, Floats, Ints
from orpipe.solvers.beds.goals import BLOCKS_KEPT, LEVEL, Figures, Goal
from orpipe.solvers.beds.search.instance import Instance, Selection
from orpipe.solvers.highs.mip import Mip, Values

# A minimum that is not a whole number is eased by this amount and this share, for the rounding of sums.
MINIMUM_SLACK, RELATIVE_SLACK = 1e-7, 1e-11
# From the loosest to the exact: nothing whole; whole blocks; whole cases too; and each room-day named.
Form = Literal["linear", "whole_blocks", "pooled", "exact"]
# Pyomo has no types for its expressions and components.
Expression: TypeAlias = Any
Component: TypeAlias = Any


class Model:
    """Maximises `goal` over these options, with each goal in `minimums` at least at its value."""

    def __init__(self, instance: Instance, options: Ints, goal: Goal, minimums: Figures, form: Form) -> None:
        self._instance, self._table, self._goal = instance, instance.table, goal
        table = instance.table
        groups = [table.in_group(group) for group in range(table.group_count)]
        if form == "exact":
            self._pools = [range(room_day, room_day + 1) for group in groups for room_day in group]
            pairs = [
                (option, room_day) for option in options.tolist() for room_day in groups[table.group[option]]
            ]
            self._option, self._pool = np.array(pairs, np.int64).reshape(-1, 2).T
        else:
            self._pools, self._option, self._pool = groups, options, table.group[options]
        self._is_exact = form == "exact"
        self._loads = table.loads[self._option].tocsc()
        self._pairs = list(zip(self._pool.tolist(), table.specialty[self._option].tolist(), strict=True))
        self.pyomo = model = pyo.ConcreteModel()
        is_whole = form in ("pooled", "exact")
        model.admit = pyo.Var(
            range(len(self._option)), within=pyo.Binary if is_whole else pyo.NonNegativeReals
        )
        model.blocks = pyo.Var(sorted(self._block_pairs()), within=pyo.NonNegativeIntegers)
        self._admit = list(model.admit.values())
        self._case_once()
        self._one_specialty()
        self._own_block()
        self._room_time()
        self._shared_limits(instance.floor(minimums.get(LEVEL, 0.0)))
        self._in_order()
        self._minimums({name: least for name, least in minimums.items() if isinstance(name, str)})
        model.goal = pyo.Objective(expr=self._total(goal), sense=pyo.maximize)
        self.mip = Mip(model)

    def _block_pairs(self) -> set[tuple[int, int]]:
        """The pairs of a pool and a specialty that may have blocks."""
        return set(self._pairs)

    def _sum(self, columns: Iterable[int], weights: Iterable[float]) -> Expression:
        return LinearExpression(
            constant=0, linear_coefs=list(weights), linear_vars=[self._admit[j] for j in columns]
        )

    def _entries(self, limit: int) -> tuple[list[int], list[int]]:
        """The columns that use a limit, and their loads."""
        own = slice(self._loads.indptr[limit], self._loads.indptr[limit + 1])
        return self._loads.indices[own].tolist(), self._loads.data[own].tolist()

    def _total(self, name: Goal) -> Expression:
        """The expression for a goal."""
        if name in (LEVEL, BLOCKS_KEPT):
            return self._level() if name == LEVEL else self._blocks_kept()
        values = self._instance.values[str(name)][self._option]
        columns = np.flatnonzero(values)
        total = self._sum(columns.tolist(), values[columns].tolist())
        return total - self._list_prices() if name == "score" and self._instance.list_price else total

    def _list_prices(self) -> Expression:
        """Blocks that share a list share its price, so the model never charges more than is true."""
        table = self._table
        prices = (self._instance.list_price * ~table.is_opened / np.bincount(table.list_of))[table.list_of]
        return pyo.quicksum(
            float(prices[self._pools[pool]].min()) * count for (pool, _), count in self.pyomo.blocks.items()
        )

    def _case_once(self) -> None:
        self._columns: dict[int, list[int]] = defaultdict(list)
        for column, case in enumerate(self._table.case[self._option].tolist()):
            self._columns[case].append(column)
        self.pyomo.case_once = pyo.Constraint(pyo.Any)
        for case, own in self._columns.items():
            self.pyomo.case_once[case] = self._sum(own, [1] * len(own)) <= 1

    def _in_order(self) -> None:
        """By each day, a case has gone only if the one before it went early enough."""
        day = self._table.day[self._option]
        self.pyomo.in_order = pyo.ConstraintList()
        for later, earlier, days in self._table.links.tolist():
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
        for column in np.flatnonzero(self._instance.urgency[self._option]).tolist():
            columns[int(self._table.case[self._option[column]]), *self._pairs[column]].append(column)
        self.pyomo.own_block = pyo.Constraint(pyo.Any)
        for key, own in columns.items():
            self.pyomo.own_block[key] = self._sum(own, [1] * len(own)) - self.pyomo.blocks[key[1:]] <= 0

    def _room_time(self) -> None:
        """Also keeps a case out of a pool in which its specialty has no block."""
        self.pyomo.room_time = pyo.Constraint(pyo.Any)
        for limit in range(self._table.shared, len(self._table.limits)):
            terms: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
            for column, amount in zip(*self._entries(limit), strict=True):
                terms[self._pairs[column]][column] = amount
            for pair, own in terms.items():
                offered = int(self._table.capacity[limit]) * self.pyomo.blocks[pair]
                self.pyomo.room_time[limit, *pair] = self._sum(own, own.values()) - offered <= 0

    def _shared_limits(self, floor: Ints) -> None:
        """Beds, surgeons and crews. A ward's row also holds the level."""
        self.pyomo.shared_limit = pyo.Constraint(pyo.Any)
        for limit in range(self._table.shared):
            columns, amounts = self._entries(limit)
            least = int(floor[limit]) if limit < len(floor) and floor[limit] > 0 else None
            most = int(self._table.capacity[limit])
            if least or sum(amounts) > most:
                self.pyomo.shared_limit[limit] = (
                    least,
                    self._sum(columns, amounts),
                    min(most, max(sum(amounts), least or 0)),
                )

    def _minimums(self, minimums: dict[str, float]) -> None:
        self.pyomo.minimum = pyo.Constraint(pyo.Any)
        for name, least in minimums.items():
            total = self._total(name)
            # With no variable left it is 0 whatever is chosen, and Pyomo takes no constant for a row.
            if not generate_standard_repn(total, quadratic=False).is_constant():
                slack = (MINIMUM_SLACK + RELATIVE_SLACK * abs(least)) * (least != round(least))
                self.pyomo.minimum[name] = (least - slack, total, None)

    def _blocks_kept(self) -> Expression:
        """A block is a change if its specialty gets more from that group than it had."""
        table, model, counts = self._table, self.pyomo, defaultdict(list)
        for (pool, specialty), count in model.blocks.items():
            if table.last_owner[room_day := self._pools[pool][0]] != NONE:
                counts[int(table.group_of_room_day[room_day]) * len(table.specialties) + specialty].append(
                    count
                )
        model.changed = pyo.Var(list(counts), within=pyo.NonNegativeReals)
        model.changes_counted = pyo.ConstraintList()
        for key, own in counts.items():
            model.changes_counted.add(
                pyo.quicksum(own) - model.changed[key] <= int(self._instance.last_counts[key])
            )
        return -pyo.quicksum(model.changed.values())

    def _level(self) -> Expression:
        """Whole patients make the bound far tighter where cases may be split."""
        table, model = self._table, self.pyomo
        model.level = pyo.Var(bounds=(0, float(self._instance.levels[-1])))
        model.patients = pyo.Var(range(len(table.ward_days)), within=pyo.NonNegativeIntegers)
        model.patients_counted = pyo.Constraint(pyo.Any)
        model.lowest = pyo.Constraint(pyo.Any)
        for ward_day, patients in model.patients.items():
            model.patients_counted[ward_day] = self._sum(*self._entries(ward_day)) - patients >= 0
            model.lowest[ward_day] = (
                int(table.scale[ward_day]) * model.level <= int(table.occupied[ward_day]) + patients
            )
        return model.level

    def start_from(self, selection: Selection) -> Values:
        """The selection as a warm start. HiGHS works out the rest."""
        is_taken = np.isin(self._option, selection.options)
        if self._is_exact:
            size = len(selection.owner)
            is_taken = np.isin(
                self._option * size + self._pool, selection.options * size + selection.room_days
            )
        values = np.full(len(self.mip.variables), np.nan)
        values[: len(is_taken)] = is_taken
        owner = np.where(np.isin(np.arange(len(selection.owner)), selection.room_days), selection.owner, NONE)
        for (pool, specialty), count in self.pyomo.blocks.items():
            values[self.mip.column_of(count)] = np.sum(owner[self._pools[pool]] == specialty)
        return values

    def read(self, values: Values) -> tuple[Selection, Ints]:
        """The block plan, and the options taken, most surely taken first.

        Fractions of blocks are rounded, largest first. Only the exact form's selection has options in it.
        """
        table, owner = self._table, self._table.given_owner.copy()
        counts = [(*pair, values[self.mip.column_of(count)]) for pair, count in self.pyomo.blocks.items()]
        claims = [
            (count - k, pool, who) for pool, who, count in counts for k in range(int(np.ceil(count - 1e-6)))
        ]
        for _, pool, specialty in sorted(claims, reverse=True):
            if (room_day := next((u for u in self._pools[pool] if owner[u] == NONE), None)) is not None:
                owner[room_day] = specialty
        share = values[: len(self._option)].round(3)
        columns = np.flatnonzero(share > 0)
        columns = columns[np.lexsort((-table.minutes[self._option[columns]], -share[columns]))]
        taken = self._option[columns]
        placed = columns[: len(columns) * self._is_exact]
        return Selection(self._option[placed], self._pool[placed], owner), taken

    def reduced_costs(self, duals: Values) -> Floats:
        """What each option of the whole problem would add to the linear form's objective."""
        table, model = self._table, self.pyomo

        def prices(rows: Component) -> list[tuple[Any, float]]:
            return [(index, duals[self.mip.row_of(row)]) for index, row in rows.items()]

        price = np.zeros((len(table.limits), len(table.specialties)))
        for limit, dual in prices(model.shared_limit) + prices(getattr(model, "patients_counted", {})):
            price[limit] += dual
        for (limit, _, specialty), dual in prices(model.room_time):
            price[limit, specialty] = dual
        charged = table.loads.data * price[table.loads.indices, table.specialty[table.entry_option]]
        value = self._instance.values.get(str(self._goal), np.zeros(len(table.case)))
        gain = value - np.bincount(table.entry_option, charged, len(table.case))
        for name, dual in prices(model.minimum):
            gain -= dual * self._instance.values.get(name, 0)
        for (case, group, _), dual in prices(model.own_block):
            own = slice(*np.searchsorted(table.case, [case, case + 1]))
            gain[own] -= dual * (table.group[own] == group)
        by_case = np.zeros(len(table.cases))
        for case, dual in prices(model.case_once):
            by_case[case] = dual
        gain -= by_case[table.case]
        # Those in the model have nothing to add, whatever rows are not priced above.
        gain[self._option] = np.minimum(gain[self._option], 0)
        return gain
