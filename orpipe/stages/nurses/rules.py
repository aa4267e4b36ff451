"""Checks a whole roster against the hard rules, with no solver. A repair is not blamed for the past."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from orpipe.domain.clock import clock_text
from orpipe.domain.rules import (
    Busy,
    Violation,
    check_accounted,
    check_limits,
    check_member,
    clashes,
)
from orpipe.domain.schedules import Stint
from orpipe.stages.nurses.day import POST_DUTIES, Day
from orpipe.stages.nurses.figures import Gap
from orpipe.stages.nurses.finishing import may_learn
from orpipe.stages.nurses.spans import by_nurse, joined, length, spans_of, within, without, work_of


def check(
    day: Day, held: Sequence[Stint], roster: Sequence[Stint], gaps: Sequence[Gap]
) -> Iterator[Violation]:
    roster = joined(roster)
    ahead = [replace(s, start=max(s.start, day.opens)) for s in roster if s.end > day.opens]
    yield from _check_past(day, roster)
    yield from _check_cases(day, ahead)
    yield from _check_hours(day, ahead)
    yield from _check_one_place(day, roster)
    yield from _check_one_duty(roster)
    yield from _check_limits(day, roster)
    yield from _check_pins(held, roster)
    yield from _check_breaks(day, roster)
    yield from _check_learners(day, ahead)
    yield from _check_head_counts(day, ahead, gaps)


def _broken(rule: str, stint: Stint, what: str) -> Violation:
    where = f"{stint.duty} in {stint.case_id}" if stint.case_id else stint.duty
    message = f"{stint.staff_id} ({where}, {clock_text(stint.start)}-{clock_text(stint.end)}) {what}."
    return Violation(rule, message, stint.case_id, stint.staff_id)


def _check_past(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    before = {
        s if s.duty == "break" else replace(s, end=min(s.end, day.opens))
        for s in roster
        if s.start < day.opens
    }
    for stint in sorted(before ^ set(day.past), key=str):
        yield _broken("past_stands", stint, "is new in the past" if stint in before else "has left the past")


def _check_cases(day: Day, ahead: Sequence[Stint]) -> Iterator[Violation]:
    for stint in (s for s in ahead if s.duty != "break"):
        p = day.placements.get(stint.case_id or "")
        if p is None or not p.room_in <= stint.start < stint.end <= p.room_out:
            yield _broken("within_case", stint, "lies outside the case's room time")
        elif stint.duty == "circulator" or stint.duty == "scrub":
            yield from check_member(day.problem.hospital, p, stint.staff_id, stint.duty)
            if stint.end != p.room_out and stint.end not in day.reliefs:
                yield _broken("relief_point", stint, "leaves in mid-case, at no period's or shift's boundary")


def _check_hours(day: Day, ahead: Sequence[Stint]) -> Iterator[Violation]:
    for stint in ahead:
        hours = day.hours[stint.staff_id]
        if within(hours.absent, stint.start, stint.end):
            yield _broken("absent", stint, "is absent then")
        elif without(spans_of([stint]), hours.present if stint.duty in POST_DUTIES else hours.regular):
            yield _broken("on_shift", stint, "is off shift then")


def _busy(day: Day, stints: Sequence[Stint]) -> list[Busy]:
    return [Busy(s.staff_id, s.case_id or s.duty, day.problem.date, s.start, s.end) for s in stints]


def _check_one_place(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    for first, second, minutes in clashes(_busy(day, roster)):
        message = f"{first.who} is in both {first} and {second}."
        yield Violation("staff_overlap", message, second.case_id, first.who, minutes=minutes)


def _check_one_duty(roster: Sequence[Stint]) -> Iterator[Violation]:
    duties: dict[tuple[str, str | None], str] = {}
    for stint in work_of(roster):
        if duties.setdefault((stint.staff_id, stint.case_id), stint.duty) != stint.duty:
            yield _broken("one_duty", stint, "has another duty in the same case")


def _check_limits(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    """The weekly limit gives way to cover."""
    days = by_nurse(work_of(roster))
    for violation in check_limits(day.problem.hospital, _busy(day, work_of(roster))):
        own, limits = days[violation.staff_id or ""], day.limits[violation.staff_id or ""]
        is_beyond = {
            "max_day_minutes": length(spans_of(own)) > limits.minutes,
            "max_day_cases": len({stint.case_id for stint in own}) > limits.cases,
        }
        if is_beyond.get(violation.rule):
            yield violation


def _check_pins(held: Sequence[Stint], roster: Sequence[Stint]) -> Iterator[Violation]:
    days = by_nurse(work_of(roster))
    for pin in held:
        if without(spans_of([pin]), spans_of(s for s in days[pin.staff_id] if s.case_id == pin.case_id)):
            yield _broken("pin_kept", pin, "is booked, and not there throughout")


def _check_breaks(day: Day, roster: Sequence[Stint]) -> Iterator[Violation]:
    unused = list(day.breaks)
    for stint in (s for s in roster if s.duty == "break" and s.start >= day.opens):
        own = (due for due in unused if due.staff_id == stint.staff_id)
        due = next((due for due in own if due.earliest <= stint.start and stint.end <= due.latest), None)
        if due is None:
            yield _broken("break_window", stint, "lies in the window of no break that is due")
            continue
        unused.remove(due)
        if stint.end - stint.start != due.minutes:
            yield _broken("break_whole", stint, f"should last {due.minutes} minutes")


def _check_learners(day: Day, ahead: Sequence[Stint]) -> Iterator[Violation]:
    learners: dict[str | None, str] = {}
    for stint in (s for s in ahead if s.duty == "learner" and s.case_id in day.placements):
        if not may_learn(day, day.nurses[stint.staff_id], day.placements[stint.case_id or ""]):
            yield _broken("learner_level", stint, "is at the case's level, or must not work with its surgeon")
        if learners.setdefault(stint.case_id, stint.staff_id) != stint.staff_id:
            yield _broken("one_learner", stint, "is the case's second learner")


def _check_head_counts(day: Day, ahead: Sequence[Stint], gaps: Sequence[Gap]) -> Iterator[Violation]:
    """Nobody is surplus, and every place is either filled or listed as a gap."""
    steps: dict[tuple[str | None, str], Counter[int]] = defaultdict(Counter)
    for post in day.posts:
        steps[post.case_id, post.duty].update({post.start: -post.need, post.end: post.need})
    for stint in work_of(ahead):
        steps[stint.case_id, stint.duty].update({stint.start: 1, stint.end: -1})
    for gap in gaps:
        steps[gap.post.case_id, gap.post.duty].update({gap.start: gap.missing, gap.end: -gap.missing})
    unaccounted = set()
    for (case_id, duty), step in steps.items():
        surplus = 0
        for start, end in pairwise(sorted(step)):
            surplus += step[start]
            if surplus > 0:
                message = f"{case_id} has {surplus} too many as {duty} at {clock_text(start)}."
                yield Violation("head_count", message, case_id)
            elif surplus < 0 and end > day.opens:
                unaccounted.add(case_id)
    yield from check_accounted(day.placements, day.placements.keys() - unaccounted)
