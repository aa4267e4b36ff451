"""Solves a linear Pyomo model on HiGHS, with a limit on its work and none on its time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.environ import Constraint, Objective, Var, maximize, value
from pyomo.repn import generate_standard_repn

from orpipe.solvers.deadline import Deadline
from orpipe.solvers.highs.pool import replies_to

Values = NDArray[np.float64]
TOLERANCE = 1e-6
# HiGHS's usual seconds between two checks: a fixed part, and a part for each entry of the matrix.
CHECK_SECONDS, CHECK_SECONDS_PER_ENTRY = 2e-5, 2e-7
# Enough to get past the root of a small model.
LEAST_CHECKS = 50


@dataclass(frozen=True)
class Goal:
    """A linear expression to maximise or minimise."""

    name: str
    expression: Any
    maximise: bool


@dataclass(frozen=True)
class MipResult:
    objective: float | None = None  # None: no solution was found
    bound: float | None = None
    is_infeasible: bool = False
    solutions: Sequence[Values] = field(default=(), repr=False)  # improving, so the best is last
    duals: Values | None = field(default=None, repr=False)  # of a solved LP, by row
    seconds: float = 0.0  # the effort spent, as `Deadline.seconds` counts it

    @property
    def found(self) -> bool:
        return self.objective is not None

    @property
    def is_optimal(self) -> bool:
        if self.objective is None or self.bound is None:
            return False
        return math.isclose(self.objective, self.bound, rel_tol=1e-9, abs_tol=10 * TOLERANCE)


class Mip:
    """A Pyomo model, compiled once to a matrix and solved as often as needed.

    Pyomo's own HiGHS interface solves in this process, where an overrun cannot be stopped. Later edits
    to the model are not seen: use `add_row`, `set_row_bounds`, and `fix` in `solve`.
    """

    def __init__(self, model: Any) -> None:
        self.variables = list(model.component_data_objects(Var))
        self._column = {id(variable): index for index, variable in enumerate(self.variables)}
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        self._lower = np.array([-math.inf if low is None else low for low, _ in bounds], float)
        self._upper = np.array([math.inf if high is None else high for _, high in bounds], float)
        self._integer = np.array([not v.is_continuous() for v in self.variables], np.int32)
        self._starts: list[int] = []
        self._columns: list[int] = []
        self._coefficients: list[float] = []
        self._constants: list[float] = []
        self._row_bounds: list[tuple[float, float]] = []
        self._matrix: tuple[NDArray[Any], ...] | None = None
        self._row: dict[int, int] = {}
        for constraint in model.component_data_objects(Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            self._row[id(constraint)] = self.add_row(body, low, high)
        objectives = model.component_data_objects(Objective, active=True)
        self._goal = next(
            (Goal(o.name, o.expr, o.sense == maximize) for o in objectives), Goal("any", 0, False)
        )

    def row_of(self, constraint: Any) -> int:
        return self._row[id(constraint)]

    def column_of(self, variable: Any) -> int:
        return self._column[id(variable)]

    def add_row(self, expression: Any, low: float | None = None, high: float | None = None) -> int:
        columns, coefficients, constant = self._linear(expression)
        self._starts.append(len(self._columns))
        self._columns += columns
        self._coefficients += coefficients
        self._constants.append(constant)
        self._row_bounds.append((-math.inf, math.inf))
        self._matrix = None
        self.set_row_bounds(len(self._starts) - 1, low, high)
        return len(self._starts) - 1

    def set_row_bounds(self, row: int, low: float | None = None, high: float | None = None) -> None:
        constant = self._constants[row]
        self._row_bounds[row] = (
            -math.inf if low is None else low - constant,
            math.inf if high is None else high - constant,
        )

    def load(self, values: Values) -> None:
        """Puts a solution into the Pyomo variables."""
        for variable, number in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)

    def solve(
        self,
        deadline: Deadline,
        goal: Goal | None = None,
        *,
        start: Values | bool = False,
        fix: Iterable[tuple[Any, float]] = (),
        relax: bool = False,
        load: bool = True,
        seed: int = 0,
        nodes: int | None = None,
        gap: float = 0.0,
        options: Mapping[str, Any] | None = None,
    ) -> MipResult:
        """Optimises `goal`, or the model's objective, on one thread.

        `start=True` warm-starts from the variables that have a value. `fix` holds variables for this solve
        only, and `relax` drops integrality. With `load=False` the variables stay untouched, so several
        threads can share one Mip. A solve ends on `nodes`, on the relative `gap`, or when it has spent the
        deadline's effort, so it gives the same result every time. A linear model is solved to the end.
        """
        if deadline.expired:
            return MipResult()
        goal = goal or self._goal
        sign = -1.0 if goal.maximise else 1.0
        columns, coefficients, constant = self._linear(goal.expression)
        if not self.variables:
            holds = all(low - TOLERANCE <= 0 <= high + TOLERANCE for low, high in self._row_bounds)
            return (
                MipResult(constant, constant, solutions=[np.zeros(0)])
                if holds
                else MipResult(is_infeasible=True)
            )
        cost = np.zeros(len(self.variables))
        cost[columns] = coefficients
        request = self._request(fix, relax)
        request.update(cost=sign * cost, offset=sign * constant)
        request["start"] = None if relax else self._start(start)
        request["options"] = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "random_seed": seed}
        if nodes is not None:
            request["options"]["mip_max_nodes"] = nodes
        request["options"] |= options or {}
        check_seconds = CHECK_SECONDS + CHECK_SECONDS_PER_ENTRY * len(self._columns)
        request["checks"] = max(LEAST_CHECKS, deadline.seconds / check_seconds)
        solutions: list[Values] = []
        last: dict[str, Any] = {}
        for last in replies_to(request, deadline):
            if "error" in last:
                raise ValueError(last["error"])
            if "values" in last:
                values = np.where(request["integer"], np.round(last["values"]), last["values"])
                if not solutions or not np.array_equal(values, solutions[-1]):
                    solutions.append(values)
        bound = sign * last["bound"] if math.isfinite(last.get("bound", math.inf)) else None
        spent = check_seconds * last.get("checks", 0)
        if not solutions:
            return MipResult(None, bound, last.get("infeasible", False), seconds=spent)
        if load:
            self.load(solutions[-1])
        duals = sign * last["duals"] if "duals" in last else None
        return MipResult(float(cost @ solutions[-1]) + constant, bound, False, solutions, duals, spent)

    def _linear(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"Not linear: {expression}")
        columns = [self._column[id(variable)] for variable in terms.linear_vars]
        return columns, list(terms.linear_coefs), float(value(terms.constant))

    def _request(self, fix: Iterable[tuple[Any, float]], relax: bool) -> dict[str, Any]:
        if self._matrix is None:
            self._matrix = (
                np.array(self._starts, np.int32),
                np.array(self._columns, np.int32),
                np.array(self._coefficients, float),
            )
        lower, upper = self._lower.copy(), self._upper.copy()
        for variable, number in fix:
            lower[self.column_of(variable)] = upper[self.column_of(variable)] = number
        return {
            "matrix": self._matrix,
            "lower": lower,
            "upper": upper,
            "row_lower": np.array([low for low, _ in self._row_bounds], float),
            "row_upper": np.array([high for _, high in self._row_bounds], float),
            "integer": np.zeros_like(self._integer) if relax else self._integer,
        }

    def _start(self, start: Values | bool) -> tuple[NDArray[np.int32], Values] | None:
        if start is False:
            return None
        values = np.array([v.value for v in self.variables], float) if start is True else start
        known = np.flatnonzero(~np.isnan(values))
        return (known.astype(np.int32), values[known]) if len(known) else None


def solve_in_order(
    mip: Mip,
    goals: Sequence[Goal],
    deadline: Deadline,
    *,
    start: bool = False,
    seed: int = 0,
    nodes: int | None = None,
) -> list[MipResult]:
    """Optimises each goal without worsening those before it. The best solution is left in the variables.

    There is one result for each goal until the first that finds nothing. A later goal's bound holds for
    the whole problem only if all goals before it are optimal.
    """
    results: list[MipResult] = []
    rows, left = [], 1.0
    for index, goal in enumerate(goals):
        share = deadline.part(left * (1.0 if index == len(goals) - 1 else 0.6))
        result = mip.solve(
            share, goal, start=results[-1].solutions[-1] if results else start, seed=seed, nodes=nodes
        )
        results.append(result)
        if result.objective is None:
            break
        left = max(0.4 * left, left - result.seconds / deadline.seconds)
        slack = TOLERANCE + 1e-9 * abs(result.objective)
        low, high = (result.objective - slack, None) if goal.maximise else (None, result.objective + slack)
        rows.append(mip.add_row(goal.expression, low, high))
    for row in rows:
        mip.set_row_bounds(row)
    return results
