"""Checks a whole roster against the hard rules, with no solver. A repair is not blamed for the past."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from orpipe.model.clock import time_text
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.rules.crews import check_skill
from orpipe.model.schedules import Stint
from orpipe.model.stretches import Busy
from orpipe.model.violations import Violation
from orpipe.solvers.nurses.roster.day import POST_DUTIES, Day
from orpipe.solvers.nurses.roster.finishing import level_in
from orpipe.solvers.nurses.roster.gaps import Gap, mismatches
from orpipe.solvers.nurses.roster.spans import by_nurse, joined, spans_of, within, without, work_of


def check(
    day: Day, held: Sequence[Stint], roster: Sequence[Stint], gaps: Sequence[Gap]
) -> Iterator[Violation]:
    """A roster of ours, with its breaks and learners."""
    roster = joined(roster)
    ahead = [replace(s, start=max(s.start, day.opens)) for s in roster if s.end > day.opens]
    yield from check_work(day, held, roster)
    yield from _check_past(day, roster)
    yield from _check_breaks(day, roster)
    yield from _check_learners(day, ahead)
    for stint in ahead:
        p = day.placements.get(stint.case_id or "")
        if stint.duty not in POST_DUTIES and without(spans_of([stint]), day.hours[stint.staff_id].regular):
            yield _broken(day, "on_shift", stint, "lies outside regular hours")
        if p and stint.duty in POST_DUTIES and stint.end != p.room_out and stint.end not in day.reliefs:
            yield _broken(
                day, "relief_point", stint, "leaves in mid-case, at no period's or shift's boundary"
            )
    listed = {(gap.post.case_id, gap.post.duty, gap.start, gap.end, gap.missing) for gap in gaps}
    for gap in mismatches(day, work_of(roster)):
        case_id = gap.post.case_id
        if gap.missing > 0 and (case_id, gap.post.duty, gap.start, gap.end, gap.missing) not in listed:
            yield Violation("case_accounted", f"{case_id} lacks a {gap.post.duty}, unlisted.", case_id)


def check_work(day: Day, held: Sequence[Stint], roster: Sequence[Stint]) -> Iterator[Violation]:
    """The rules that bind anyone's roster."""
    ahead = [replace(s, start=max(s.start, day.opens)) for s in roster if s.end > day.opens]
    past = [replace(s, end=min(s.end, day.opens)) for s in roster if s.start < day.opens]
    known = set(_shared_rules(day, past))
    yield from (violation for violation in _shared_rules(day, past + ahead) if violation not in known)
    for stint in ahead:
        p, who = day.placements.get(stint.case_id or ""), stint.staff_id
        absences = [(a.start, a.end) for a in day.problem.absences if a.staff_id == who]
        if within(absences, stint.start, stint.end):
            yield _broken(day, "absent", stint, "is absent then")
        if stint.duty != "break" and not (p and p.room_in <= stint.start < stint.end <= p.room_out):
            yield _broken(day, "within_case", stint, "lies outside the case's room time")
        if p and (stint.duty == "circulator" or stint.duty == "scrub"):
            yield from check_skill(day.nurses[who], day.hospital.cases[p.case_id], stint.duty)
            if not day.has_place(stint):
                yield _broken(day, "head_count", stint, "has a duty that the case does not need")
    for gap in mismatches(day, work_of(ahead)):
        if gap.missing < 0:
            post, when = gap.post, time_text(day.problem.date, gap.start)
            message = f"{post.case_id} has {-gap.missing} too many as {post.duty} at {when}."
            yield Violation("head_count", message, post.case_id, minutes=gap.end - gap.start)
    yield from _check_one_duty(day, roster)
    yield from _check_pins(day, held, roster)


def _shared_rules(day: Day, stints: Iterable[Stint]) -> list[Violation]:
    work = []
    for s in (stint for stint in stints if stint.case_id):
        # A stint may run on from one shift into another.
        ends = (shift.end + shift.overtime for shift in day.hours[s.staff_id].shifts)
        cuts = [
            end
            for end in ends
            if s.start < end < s.end and not without(spans_of([s]), day.hours[s.staff_id].present)
        ]
        times = pairwise(sorted({s.start, s.end, *cuts}))
        work += [Busy(s.staff_id, s.case_id or "", day.problem.date, *span) for span in times]
    fixed = [
        replace(p, crew=tuple(m for m in p.crew if m.duty not in POST_DUTIES)) for p in day.problem.placements
    ]
    return violations(Schedule(day.book.scope, fixed, (), work))


def _broken(day: Day, rule: str, stint: Stint, what: str) -> Violation:
    where = f"{stint.duty} in {stint.case_id}" if stint.case_id else stint.duty
    hours = "-".join(time_text(day.problem.date, at) for at in (stint.start, stint.end))
    message = f"{stint.staff_id} ({where}, {hours}) {what}."
    return Violation(rule, message, stint.case_id, stint.staff_id)


def _check_past(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    before = {
        s if s.duty == "break" else replace(s, end=min(s.end, day.opens))
        for s in roster
        if s.start < day.opens
    }
    for stint in sorted(before ^ set(day.past), key=str):
        yield _broken(
            day, "past_stands", stint, "is new in the past" if stint in before else "has left the past"
        )


def _check_one_duty(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    duties: dict[tuple[str, str | None], str] = {}
    for stint in work_of(roster):
        if duties.setdefault((stint.staff_id, stint.case_id), stint.duty) != stint.duty:
            yield _broken(day, "one_duty", stint, "has another duty in the same case")


def _check_pins(day: Day, held: Sequence[Stint], roster: Sequence[Stint]) -> Iterator[Violation]:
    days = by_nurse(work_of(roster))
    for pin in held:
        if without(spans_of([pin]), spans_of(s for s in days[pin.staff_id] if s.case_id == pin.case_id)):
            yield _broken(day, "pin_kept", pin, "is booked, and not there throughout")


def _check_breaks(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    unused, days = list(day.breaks), by_nurse(roster)
    for stint in (s for s in roster if s.duty == "break" and s.start >= day.opens):
        if len(within(spans_of(days[stint.staff_id]), stint.start, stint.end)) > 1:
            yield _broken(day, "staff_overlap", stint, "is somewhere else too")
        own = (due for due in unused if due.staff_id == stint.staff_id)
        due = next((due for due in own if due.earliest <= stint.start and stint.end <= due.latest), None)
        if due is None:
            yield _broken(day, "break_window", stint, "lies in the window of no break that is due")
            continue
        unused.remove(due)
        if stint.end - stint.start != due.minutes:
            yield _broken(day, "break_whole", stint, f"should last {due.minutes} minutes")


def _check_learners(day: Day, ahead: Sequence[Stint]) -> Iterator[Violation]:
    learners: dict[str | None, str] = {}
    for stint in (s for s in ahead if s.duty == "learner" and s.case_id in day.placements):
        case = day.hospital.cases[stint.case_id or ""]
        if level_in(day.nurses[stint.staff_id], case) >= case.complexity:
            yield _broken(day, "learner_level", stint, "is at the case's level")
        if learners.setdefault(stint.case_id, stint.staff_id) != stint.staff_id:
            yield _broken(day, "one_learner", stint, "is the case's second learner")
