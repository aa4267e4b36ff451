"""Selections of options, what they are worth, and the calls that change them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orpipe.solvers.beds.choices.options import Options
from orpipe.solvers.beds.choices.room_days import Seat
from orpipe.solvers.beds.search import annealing
from orpipe.solvers.beds.search.annealing import NONE, Board, Integers, Reals, Search
from orpipe.solvers.search.chance import stream

# A sum by its name, KEPT, or by its rank the occupancy of a ward-day: LEVEL is the lowest.
Goal = str | int
LEVEL, KEPT, REQUESTS = 0, "blocks_kept", "requested_dates_met"
Figures = dict[Goal, float]
# For the search: the least worth of an urgent case, how much more each aim weighs than the next, and the most
# that priorities within an aim, and all the aims together, may spread. Floats must still tell scores apart.
LEAST_URGENCY, AIM_FACTOR, PRIORITY_SPREAD, AIMS_SPREAD = 32, 8, 1000, 1e7


class Selection(NamedTuple):
    options: Integers
    units: Integers  # of each of these
    owner: Integers  # by unit

    def only(self, is_kept: np.ndarray) -> "Selection":
        return Selection(self.options[is_kept], self.units[is_kept], self.owner)


class Aim(NamedTuple):
    """What annealing maximises, and over which options."""

    options: Integers  # in order
    value: Reals  # by option
    typical: float  # the worth of an ordinary case, which sets the temperature
    floor: Integers  # by cell
    penalty: float  # for each patient short of a floor, or request short of `requests`
    requests: int = 0
    evenness: float = 0.0  # what one more patient in the emptiest cell is worth
    kept: float = -math.inf  # the least of that figure
    # Above this score, keeping a room-day goes before all more score. Below, it is worth `price`.
    enough: float | None = None
    price: float = 0.0


class Space:
    """Its figures leave out the fixed cases, but for the beds that they fill."""

    def __init__(self, options: Options, values: Mapping[str, Reals], urgent: Sequence[str]) -> None:
        self.options = o = options
        self.values, self.urgent = values, [name for name in urgent if values[name].any()]
        # For the search alone, beside worths of at most 1. Selections are always judged in the exact order.
        self.urgency = _urgency([values[name] for name in self.urgent], len(o.case))
        self.key = o.group * len(o.specialties) + o.specialty
        self.key_count = (len(o.first_unit) - 1) * len(o.specialties)
        self.requested = values.get(REQUESTS, np.zeros(len(o.case))).astype(np.int64)
        self._cell_loads = o.loads[:, : len(o.cells)]
        self.is_inpatient = np.diff(self._cell_loads.indptr) > 0
        density = self.scaled("score")[o.viable] / np.maximum(o.minutes[o.viable], 1)
        self.by_merit = o.viable[np.lexsort((-density, -self.urgency[o.viable]))]
        ends = np.concatenate([o.links[:, 0], o.links[:, 1]])
        order = np.argsort(ends, kind="stable")
        self._bulk = o.loads @ (np.arange(len(o.limits)) >= o.shared).astype(np.int64)
        least_bulk = np.full(len(o.cases), self._bulk.max(initial=0))
        np.minimum.at(least_bulk, o.case, self._bulk)
        self._room = self._whole_room()
        self._table = (
            *(np.ascontiguousarray(x, np.int64) for x in (o.case, o.specialty, o.group, self.key, o.day)),
            o.loads.indptr.astype(np.int64),
            *(x.astype(np.int32) for x in (o.loads.indices, o.loads.data)),
            o.shared,
            o.first_unit,
            o.shift,
            np.searchsorted(ends[order], np.arange(len(o.cases) + 1)),
            np.concatenate([o.links, o.links])[order],
            self._bulk,
            least_bulk,
        )
        shortest = int(o.minutes.min()) if len(o.minutes) else 0
        longest = max((sum(s.free for s in r.stretches) for r in o.room_days), default=0)
        self._most_members = min(len(o.cases), longest // shortest + 1 if shortest else len(o.cases))

    def stretch(self, is_stretched: Sequence[bool]) -> None:
        """Makes room for one more case in each of these limits."""
        o, largest = self.options, np.zeros(len(is_stretched), np.int64)
        np.maximum.at(largest, o.loads.indices, o.loads.data)
        o.capacity += largest[o.named_as] * is_stretched
        self._most_members, self._room = len(o.cases), self._whole_room()

    def _whole_room(self) -> Integers:
        o = self.options
        return np.bincount(o.unit_of_limit, o.capacity[o.shared :], len(o.room_days)).astype(np.int64)

    def scaled(self, name: str) -> Reals:
        values = self.values.get(name, np.zeros(len(self.options.case)))
        return values / (np.abs(values).max(initial=0) or 1)

    def empty(self) -> Selection:
        return Selection(np.zeros(0, np.int64), np.zeros(0, np.int64), self.options.given_owner)

    def patients(self, selection: Selection) -> Integers:
        """By cell."""
        cells = len(self.options.cells)
        return self.options.capacity[:cells] - self.board(selection).left[:cells]

    def occupancy(self, selection: Selection) -> Reals:
        return (self.options.cell_base + self.patients(selection)) / self.options.cell_scale

    def figures(self, selection: Selection) -> Figures:
        sums = {name: float(f"{math.fsum(x[selection.options]):.12g}") for name, x in self.values.items()}
        levels = sorted(self.occupancy(selection).tolist()) or [0.0]
        return {**sums, **dict(enumerate(levels)), KEPT: self.kept(selection)}  # type: ignore[dict-item]

    def kept(self, selection: Selection) -> int:
        """Minus the room-days that must change specialty, however each group's rooms are dealt out."""
        o, used = self.options, np.unique(selection.units)
        used = used[o.last_owner[used] != NONE]
        keys = o.unit_group[used] * len(o.specialties) + selection.owner[used]
        return -int(np.maximum(np.bincount(keys, minlength=self.key_count) - self.last_counts, 0).sum())

    @cached_property
    def last_counts(self) -> Integers:
        """By key."""
        o = self.options
        keys = (o.unit_group * len(o.specialties) + o.last_owner)[o.last_owner != NONE]
        return np.bincount(keys, minlength=self.key_count)

    def floor(self, level: float | Reals) -> Integers:
        """The patients that each cell needs for this level."""
        return np.ceil(level * self.options.cell_scale - 1e-9).astype(np.int64) - self.options.cell_base

    @cached_property
    def cell_levels(self) -> list[Reals]:
        """Each value that each cell's occupancy could take."""
        o = self.options
        loads = self._cell_loads[o.viable].tocoo()
        pairs = np.unique(o.case[o.viable][loads.row] * len(o.cells) + loads.col)
        most = np.minimum(
            np.bincount(pairs % max(1, len(o.cells)), minlength=len(o.cells)), o.capacity[: len(o.cells)]
        )
        return [(b + np.arange(n + 1)) / s for b, n, s in zip(o.cell_base, most, o.cell_scale, strict=True)]

    @cached_property
    def levels(self) -> Reals:
        return np.unique(np.concatenate(self.cell_levels or [np.zeros(1)]))

    @cached_property
    def fills(self) -> np.ndarray:
        """By cell and specialty."""
        loads, found = (
            self._cell_loads.tocoo(),
            np.zeros((len(self.options.cells), len(self.options.specialties)), bool),
        )
        found[loads.col, self.options.specialty[loads.row]] = True
        return found

    def filled(self, selection: Selection, order: Integers) -> Selection:
        """Drops what does not fit, if anything, and then adds each of these options that does."""
        board = self.board(selection)
        self._fill(board, order, np.full(len(order), NONE))
        return self._selection(board)

    def topped_up(self, selection: Selection, keeps_blocks: bool = False) -> Selection:
        """Frees the unused room-days, or gives them back, and admits until no case fits anywhere."""
        selection, o = self.dealt_as_last_week(selection), self.options
        is_used = np.isin(np.arange(len(selection.owner)), selection.units)
        unused = np.maximum(o.given_owner, o.last_owner) if keeps_blocks else o.given_owner
        return self.filled(
            selection._replace(owner=np.where(is_used, selection.owner, unused)), self.by_merit
        )

    def dealt_as_last_week(self, selection: Selection) -> Selection:
        """Moves whole lists between the interchangeable rooms of each group."""
        o, moved = self.options, np.arange(len(selection.owner))
        owner = np.where(np.isin(moved, selection.units), selection.owner, NONE)
        for group in np.unique(o.unit_group[o.last_owner != NONE]).tolist():
            free, others = list(o.units(group)), []
            for unit in o.units(group):
                if (home := next((u for u in free if o.last_owner[u] == owner[unit]), None)) is None:
                    others.append(unit)
                else:
                    moved[unit] = home
                    free.remove(home)
            moved[others] = free
        return Selection(selection.options, moved[selection.units], selection.owner[np.argsort(moved)])

    def seats(self, selection: Selection) -> list[Seat]:
        options, units, _ = self.dealt_as_last_week(selection)
        return list(map(self.options.seat, options.tolist(), units.tolist()))

    def search(self, aim: Aim) -> Search:
        """All but the units, which `annealed` adds."""
        o, nothing = self.options, np.zeros(0, np.int64)
        by_key = aim.options[np.lexsort((self._bulk[aim.options], self.key[aim.options]))]
        width = max(map(len, self.cell_levels)) if aim.evenness else int(aim.floor.max(initial=0))
        patients = np.arange(width)
        cell_worth = aim.penalty * (patients < aim.floor[:, None])
        if aim.evenness:
            ranks = np.searchsorted(self.levels, (o.cell_base[:, None] + patients) / o.cell_scale[:, None])
            cell_worth = cell_worth + aim.evenness * (1 - ranks / len(self.levels)) ** 3
        return Search(
            aim.options,
            np.searchsorted(o.case[aim.options], np.arange(len(o.cases) + 1)),
            by_key,
            self._bulk[by_key],
            np.searchsorted(self.key[by_key], np.arange(self.key_count + 1)),
            *(nothing,) * 2,
            aim.value,
            np.ascontiguousarray(cell_worth[: len(o.cells) * (width > 0)], float),
            o.capacity,
            self.requested,
            np.array([aim.requests], np.int64),
            float(aim.penalty),
            np.zeros((annealing.LOG_SIZE, 3), np.int64),
            np.zeros((o.shared, 1 + annealing.HOLDERS), np.int64),
            stream(0),
        )

    def annealed(
        self,
        selection: Selection,
        search: Search,
        units: Integers,
        moves: int,
        heat: tuple[float, float],
        seed: int,
    ) -> Selection:
        """Changes only these units, and those of their specialties from which it takes a case."""
        if not len(units):
            return selection
        keys = self.options.unit_group[units] * len(self.options.specialties) + selection.owner[units]
        board = self.board(selection)
        search = search._replace(
            units=units,
            unit_key=keys,
            lack=search.lack - self.requested[selection.options].sum(),
            log=search.log.copy(),
            holders=np.empty_like(search.holders),
            random=np.array([seed], np.uint64),
        )
        annealing.anneal(board, search, max(moves, 1), *heat)
        return self._selection(board)

    def board(self, selection: Selection) -> Board:
        o, units = self.options, len(selection.owner)
        nobody, members = (
            np.full(len(o.cases), NONE, np.int64),
            np.empty((units, self._most_members), np.int64),
        )
        state = (
            selection.owner.copy(),
            o.capacity.copy(),
            self._room.copy(),
            members,
            np.zeros(units, np.int64),
        )
        board = Board(*self._table, nobody, nobody.copy(), *state)  # type: ignore[call-arg,arg-type]
        self._fill(board, selection.options, selection.units)
        return board

    def _fill(self, board: Board, options: Integers, units: Integers) -> None:
        """A case that follows another finds a seat only once that one has."""
        seated = NONE
        while seated < (seated := board.size.sum()):
            annealing.fill(board, options, units)
            if not len(board.links):
                return

    def _selection(self, board: Board) -> Selection:
        admitted = np.flatnonzero(board.option != NONE)
        return Selection(board.option[admitted], board.unit[admitted], board.owner)


