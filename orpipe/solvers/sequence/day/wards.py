"""Beds on the day. They go by urgency, and only an emergency or a case that has begun goes without one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from orpipe.model.clock import day_text
from orpipe.model.entities import Case, Stay
from orpipe.model.primitives.book import Book
from orpipe.model.primitives.kinds import Account, Budget, Mode, Primitive
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.rules import beds
from orpipe.model.schedules import Admission, Placement
from orpipe.model.violations import Violation
from orpipe.solvers.sequence.objective import urgency_of
from orpipe.solvers.sequence.problem import SequenceProblem


class Wards:
    """Stands in for the rule of beds, and keeps each patient in the ward that they were promised."""

    def __init__(self, problem: SequenceProblem) -> None:
        scope, self._problem = problem.scope, problem
        published = problem.progress.schedule if problem.progress else ()
        promises: list[Admission | Placement] = [*problem.admitted, *problem.planned, *published]
        self._promised = {item.case_id: item for item in promises if item.case_id in scope.hospital.cases}
        self._unrefused = scope.begun | scope.emergencies
        self._cases = [case for case in scope.cases if beds.needs_bed(scope.hospital, case)]
        own = [self._promised[case.case_id] for case in self._cases if case.case_id in self._promised]
        self._scope = replace(scope, hospital=beds.without_own_patients(scope.hospital, own, scope.begun))
        # The patients of later days whose beds go to more urgent ones. Their own days refuse them.
        self._displaced: list[str] = []
        self._house_everyone()
        if self._lacking and (displaced := self._outranked()):
            self._displaced, self._scope = displaced, _without_stays(self._scope, displaced)
            self._house_everyone()

    def primitives(self) -> Iterator[Primitive]:
        """The search chooses wards only if beds are short."""
        for budget in self._book.budgets:
            yield Budget(budget.why, {c.case_id: {self._problem.date: self._modes(c)} for c in self._cases})

    def set_aside(self) -> list[tuple[Account, int]]:
        """The beds of the emergencies and the begun cases, which the search cannot give to others."""
        return [charge for c, mode in self._given.items() if c in self._unrefused for charge in mode.charges]

    def check(self, placements: Sequence[Placement]) -> Iterator[Violation]:
        """Yields the lack of a bed for any patient who could have been refused."""
        scope = self._beside(p for p in placements if p.case_id in self._unrefused)
        yield from beds.RULE.check(
            Schedule(scope, [p for p in placements if p.case_id not in self._unrefused])
        )

    def with_bed(self, p: Placement) -> Placement:
        """The placement with the wards that its case was given."""
        return _in_wards(p, self._given.get(p.case_id, Mode()))

    def settled(self, placements: Sequence[Placement]) -> tuple[Placement, ...]:
        """The search takes any ward that is free. This puts patients back in their own where it can."""
        if not self.unhoused:
            return tuple(placements)
        placed = {p.case_id for p in placements} | self._scope.begun
        cases = [case for case in self._cases if case.case_id in placed]
        given, lacking = self._housed(self._book, cases)
        if lacking - self._unrefused:
            return tuple(placements)
        return tuple(_in_wards(p, given.get(p.case_id, Mode())) for p in placements)

    def warnings(self, placements: Sequence[Placement]) -> Iterator[str]:
        """Names the patients who go without a bed, today or on a later day."""
        for p in placements:
            if p.case_id in self._lacking & self._unrefused:
                yield f"{p.case_id} needs a bed, and none is free for all of its stay. Find one."
        hospital = self._beside(placements).hospital
        for case_id in self._displaced:
            stays = (stay for stay in self._problem.hospital.stays if stay.case_id == case_id)
            if _Beds().full(beds.charges_of(hospital, stays)):
                day = day_text(hospital.standing.dates[case_id])
                yield f"The bed planned for {case_id}, on {day}, is no longer free. Run its week again."

    def _beside(self, placements: Iterable[Placement]) -> Scope:
        """With these patients in their beds."""
        hospital = self._scope.hospital
        stays = [
            replace(stay, is_in_census=False)
            for p in placements
            for stay in beds.stays_of(hospital.cases[p.case_id], p.date, p.ward, p.icu)
        ]
        return replace(self._scope, hospital=replace(hospital, stays=(*hospital.stays, *stays)))

    def _house_everyone(self) -> None:
        self._book = _book_of(self._scope, self._cases)
        self._given, self._lacking = self._housed(self._book, self._cases)
        # The elective cases for which more urgent ones leave no bed, if those all go ahead.
        self.unhoused = self._lacking - self._unrefused

    def _modes(self, case: Case) -> tuple[Mode, ...]:
        given, all_modes = self._given.get(case.case_id), self._book.modes(case, self._problem.date)
        if given and (not self.unhoused or case.case_id in self._unrefused):
            return (replace(given, charges=()),)
        return tuple(sorted(all_modes, key=lambda mode: mode != given))

    def _outranked(self) -> list[str]:
        """Those of later days who get no bed if all beds go by urgency. Not one who has come in."""
        hospital, date = self._scope.hospital, self._problem.date
        stays: dict[str, list[Stay]] = defaultdict(list)
        for stay in hospital.stays:
            case_id = stay.case_id or ""
            is_later = hospital.standing.dates.get(case_id, date) > date and not stay.is_in_census
            if is_later and case_id in hospital.cases:
                stays[case_id].append(stay)
        if not stays:
            return []
        book = _book_of(_without_stays(self._scope, stays), self._cases)
        later = {case_id: beds.charges_of(book.hospital, own) for case_id, own in stays.items()}
        return sorted(later.keys() & self._housed(book, self._cases, later)[1])

    def _housed(
        self, book: Book, cases: Sequence[Case], later: Mapping[str, Mode] | None = None
    ) -> tuple[dict[str, Mode], set[str]]:
        """Each case's wards, and the cases that lack a bed. `later` has the beds of other days' patients."""
        modes = {case.case_id: book.modes(case, self._problem.date) for case in cases}
        own = {c: mode for c in modes for mode in modes[c] if self._is_promised(c, mode)} | dict(later or {})
        modes |= {case_id: (own[case_id],) for case_id in later or ()}
        taken, wanted = _Beds(), _Beds(own.values())
        given, lacking = {}, set()
        for case_id in sorted(modes, key=self._claim, reverse=True):
            promised = own.get(case_id)
            wanted.add(promised or Mode(), -1)
            free = [mode for mode in modes[case_id] if not taken.full(mode)]
            mode = min(free, key=lambda m: (m != promised, bool(taken.full(m, wanted))), default=None)
            if promised and case_id in self._scope.begun:
                mode = promised
            if mode is None or taken.full(mode):
                lacking.add(case_id)
                if case_id not in self._unrefused:
                    continue
                mode = taken.best_effort(modes[case_id], promised)
            given[case_id] = mode
            taken.add(mode)
        return given, lacking

    def _is_promised(self, case_id: str, mode: Mode) -> bool:
        promise = self._promised.get(case_id)
        return promise is not None and (promise.ward, promise.icu) == (mode.ward, mode.icu)

    def _claim(self, case_id: str) -> tuple[object, ...]:
        """The higher goes first. Of equals, the day's own patient has had less notice."""
        hospital = self._problem.hospital
        is_later = hospital.standing.dates.get(case_id, self._problem.date) > self._problem.date
        urgency = urgency_of(self._problem, hospital.cases[case_id], is_later)
        return case_id in self._scope.begun, urgency, not is_later, case_id in self._promised


