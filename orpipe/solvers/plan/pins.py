"""Places the pinned cases and the promised ones, or names the bookings that cannot all be kept."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import NoReturn

import numpy as np

from orpipe.errors import Fault, InputError
from orpipe.model.clock import day_text
from orpipe.model.stretches import Busy, clashes
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.plan.reasons import Reasons
from orpipe.solvers.plan.search.insertion import INTACT, SAME_TIME
from orpipe.solvers.plan.search.layout import FITS, Array
from orpipe.solvers.plan.search.searcher import MOVES_PER_SECOND, Searcher

# The pins are a hard rule, so they may have this many times the stage's limit, and at least these seconds.
OVERRUN, LEAST_SECONDS = 5, 5
MOST_SECONDS_FOR_PROOF = 15
# Emptying the board and filling it again costs about this many moves for each pin.
REFILL_MOVES = 5
MOST_NAMED = 20


class Pins:
    """The searcher's board must be empty. `pins_placed` is its first level."""

    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._encoding, self._objective = searcher, searcher.encoding, searcher.objective
        self._hospital, numbers = self._encoding.hospital, self._encoding.numbers
        self._pinned = np.array([numbers[case_id] for case_id in self._objective.pinned], np.int64)
        self._promised = np.array([numbers[case_id] for case_id in self._objective.promised], np.int64)
        # With the cases that they wait for.
        self._pool = np.flatnonzero(searcher.tables.cases["tier"] == 0) if len(self._pinned) else self._pinned
        self._moves = 0

    def place(self, deadline: Deadline) -> None:
        """Fits the pins in among the promises or, failing that, the promises round the pins."""
        searcher, pins = self._searcher, len(self._pinned)
        if faults := [*self._impossible(), *self._clashing()]:
            raise InputError(faults)
        if len(self._promised):
            self._fill_promises()
            searcher.fill(self._pool)
            if not pins or self._search(
                np.union1d(self._pool, self._promised), pins, 2000 * self._lacking, deadline
            ):
                return
        if pins:
            allowance = deadline.lasting(max(OVERRUN * deadline.seconds, LEAST_SECONDS))
            self._all_fit(self._pinned, 500, allowance)
            lacking = pins + 1
            while 0 < self._lacking < lacking:  # No proof is sought while the search still gains.
                lacking = self._lacking
                self._search(self._pool, pins, 1000 * pins, allowance)
            if self._lacking:
                self._settle(allowance)
            self._fill_promises()

    @property
    def _lacking(self) -> int:
        return len(self._pinned) - self._searcher.score[0]

    def _fill_promises(self) -> None:
        for keep in (INTACT, SAME_TIME):
            self._searcher.fill(self._promised, keep, is_at_home=True)

    def _search(self, pool: Array, goal: int, moves: int, deadline: Deadline) -> bool:
        most = min(moves, MOVES_PER_SECOND * deadline.seconds)
        self._moves += self._searcher.improve(0, pool, goal, most, deadline) + REFILL_MOVES * goal
        return self._searcher.score[0] >= goal

    def _until_spent(self, deadline: Deadline) -> Callable[[], bool]:
        """Tells whether any of this effort is left, counted in moves from now."""
        end = self._moves + MOVES_PER_SECOND * deadline.seconds
        return lambda: self._moves < end and not deadline.expired

    def _all_fit(self, pinned: Array, moves_each: int, deadline: Deadline) -> bool:
        pool = np.union1d(pinned, np.setdiff1d(self._pool, self._pinned))
        self._searcher.restore(self._encoding.spots_of(()))
        self._searcher.fill(pool, is_thorough=True)
        return self._search(pool, len(pinned), moves_each * len(pinned), deadline)

    def _settle(self, deadline: Deadline) -> None:
        """For pins that the search has left over: finds them a place, or says which cannot all be kept."""
        searcher, pins = self._searcher, len(self._pinned)
        spots = searcher.board.spots.copy()
        proving = deadline.lasting(min(0.3 * deadline.seconds, MOST_SECONDS_FOR_PROOF))
        may_prove = self._until_spent(proving)
        groups = self._groups()
        for group in filter(self._is_overfull, groups):
            self._refuse(group, deadline)
        for group in groups:
            if may_prove() and not self._all_fit(group, 50, proving.part(0.2)):
                self._solve_exactly(self._narrowed(group, proving.part(0.4)), proving.part(0.4))
        if not self._solve_exactly(self._pinned, deadline.part(0.3)):
            searcher.restore(spots)
        may_search = self._until_spent(deadline.part(0.4))
        while self._lacking and may_search():
            self._search(self._pool, pins, 2000 * pins, deadline.part(0.4))
        message = "No plan was found that keeps this booking beside the others."
        if stuck := self._stuck(self._pinned):
            raise InputError(
                self._hospital.pins[case_id].fault(f"{message} {why}") for case_id, why in stuck.items()
            )

    def _solve_exactly(self, pinned: Array, deadline: Deadline) -> bool:
        """Raises if they are proven not to fit. Puts them on the board if they are found to."""
        from orpipe.solvers.plan.exact.solve import place_all

        cases = [self._encoding.cases[n] for n in np.union1d(pinned, np.setdiff1d(self._pool, self._pinned))]
        placements, is_impossible = place_all(self._objective, cases, deadline)
        if is_impossible:
            self._refuse(pinned, deadline)
        if placements is not None:
            self._searcher.restore(self._encoding.spots_of(placements))
        return placements is not None

    def _is_overfull(self, pinned: Array) -> bool:
        """Whether they take longer than all the sessions that they may have. It needs no model."""
        t, cases = self._searcher.tables, self._searcher.tables.cases[pinned]
        may_have = t.takes[cases["fit"]] & (cases["days"][:, None] >> t.sessions["day"] & 1 > 0)
        return bool(
            cases["shortest"].sum() > self._encoding.theatre.session_left()[may_have.any(axis=0)].sum()
        )

    def _refuse(self, pinned: Array, deadline: Deadline) -> NoReturn:
        self._all_fit(pinned, 0, deadline)
        ids = [self._encoding.cases[n].case_id for n in pinned]
        names = ", ".join(ids[:MOST_NAMED]) + " and more" * (len(ids) > MOST_NAMED)
        example = "".join(
            f" {case_id} is left over: {why}" for case_id, why in list(self._stuck(pinned).items())[:1]
        )
        message = f"The bookings of {names} cannot all be kept.{example}"
        raise InputError(self._hospital.pins[case_id].fault(message) for case_id in ids)

    def _stuck(self, pinned: Array, is_alone: bool = False) -> dict[str, str]:
        """Those that are not on the board and do not fit it, and why."""
        reasons, left = Reasons(self._searcher), pinned[~self._searcher.is_placed[pinned]]
        found = zip(left, self._searcher.survey(left), strict=True)
        left_out = (
            reasons.of(n, blocker, is_alone)
            for n, blocker in found
            if not is_alone or blocker["test"] != FITS
        )
        return {item.case_id: item.detail for item in left_out}

    def _impossible(self) -> Iterator[Fault]:
        hospital = self._hospital
        for case_id, why in self._stuck(self._pinned, is_alone=True).items():
            pin, case = hospital.pins[case_id], hospital.cases[case_id]
            booked = {s for s in pin.staff if s in hospital.people and hospital.people[s].role == "surgeon"}
            if len(surgeons := booked | {case.surgeon_id} - {None}) > 1 + hospital.needs(case, "assistant"):
                why = f"It would have {len(surgeons)} surgeons: {', '.join(sorted(map(str, surgeons)))}."
            yield pin.fault(f"{case_id} cannot be done as booked on {day_text(pin.date)}. {why}")

    def _clashing(self) -> Iterator[Fault]:
        """The pairs whose fixed starts put a room or a person in two cases at once."""
        hospital, rooms, people = self._hospital, [], []
        for case_id in self._objective.pinned:
            pin, case = hospital.pins[case_id], hospital.cases[case_id]
            if pin.start is not None and (surgeons := hospital.surgeons_for(case)):
                when = (
                    pin.date,
                    pin.start,
                    pin.start + min(hospital.room_minutes(case, s) for s in surgeons),
                )
                held = dict.fromkeys([*pin.staff, *(surgeons if len(surgeons) == 1 else ())])
                rooms += [Busy(pin.room_id, case_id, *when)] if pin.room_id else []
                people += [Busy(s, case_id, *when) for s in held if s is not None and s in hospital.people]
        for first, second, minutes in (*clashes(rooms), *clashes(people)):
            message = f"{first} and {second} both need {first.who} for {minutes} minutes."
            yield from (hospital.pins[busy.case_id].fault(message) for busy in (first, second))

    def _groups(self) -> list[Array]:
        """The pins that share something, or a day, with one left over. The smallest come first."""
        sharing: dict[Hashable, list[int]] = defaultdict(list)
        book, is_placed = self._encoding.book, self._searcher.is_placed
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

    def _narrowed(self, pinned: Array, deadline: Deadline) -> Array:
        """Drops ever smaller runs of the pins, for as long as the rest still seem not to fit."""
        cases = self._searcher.tables.cases[pinned]
        suspects, run = pinned[np.lexsort((cases["fit"], cases["days"]))], len(pinned)
        may_go_on = self._until_spent(deadline)
        while run > 1 and may_go_on():
            run, first = (run + 1) // 2, 0
            while first < len(suspects) and may_go_on():
                rest = np.delete(suspects, slice(first, first + run))
                if self._all_fit(rest, 50, deadline) or deadline.expired:
                    first += run
                else:
                    suspects = rest
        return np.sort(suspects)
