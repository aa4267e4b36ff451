"""Places the pinned cases and the promised ones, or names the bookings that cannot all be kept.

The pins are first fitted in among the promises. Failing that, they are placed alone. If the search leaves
some over, it narrows them to a small set that does not fit, and HiGHS tries to prove that. With no proof,
both go on looking for a plan.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from orpipe.errors import Fault
from orpipe.model.stretches import Busy
from orpipe.solvers.arrays import Ints
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.pins import (
    conflict,
    double_bookings,
    impossible,
    narrow_conflict,
    refuse,
    surplus_surgeons,
)
from orpipe.solvers.plan.reasons import Reasons
from orpipe.solvers.plan.search.checks import FITS
from orpipe.solvers.plan.search.insertion import INTACT, SAME_TIME
from orpipe.solvers.plan.search.local_search import LocalSearch
from orpipe.solvers.plan.search.parameters import MOVES_PER_SECOND

# The pins are a hard rule, so they may have this many times the stage's limit, and at least these seconds.
OVERRUN, LEAST_SECONDS = 5, 5
# The moves for each pin in a quick trial, in the first run, in a further run, and in a long one.
TRIAL_MOVES, FIRST_MOVES, FURTHER_MOVES, LONG_MOVES = 50, 500, 1000, 2000
# Emptying the plan and filling it again costs about this many moves for each pin.
REFILL_MOVES = 5
# For pins that are left over, the shares of the effort: for proofs on small sets, for HiGHS on all, and for
# more search. The first has at most these seconds.
PROOF_SHARE, EXACT_SHARE, SEARCH_SHARE, MOST_PROOF_SECONDS = 0.3, 0.3, 0.4, 15
# Of the proofs' effort, a set gets this share for its trial, and the second for narrowing and for HiGHS each.
TRIAL_SHARE, NARROWING_SHARE = 0.2, 0.4


class Pins:
    """The search's plan must be empty. `pins_placed` is its first level."""

    def __init__(self, search: LocalSearch) -> None:
        self._search, self._encoding, self._objective = search, search.encoding, search.objective
        self._hospital, numbers = self._encoding.hospital, self._encoding.numbers
        self._pinned = np.array([numbers[case_id] for case_id in self._objective.pinned], np.int64)
        self._promised = np.array([numbers[case_id] for case_id in self._objective.promised], np.int64)
        # With the cases that they wait for.
        self._pool = np.flatnonzero(search.data.cases["tier"] == 0) if len(self._pinned) else self._pinned
        self._moves = 0

    def place(self, deadline: Deadline) -> None:
        """Fits the pins in among the promises or, failing that, the promises round the pins.

        Raises InputError if the pins cannot all be kept.
        """
        pins = len(self._pinned)
        refuse([*self._impossible(), *self._double_bookings()])
        if len(self._promised):
            self._fill_promises()
            self._search.fill(self._pool)
            pool = np.union1d(self._pool, self._promised)
            if not pins or self._anneal(pool, pins, LONG_MOVES * self._lacking, deadline):
                return
        if pins:
            allowance = deadline.lasting(max(OVERRUN * deadline.seconds, LEAST_SECONDS))
            self._all_fit(self._pinned, FIRST_MOVES, allowance)
            lacking = pins + 1
            while 0 < self._lacking < lacking:  # No proof is sought while the search still gains.
                lacking = self._lacking
                self._anneal(self._pool, pins, FURTHER_MOVES * pins, allowance)
            if self._lacking:
                self._settle(allowance)
            self._fill_promises()

    @property
    def _lacking(self) -> int:
        return len(self._pinned) - self._search.score[0]

    def _fill_promises(self) -> None:
        for keep in (INTACT, SAME_TIME):
            self._search.fill(self._promised, keep, on_best_day=True)

    def _anneal(self, pool: Ints, goal: int, moves: int, deadline: Deadline) -> bool:
        """Whether it gets `goal` pins placed."""
        most = min(moves, MOVES_PER_SECOND * deadline.seconds)
        self._moves += self._search.improve(0, pool, goal, most, deadline) + REFILL_MOVES * goal
        return self._search.score[0] >= goal

    def _until_spent(self, deadline: Deadline) -> Callable[[], bool]:
        """Tells whether any of this effort is left, counted in moves from now."""
        end = self._moves + MOVES_PER_SECOND * deadline.seconds
        return lambda: self._moves < end and not deadline.expired

    def _with_predecessors(self, pinned: Ints) -> Ints:
        return np.union1d(pinned, np.setdiff1d(self._pool, self._pinned))

    def _all_fit(self, pinned: Ints, moves_each: int, deadline: Deadline) -> bool:
        """Empties the plan, and tries these pins alone."""
        pool = self._with_predecessors(pinned)
        self._search.restore(self._encoding.encode(()))
        self._search.fill(pool, is_thorough=True)
        return self._anneal(pool, len(pinned), moves_each * len(pinned), deadline)

    def _settle(self, deadline: Deadline) -> None:
        """For pins that the search has left over: finds them a place, or says which cannot all be kept."""
        pins, best = len(self._pinned), self._search.snapshot()
        proving = deadline.lasting(min(PROOF_SHARE * deadline.seconds, MOST_PROOF_SECONDS))
        may_prove, groups = self._until_spent(proving), self._groups()
        for group in filter(self._is_overfull, groups):
            self._refuse(group, deadline)
        for group in groups:
            if may_prove() and not self._all_fit(group, TRIAL_MOVES, proving.part(TRIAL_SHARE)):
                each = proving.part(NARROWING_SHARE)
                self._solve_exactly(self._narrowed(group, each), each)
        if not self._solve_exactly(self._pinned, deadline.part(EXACT_SHARE)):
            self._search.restore(best)
        searching = deadline.part(SEARCH_SHARE)
        may_search = self._until_spent(searching)
        while self._lacking and may_search():
            self._anneal(self._pool, pins, LONG_MOVES * pins, searching)
        refuse(
            fault
            for case_id, why in self._stuck(self._pinned).items()
            for fault in conflict(self._hospital.pins, [case_id], why, is_proven=False)
        )

    def _solve_exactly(self, pinned: Ints, deadline: Deadline) -> bool:
        """Raises if they are proven not to fit. Makes them the plan if they are found to."""
        from orpipe.solvers.plan.exact.solve import place_all

        cases = [self._encoding.cases[n] for n in self._with_predecessors(pinned)]
        placements, is_impossible = place_all(self._objective, cases, deadline)
        if is_impossible:
            self._refuse(pinned, deadline)
        if placements is not None:
            self._search.restore(self._encoding.encode(placements))
        return placements is not None

    def _is_overfull(self, pinned: Ints) -> bool:
        """Whether they take longer than all the sessions that they may have. It needs no model."""
        data, cases = self._search.data, self._search.data.cases[pinned]
        may_have = data.takes[cases["fit"]] & (cases["days"][:, None] >> data.sessions["day"] & 1 > 0)
        offered = self._encoding.resources.session_left()[may_have.any(axis=0)].sum()
        return bool(cases["shortest"].sum() > offered)

    def _refuse(self, pinned: Ints, deadline: Deadline) -> None:
        """Raises for pins that are proven not to fit, naming one that a greedy fill leaves over."""
        self._all_fit(pinned, 0, deadline)
        examples = (f"{case_id} is left over: {why}" for case_id, why in self._stuck(pinned).items())
        case_ids = [self._encoding.cases[n].case_id for n in pinned]
        refuse(conflict(self._hospital.pins, case_ids, next(examples, "")))

    def _stuck(self, pinned: Ints, is_alone: bool = False) -> dict[str, str]:
        """Those that are not in the plan and do not fit it, and why."""
        reasons, left = Reasons(self._search), pinned[~self._search.is_placed[pinned]]
        found = zip(left, self._search.probe(left), strict=True)
        left_out = (
            reasons.of(n, blocker, is_alone) for n, blocker in found if not is_alone or blocker.check != FITS
        )
        return {item.case_id: item.detail for item in left_out}

    def _impossible(self) -> Iterator[Fault]:
        for case_id, why in self._stuck(self._pinned, is_alone=True).items():
            pin = self._hospital.pins[case_id]
            yield impossible(pin, surplus_surgeons(self._hospital, pin) or why)

    def _double_bookings(self) -> list[Fault]:
        """The pairs whose fixed starts put a room or a person in two cases at once."""
        hospital, rooms, people = self._hospital, [], []
        for case_id in self._objective.pinned:
            pin, case = hospital.pins[case_id], hospital.cases[case_id]
            if pin.start is not None and (surgeons := hospital.surgeons_for(case)):
                shortest = min(hospital.room_minutes(case, who) for who in surgeons)
                when = pin.date, pin.start, pin.start + shortest
                held = dict.fromkeys([*pin.staff, *(surgeons if len(surgeons) == 1 else ())])
                rooms += [Busy(pin.room_id, case_id, *when)] if pin.room_id else []
                people += [Busy(s, case_id, *when) for s in held if s is not None and s in hospital.people]
        return [*double_bookings(hospital.pins, rooms), *double_bookings(hospital.pins, people)]

    def _groups(self) -> list[Ints]:
        """The pins that share something, or a day, with one left over. The smallest come first."""
        sharing: dict[Hashable, list[int]] = defaultdict(list)
        book, is_placed = self._encoding.book, self._search.is_placed
        for number in self._pinned:
            case = self._encoding.cases[number]
            pin = self._hospital.pins[case.case_id]
            keys: set[Hashable] = {pin.date, (pin.date, "room", pin.room_id or case.specialty)}
            keys |= {key for who in (case.surgeon_id, *pin.staff) if who for key in ((pin.date, who), who)}
            keys |= {(pin.date, resource) for resource, _ in book.holds(case)}
            keys |= {account for mode in book.modes(case, pin.date) for account, _ in mode.charges}
            for key in keys:
                sharing[key].append(number)
        groups = {
            tuple(group) for group in (*sharing.values(), list(self._pinned)) if not is_placed[group].all()
        }
        return [np.array(group) for group in sorted(groups, key=lambda group: (len(group), group))]

    def _narrowed(self, pinned: Ints, deadline: Deadline) -> Ints:
        """A few of these pins that still seem not to fit."""
        cases = self._search.data.cases[pinned]
        suspects = pinned[np.lexsort((cases["fit"], cases["days"]))].tolist()

        def is_conflict(rest: list[int]) -> bool:
            return not (self._all_fit(np.array(rest, np.int64), TRIAL_MOVES, deadline) or deadline.expired)

        return np.sort(narrow_conflict(suspects, is_conflict, self._until_spent(deadline)))