class _Beds:
    """Patients by ward and date."""

    def __init__(self, modes: Iterable[Mode] = ()) -> None:
        self.count: Counter[tuple[str, object]] = Counter()
        for mode in modes:
            self.add(mode)

    def add(self, mode: Mode, sign: int = 1) -> None:
        for account, amount in mode.charges:
            self.count[account.name, account.date] += sign * amount

    def full(self, mode: Mode, *more: "_Beds") -> list[Account]:
        """The days of this stay on which its ward has no bed left."""
        return [
            account
            for account, amount in mode.charges
            if account.left is not None
            and amount + sum(each.count[account.name, account.date] for each in (self, *more)) > account.left
        ]

    def best_effort(self, modes: Sequence[Mode], promised: Mode | None) -> Mode:
        """It takes the beds that there are. A ward that cannot have it throughout is not newly named."""
        mode = promised or min(modes, key=lambda mode: len(self.full(mode)), default=Mode())
        full = self.full(mode)
        names = set() if promised else {account.name for account in full}
        ward, icu = (None if name in names else name for name in (mode.ward, mode.icu))
        return Mode(tuple(charge for charge in mode.charges if charge[0] not in full), ward, icu)


def _book_of(scope: Scope, cases: Sequence[Case]) -> Book:
    return Book(scope, beds.RULE.primitives(replace(scope, cases=tuple(cases))))


def _without_stays(scope: Scope, case_ids: Iterable[str]) -> Scope:
    gone = set(case_ids)
    stays = tuple(stay for stay in scope.hospital.stays if stay.case_id not in gone)
    return replace(scope, hospital=replace(scope.hospital, stays=stays))


def _in_wards(p: Placement, mode: Mode) -> Placement:
    return replace(p, ward=mode.ward, icu=mode.icu)
