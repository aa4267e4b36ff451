"""Selections of options, what they are worth, and the compiled loops that change them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orpipe.domain.schedules import Admission
from orpipe.stages.beds import annealing
from orpipe.stages.beds.annealing import NONE, Integers, Search, State, Table
from orpipe.stages.beds.figures import Figures
from orpipe.stages.beds.options import Options

# For the search alone, beside scores of at most 1. Selections are always judged in the exact order.
WEIGHT_OF_PATIENT_SHORT = 2.0
WEIGHT_OF_DUE = 2.0**6
WEIGHT_OF_ON_TIME = 2.0**10
WEIGHT_OF_PIN = 2.0**16
NO_FLOOR = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Selection:
    option: Integers  # by case; NONE if it is not admitted
    unit: Integers  # by case
    owner: Integers  # by unit

    @property
    def chosen(self) -> Integers:
        return self.option[self.option != NONE]

    def without(self, dropped: NDArray[np.bool_]) -> "Selection":
        return replace(
            self, option=np.where(dropped, NONE, self.option), unit=np.where(dropped, NONE, self.unit)
        )


@dataclass(frozen=True, eq=False)
class Aim:
    """What annealing maximises, and over which options."""

    value: NDArray[np.float64]
    floor: Integers
    options: Integers  # in order
    typical: float  # the worth of an ordinary case, which sets the temperature
    urgency: NDArray[np.float64]  # by specialty: what its pins and due cases should add up to


class Standing(NamedTuple):
    """How well a selection meets an aim, in order of importance."""

    urgency: float
    surplus: int  # minus the patients short of the floors
    worth: float


class Space:
    """Its figures leave out the fixed cases, but for the beds that they fill."""

    def __init__(self, options: Options) -> None:
        self.options = o = options
        arrays = (o.case, o.specialty, o.group, o.loads.indptr, o.loads.indices, o.loads.data, o.capacity)
        case, specialty, group, *loads = (np.ascontiguousarray(array, np.int64) for array in arrays)
        first_entry, limit, amount, capacity = loads
        self._table = Table(
            case, specialty, group, first_entry, limit, amount, capacity, o.shared, o.first_unit, o.shift
        )
        self._cell_loads = o.loads[:, : len(o.cells)]
        shortest = max(int(o.minutes.min(initial=1)), o.problem.slot_minutes, 1)
        longest = max((sum(s.free // shortest + 1 for s in r.stretches) for r in o.room_days), default=0)
        self._most_members = len(o.cases) if 0 in o.minutes else min(len(o.cases), longest)
        self.urgency = (
            WEIGHT_OF_PIN * o.is_pinned[o.case]
            + WEIGHT_OF_ON_TIME * o.values["due_on_time"]
            + WEIGHT_OF_DUE * o.values["due_done"]
        )
        self.worth = o.values["score"] / (o.values["score"].max(initial=0) or 1)
        density = self.worth[o.viable] / np.maximum(o.minutes[o.viable], 1)
        self.by_merit = o.viable[np.lexsort((-density, -self.urgency[o.viable]))]
        self.is_inpatient = np.diff(self._cell_loads.indptr) > 0
        self.levels = self._possible_levels()
        # Which specialties draw on each shared limit.
        is_shared = o.loads.indices < o.shared
        self.draws_on = np.zeros((o.shared, len(o.specialties)), bool)
        self.draws_on[o.loads.indices[is_shared], o.specialty[o.entry_option[is_shared]]] = True

    def empty(self) -> Selection:
        nobody = np.full(len(self.options.cases), NONE, np.int64)
        return Selection(nobody, nobody, self.options.given_owner)

    def patients(self, selection: Selection) -> Integers:
        """By cell."""
        return self.used(selection)[: len(self.options.cells)]

    def used(self, selection: Selection) -> Integers:
        return self._state(selection).used

    def figures(self, selection: Selection) -> Figures:
        o, chosen = self.options, selection.chosen
        levels = (o.cell_base + self.patients(selection)) / o.cell_scale
        on_time, done, score = (
            math.fsum(o.values[name][chosen]) for name in ("due_on_time", "due_done", "score")
        )
        return Figures(round(on_time), round(done), min(levels.tolist(), default=0.0), float(f"{score:.12g}"))

    def floor(self, level: float) -> Integers:
        """The patients that each cell needs for this level."""
        return np.ceil(level * self.options.cell_scale - 1e-9).astype(np.int64) - self.options.cell_base

    def standing(self, selection: Selection, aim: Aim) -> Standing:
        short = np.maximum(aim.floor - self.patients(selection), 0).sum()
        urgency = self.urgency[selection.chosen]
        return Standing(urgency.sum(), -short, round((aim.value[selection.chosen] - urgency).sum(), 9))

    def urgency_of(self, options: Integers) -> NDArray[np.float64]:
        """By specialty, with each case's most urgent of these options."""
        o = self.options
        most = np.zeros(len(o.cases))
        np.maximum.at(most, o.case[options], self.urgency[options])
        return np.bincount(o.case_specialty, most, len(o.specialties)).astype(np.float64)

    def as_good_as(self, selection: Selection) -> Integers:
        """The options of the admitted cases that lose nothing in score or urgency."""
        now = selection.option[self.options.case]
        is_as_good = (now != NONE) & (self.worth >= self.worth[now]) & (self.urgency >= self.urgency[now])
        return self.options.viable[is_as_good[self.options.viable]]

    def keeps_pins(self, selection: Selection) -> bool:
        return bool((selection.option[self.options.is_pinned] != NONE).all())

    def is_valid(self, selection: Selection) -> bool:
        admitted = selection.option != NONE
        state = self._blank(selection.owner)
        return bool(
            annealing.load(self._table, state, NO_FLOOR, selection.option[admitted], selection.unit[admitted])
        )

    def filled(self, selection: Selection, order: Integers) -> Selection:
        state = self._state(selection)
        annealing.fill(self._table, state, NO_FLOOR, order)
        return Selection(state.option, state.unit, state.owner)

    def topped_up(self, selection: Selection) -> Selection:
        """Frees the unused room-days, and admits until no case fits anywhere."""
        is_used = np.isin(np.arange(len(selection.owner)), selection.unit)
        owner = np.where(is_used, selection.owner, self.options.given_owner)
        return self.filled(replace(selection, owner=owner), self.by_merit)

    def seats(self, selection: Selection, aim: Aim, specialties: Sequence[int]) -> tuple[Integers, Integers]:
        """Each option of these specialties with each unit that they own and it fits."""
        o = self.options
        options = np.union1d(aim.options[np.isin(o.specialty[aim.options], specialties)], selection.chosen)
        units = np.flatnonzero(np.isin(selection.owner, specialties))
        groups = np.searchsorted(o.first_unit, units, "right") - 1
        rows, columns = np.nonzero(
            (o.group[options, None] == groups) & (o.specialty[options, None] == selection.owner[units])
        )
        return options[rows], units[columns]

    def annealed(
        self,
        selection: Selection,
        aim: Aim,
        seats: tuple[Integers, Integers],
        moves: int,
        heat: tuple[float, float],
        seed: int,
    ) -> Selection:
        seat_option, seat_unit = seats
        if not len(seat_option):
            return selection
        cases, by_unit = self.options.case[seat_option], np.argsort(seat_unit)
        search = Search(
            seat_option,
            seat_unit,
            np.searchsorted(cases, np.arange(len(selection.option) + 1)),
            by_unit,
            np.searchsorted(seat_unit[by_unit], np.arange(len(selection.owner) + 1)),
            np.unique(cases),
            aim.value,
            aim.floor,
            WEIGHT_OF_PATIENT_SHORT,
            np.zeros((annealing.LOG_SIZE, 3), np.int64),
            np.array([seed], np.uint64),
        )
        state = self._state(selection)
        best = state._replace(option=state.option.copy(), unit=state.unit.copy())
        annealing.anneal(
            self._table, state, search, best, max(moves, 1), heat[0] * aim.typical, heat[1] * aim.typical
        )
        return Selection(best.option, best.unit, selection.owner)

    def admissions(self, selection: Selection) -> list[Admission]:
        pairs = zip(selection.option.tolist(), selection.unit.tolist(), strict=True)
        return [self.options.admission(option, unit) for option, unit in pairs if option != NONE]

    def _blank(self, owner: Integers) -> State:
        nobody = self.empty().option
        used, size = np.zeros(len(self.options.limits), np.int64), np.zeros(len(owner), np.int64)
        members = np.empty((len(owner), self._most_members), np.int64)
        return State(nobody, nobody.copy(), owner.copy(), used, members, size)

    def _state(self, selection: Selection) -> State:
        state, admitted = self._blank(selection.owner), selection.option != NONE
        annealing.load(self._table, state, NO_FLOOR, selection.option[admitted], selection.unit[admitted])
        return state

    def _possible_levels(self) -> NDArray[np.float64]:
        """Each value that the level can take, in order."""
        o = self.options
        if not o.cells:
            return np.zeros(1)
        loads = self._cell_loads[o.viable].tocoo()
        pairs = np.unique(o.case[o.viable][loads.row] * len(o.cells) + loads.col)
        most = np.minimum(
            np.bincount(pairs % len(o.cells), minlength=len(o.cells)), o.capacity[: len(o.cells)]
        )
        by_cell = [
            (base + np.arange(n + 1)) / scale
            for base, n, scale in zip(o.cell_base, most, o.cell_scale, strict=True)
        ]
        levels = np.unique(np.concatenate(by_cell))
        return levels[levels <= min(cell[-1] for cell in by_cell)]


def compile_kernels() -> None:
    """Runs each kernel on a problem of one case."""
    zero, one, edges = np.zeros(1, np.int64), np.ones(1, np.int64), np.arange(2, dtype=np.int64)
    table = Table(zero, zero, zero, edges, zero, one, one, 0, edges, zero)
    state = State(-one, -one, zero.copy(), zero.copy(), np.zeros((1, 1), np.int64), zero.copy())
    log, random = np.zeros((annealing.LOG_SIZE, 3), np.int64), np.zeros(1, np.uint64)
    search = Search(zero, zero, edges, zero, edges, zero, np.ones(1), NO_FLOOR, 1.0, log, random)
    annealing.load(table, state, NO_FLOOR, zero, zero)
    annealing.fill(table, state, NO_FLOOR, zero)
    annealing.anneal(table, state, search, state, 1, 1.0, 1.0)
