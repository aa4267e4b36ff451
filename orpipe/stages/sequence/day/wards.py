"""Beds on the day. A patient who is expected, or an emergency, is never refused for lack of one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from orpipe.domain.schedules import Admission, Placement
from orpipe.domain.violations import Violation
from orpipe.primitives.book import Book
from orpipe.primitives.kinds import Account, Budget, Mode, Primitive, Why
from orpipe.primitives.scope import Schedule
from orpipe.rules import beds
from orpipe.stages.sequence.problem import SequenceProblem


class Wards:
    """Stands in for the rule of beds, which then binds only the other cases."""

    def __init__(self, problem: SequenceProblem) -> None:
        scope, self._date = problem.scope, problem.date
        self._book = Book(scope, beds.RULE.primitives(scope))
        self._taken: Counter[Account] = Counter()
        # None for a patient who needs a bed and has none.
        self.given: dict[str, Mode | None] = {}
        self._give_beds(problem)
        hospital = scope.hospital
        stays = tuple(
            replace(stay, is_in_census=False)
            for case in scope.cases
            if (mode := self.given.get(case.case_id))
            for stay in beds.stays_of(case, problem.date, mode.ward, mode.icu)
        )
        others = tuple(case for case in scope.cases if case.case_id not in self.given)
        self._others = replace(scope, hospital=replace(hospital, stays=hospital.stays + stays), cases=others)

    def primitives(self) -> Iterator[Primitive]:
        yield from beds.RULE.primitives(self._others)
        kept = {c: {self._date: (replace(mode, charges=()),)} for c, mode in self.given.items() if mode}
        yield Budget(Why("ward_takes", "no_ward", "It keeps its ward."), kept)

    def check(self, placements: Sequence[Placement]) -> Iterator[Violation]:
        yield from beds.RULE.check(
            Schedule(self._others, [p for p in placements if p.case_id not in self.given])
        )

    def with_bed(self, p: Placement) -> Placement:
        mode = self.given.get(p.case_id) or Mode()
        return replace(p, ward=mode.ward, icu=mode.icu)

    def _give_beds(self, problem: SequenceProblem) -> None:
        scope, published = self._book.scope, problem.progress.schedule if problem.progress else ()
        promises: list[Admission | Placement] = [*published, *problem.planned, *problem.admitted]
        modes = {case.case_id: self._book.modes(case, problem.date) for case in scope.cases}
        for promise in promises:
            for mode in modes.get(promise.case_id, ()):
                if (mode.ward, mode.icu) == (promise.ward, promise.icu) and promise.case_id not in self.given:
                    self._give(promise.case_id, mode)
        expected = {promise.case_id for promise in promises} | scope.begun | scope.emergencies
        for case in sorted(scope.cases, key=lambda case: (case.case_id not in scope.begun, -case.priority)):
            if case.case_id in expected and case.case_id not in self.given:
                self._give(case.case_id, next(filter(self._is_free, modes[case.case_id]), None))

    def _give(self, case_id: str, mode: Mode | None) -> None:
        self.given[case_id] = mode
        self._taken.update(dict(mode.charges if mode else ()))

    def _is_free(self, mode: Mode) -> bool:
        return all(a.left is None or self._taken[a] + beds <= a.left for a, beds in mode.charges)