def _urgency(aims: Sequence[Reals], options: int) -> Reals:
    """One whole number for each option. An aim's least and greatest worth both outweigh the next aim's."""
    factor = min(AIM_FACTOR, AIMS_SPREAD ** (1 / max(1, len(aims))))
    urgency, least, most = np.zeros(options), float(LEAST_URGENCY), 0.0
    for values in reversed(aims):
        shares = np.maximum(values / values.max(), (values > 0) / PRIORITY_SPREAD)
        most = max(most, least / shares[shares > 0].min())
        urgency += np.rint(most * shares)
        least, most = factor * least, factor * most
    return urgency


def compile_kernels() -> None:
    """Runs each kernel on a problem of one case."""
    zero, one, edges = np.zeros(1, np.int64), np.ones(1, np.int64), np.arange(2, dtype=np.int64)
    table = (zero, zero, zero, zero, zero, edges, np.zeros(1, np.int32), np.ones(1, np.int32), 0, edges, zero)
    state = (-one, -one, zero.copy(), one.copy(), one.copy(), np.zeros((1, 1), np.int64), zero.copy())
    board = Board(*table, 0 * edges, np.zeros((0, 3), np.int64), one, one, *state)
    worths = (np.ones(1), np.zeros((0, 0)), one, zero, zero.copy(), 1.0)
    log = np.zeros((annealing.LOG_SIZE, 3), np.int64)
    annealing.fill(board, zero, zero)
    annealing.anneal(
        board, Search(zero, edges, zero, one, edges, zero, zero, *worths, log, log, stream(0)), 1, 1.0, 1.0
    )
