"""Completes a roster's work with its breaks and learners."""

from collections.abc import Iterator, Sequence

from orpipe.domain.entities import Case, Person
from orpipe.domain.schedules import Placement, Stint
from orpipe.stages.nurses.day import POST_DUTIES, Day
from orpipe.stages.nurses.spans import (
    Span,
    by_nurse,
    during,
    joined,
    length,
    spans_of,
    within,
    without,
)


def complete(day: Day, work: Sequence[Stint]) -> tuple[Stint, ...]:
    days = by_nurse(work)
    roster = [*work, *(stint for stint in day.past if stint.duty not in POST_DUTIES)]
    for due in day.breaks:
        if (start := due.start_among(days[due.staff_id])) is not None:
            roster.append(Stint(due.staff_id, None, "break", start, start + due.minutes))
    classroom = _Classroom(day, roster)
    return joined([*roster, *(classroom.keep() if day.is_repair else classroom.fill())])


def may_learn(day: Day, nurse: Person, p: Placement) -> bool:
    hospital = day.problem.hospital
    case = hospital.cases[p.case_id]
    return _level(nurse, case) < case.complexity and hospital.affinity(p.surgeon_id, nurse.staff_id) > 0


def _level(nurse: Person, case: Case) -> int:
    return max(nurse.level(case.specialty, duty) for duty in POST_DUTIES)


class _Classroom:
    """Learning takes idle time in regular hours, and never takes anyone past a limit."""

    def __init__(self, day: Day, roster: Sequence[Stint]) -> None:
        self.day = day
        self.days = by_nurse(roster)
        self.idle = {
            s: without(own.regular, own.absent + spans_of(self.days[s])) for s, own in day.hours.items()
        }

    def fill(self) -> Iterator[Stint]:
        """Prefers those who can stay for the whole case, then those nearest to its level."""
        day = self.day
        for p in sorted(day.placements.values(), key=lambda p: p.room_in):
            case = day.problem.hospital.cases[p.case_id]
            offers = [
                (end - start == p.minutes, _level(nurse, case), end - start, staff_id, (start, end))
                for staff_id, nurse in day.nurses.items()
                for start, end in within(self.idle[staff_id], p.room_in, p.room_out)
                if end - start >= min(p.minutes, day.period)
                and may_learn(day, nurse, p)
                and self._has_room(staff_id, p.case_id, [(start, end)])
            ]
            if offers:
                *_, staff_id, span = max(offers)
                yield from self._take(Stint(staff_id, p.case_id, "learner", *span), [span])

    def keep(self) -> Iterator[Stint]:
        """A repair keeps what it can of the learning that was planned, and adds none."""
        day = self.day
        for stint in (s for s in day.wished if s.duty == "learner"):
            spans = within(self.idle[stint.staff_id], max(stint.start, day.opens), stint.end)
            is_allowed = may_learn(day, day.nurses[stint.staff_id], day.placements[stint.case_id or ""])
            if is_allowed and self._has_room(stint.staff_id, stint.case_id, spans):
                yield from self._take(stint, spans)

    def _has_room(self, staff_id: str, case_id: str | None, spans: list[Span]) -> bool:
        limits, in_cases = self.day.limits[staff_id], [s for s in self.days[staff_id] if s.case_id]
        return (
            length(spans_of(in_cases) + spans) <= min(limits.minutes, limits.week_minutes)
            and len({case_id, *(s.case_id for s in in_cases)}) <= limits.cases
        )

    def _take(self, stint: Stint, spans: list[Span]) -> list[Stint]:
        self.idle[stint.staff_id] = without(self.idle[stint.staff_id], spans)
        self.days[stint.staff_id] += during(stint, spans)
        return during(stint, spans)
