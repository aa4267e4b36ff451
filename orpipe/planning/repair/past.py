"""What has finished or begun: as reported, or as scheduled in a room that reports nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from orpipe.model.clock import overlap, time_text
from orpipe.model.primitives.arrays import free_units
from orpipe.model.primitives.kinds import INCISION
from orpipe.model.rules import compile_rules
from orpipe.model.schedules import Member, Placement, place
from orpipe.planning.repair.log import DayLog
from orpipe.planning.repair.reported import after_surgeon, ending_at, operating, reported_cases
from orpipe.solvers.sequence.problem import SequenceProblem


class Past:
    """Works out `begun`, the cases that have finished or begun by `now`, at their real times."""

    def __init__(
        self,
        problem: SequenceProblem,
        log: DayLog,
        now: int,
        schedule: Sequence[Placement],
        first: Sequence[Placement],
    ) -> None:
        self._problem, self._log, self._now = problem, log, now
        self._duties = ("anaesthetist", *problem.hospital.own_duties)  # They are held for the room time.
        self._first = {p.case_id: p for p in first}
        self._scheduled, self._book = {p.case_id: p for p in schedule}, compile_rules(problem.scope)
        self.warnings: list[str] = []
        self.begun: list[Placement] = []
        reported = reported_cases(problem, log, now, self._scheduled, self._first)
        ruled_out = {p.case_id for p in reported} | log.of_kind("cancelled").keys()
        due = [p for p in schedule if p.room_in < now and p.case_id not in ruled_out]
        reporting = {p.room_id for p in reported}
        assumed: list[Placement] = []
        for p in sorted(due, key=lambda p: p.room_in):
            if p.room_id in reporting:
                self._note_not_begun(p, "is not reported started")
                continue
            others = [*reported, *assumed]
            if self._could_begin(run := after_surgeon(self._with_delays(p), others), others):
                assumed.append(run)
        everything = sorted([*reported, *assumed], key=lambda p: p.room_in)
        for position, p in enumerate(everything):
            self._add(p, everything[position + 1 :], is_fact=p in reported)
        self.warnings += self._interruptions()

    @property
    def ready_at(self) -> Mapping[str, int]:
        """For each delayed case that has not begun, the minute before which it cannot."""
        begun = {p.case_id for p in self.begun}
        return {
            c: self._ready(c, self._now)
            for c, log in self._log.cases.items()
            if log.delays and c not in begun
        }

    def _ready(self, case_id: str, by: int) -> int:
        """When a delayed case can start.

        Delays count from its first published start, so that none counts twice.
        """
        first, ready = self._first.get(case_id), 0
        for delay in self._log.cases[case_id].delays:
            if delay.minute <= by:
                ready = max(ready, delay.minute, first.room_in if first else 0) + (delay.minutes or 0)
        return ready

    def _could_begin(self, p: Placement, others: Sequence[Placement]) -> bool:
        if self._ready(p.case_id, p.room_in) > p.room_in:
            return False
        in_the_way = [
            q.case_id
            for q in others
            if (q.room_id == p.room_id and q.room_out > p.room_in)
            or (overlap(q.incision, q.closure, p.incision, p.closure) and operating(p) & operating(q))
        ]
        in_the_way += self._awaited(p, others)
        is_away = self._log.is_absent(p.surgeon_id, p.room_in) or self._log.is_absent(
            p.surgeon_id, p.incision
        )
        if in_the_way:
            self._note_not_begun(p, f"had to wait for {in_the_way[0]}")
        elif is_away or self._log.is_closed(p.room_id, p.room_in):
            self._note_not_begun(p, f"lacked {p.surgeon_id if is_away else p.room_id}")
        else:
            return True
        return False

    def _awaited(self, p: Placement, others: Sequence[Placement]) -> Iterator[str]:
        """The case that it must follow, and any resource that a case running late still had."""
        book, by_id = self._book, {q.case_id: q for q in others}
        for before in (after.before_id for after in book.afters if after.case_id == p.case_id):
            if before not in by_id or by_id[before].room_out > p.room_in:
                yield before
        for number, hold in book.holds(book.hospital.cases[p.case_id]):
            timed, (start, end) = book.timed[number], hold.span(p.moments)
            holders = [
                (q, held) for q in others if hold.since <= INCISION and (held := timed.holds.get(q.case_id))
            ]
            holders = [(q, held) for q, held in holders if overlap(start, end, *held.span(q.moments))]
            if any(q.moments != self._scheduled.get(q.case_id, p).moments for q, _ in holders):
                free = free_units(book, timed)
                for q, held in holders:
                    free[slice(*held.span(q.moments))] -= held.units
                if free[start] < hold.units:
                    yield timed.name

    def _with_delays(self, p: Placement) -> Placement:
        late = sum(
            delay.minutes or 0 for delay in self._log.cases[p.case_id].delays if delay.minute > p.room_in
        )
        if not late:
            return p
        hospital = self._problem.hospital
        on_time = place(
            hospital, hospital.cases[p.case_id], p.date, p.room_id, p.surgeon_id, p.room_in, crew=p.crew
        )
        return ending_at(on_time, on_time.room_out + late)

    def _add(self, p: Placement, later: Sequence[Placement], is_fact: bool) -> None:
        """Adds a case to `begun`, with a stand-in for any anaesthetist or own role who was elsewhere.

        If nobody was free, a reported case is added with a warning, and an assumed one has not begun.
        """
        hospital, case = self._problem.hospital, self._problem.hospital.cases[p.case_id]
        warnings = []
        for duty in self._duties:
            named = p.staff(duty)
            kept = [staff_id for staff_id in named if self._was_free(staff_id, p, self.begun)]
            missing = (len(named) or hospital.needs(case, duty)) - len(kept)
            stand_ins = [
                person.staff_id
                for person in hospital.with_role(duty)
                if missing
                and person.staff_id not in named
                and person.is_qualified(case, duty)
                and hospital.is_on_shift(person.staff_id, p.date, p.room_in, p.room_out, overtime=True)
                and self._was_free(person.staff_id, p, [*self.begun, *later])
            ][:missing]
            if len(stand_ins) < missing and not is_fact:
                self._note_not_begun(p, f"lacked {'an' if duty[0] in 'aeiou' else 'a'} {duty}")
                return
            if len(stand_ins) < missing:
                warnings.append(f"{p.case_id} has begun with no {duty} known to be free. Check who has it.")
            elif stand_ins:
                warnings.append(
                    f"{p.case_id} is taken to have begun with {' and '.join(stand_ins)}, who was free."
                )
                crew = [m for m in p.crew if m.duty != duty] + [Member(s, duty) for s in kept + stand_ins]
                p = replace(p, crew=tuple(sorted(crew)))
        self.warnings += warnings
        self.begun.append(p)

    def _was_free(self, staff_id: str, p: Placement, others: Sequence[Placement]) -> bool:
        return not self._log.is_absent(staff_id, p.room_in) and not any(
            overlap(p.room_in, p.room_out, q.room_in, q.room_out) and staff_id in q.staff(*self._duties)
            for q in others
        )

    def _note_not_begun(self, p: Placement, why: str) -> None:
        due = time_text(p.date, p.room_in)
        self.warnings.append(f"{p.case_id} was due at {due} but {why}, so it is taken as not begun.")

    def _interruptions(self) -> Iterator[str]:
        for p in self.begun:
            needed_until = dict.fromkeys(operating(p), p.closure) | dict.fromkeys(
                p.staff(*self._duties), p.room_out
            )
            for away in self._log.absences:
                if overlap(self._now, needed_until.get(away.staff_id, 0), away.start, away.end):
                    yield f"{away.staff_id} is absent while {p.case_id} is under way. Arrange relief."
