"""The objectives in their strict order, and what one placed case adds to each, in whole numbers."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from orpipe.domain.clock import absolute, overlap
from orpipe.domain.entities import Case
from orpipe.domain.schedules import Admission, Placement
from orpipe.stages.plan.problem import PlanProblem

# All are maximised, so those that count harm are never above 0.
OBJECTIVES = (
    "pins_placed",
    "due_promises_kept",
    "promises_kept",
    "promise_details",
    "due_on_time",
    "due_done",
    "promised_placed",
    "promise_closeness",
    "admitted_placed",
    "admitted_on_day",
    "priority",
    "margin",
    "blend",
)
(
    PINS,
    DUE_KEPT,
    KEPT,
    DETAILS,
    ON_TIME,
    DUE_DONE,
    PROMISED,
    CLOSENESS,
    ADMITTED,
    ON_DAY,
    PRIORITY,
    MARGIN,
    BLEND,
) = range(len(OBJECTIVES))
# For a promised case that must move, another room, ward or person is as bad as this many minutes.
MINUTES_PER_DETAIL = 30


class Merit:
    def __init__(self, problem: PlanProblem) -> None:
        self.problem = problem
        self.week = problem.week
        self.cases = problem.week.hospital.cases
        waiting = {case.case_id for case in self.week.waiting}
        self.promised: Mapping[str, Placement] = {
            p.case_id: p for p in problem.promised if p.case_id in waiting
        }
        self.admitted: Mapping[str, Admission] = {
            a.case_id: a for a in problem.admissions or () if a.case_id in waiting
        }
        self.priority_unit = _unit((case.priority for case in self.week.waiting), 10**6)
        self.margin_unit = _unit((case.margin for case in self.week.waiting), 10**4)
        total = problem.settings.request_weight + problem.settings.block_weight
        share = Fraction(problem.settings.request_weight / (total or 1)).limit_denominator(10**6)
        self.request_weight = share.numerator
        self.block_weight = share.denominator - share.numerator if total else 0
        self.blend_unit = total / share.denominator

    def unit(self, level: int) -> float:
        """What one whole number of this objective is worth in its published figure."""
        return {PRIORITY: self.priority_unit, MARGIN: self.margin_unit, BLEND: self.blend_unit}.get(level, 1)

    def of(self, p: Placement) -> list[int]:
        case = self.cases[p.case_id]
        gain = [0] * len(OBJECTIVES)
        gain[PINS] = int(p.case_id in self.week.hospital.pins)
        gain[ON_TIME] = int(self.week.is_on_time(case, p.date))
        gain[DUE_DONE] = int(p.case_id in self.week.due)
        if promise := self.promised.get(p.case_id):
            moved = abs(absolute(p.date, p.room_in) - absolute(promise.date, promise.room_in))
            changed = len(details(promise) - details(p))
            gain[PROMISED] = 1
            gain[CLOSENESS] = -moved - MINUTES_PER_DETAIL * changed
            if not moved:
                gain[DUE_KEPT], gain[KEPT], gain[DETAILS] = gain[DUE_DONE], 1, -changed
        if admission := self.admitted.get(p.case_id):
            gain[ADMITTED], gain[ON_DAY] = 1, int(admission.date == p.date)
        gain[PRIORITY] = round(case.priority / self.priority_unit)
        gain[MARGIN] = round(case.margin / self.margin_unit)
        gain[BLEND] = self.request_weight * request_minutes(case, p) + self.block_weight * self.in_block(p)
        return gain

    def total(self, placements: Iterable[Placement]) -> list[int]:
        return [sum(column) for column in zip([0] * len(OBJECTIVES), *map(self.of, placements), strict=True)]

    def in_block(self, p: Placement) -> int:
        blocks = self.blocks.get((p.date, p.room_id, self.cases[p.case_id].specialty), ())
        return sum(overlap(p.room_in, p.room_out, start, end) for start, end in blocks)

    @cached_property
    def blocks(self) -> Mapping[tuple[dt.date, str | None, str], list[tuple[int, int]]]:
        """By date, room and specialty. Blocks that touch are merged, so that no minute counts twice."""
        merged: dict[tuple[dt.date, str | None, str], list[tuple[int, int]]] = defaultdict(list)
        for block in sorted(self.problem.blocks, key=lambda block: block.start):
            spans = merged[block.date, block.room_id, block.specialty]
            if spans and spans[-1][1] >= block.start:
                spans[-1] = (spans[-1][0], max(spans[-1][1], block.end))
            else:
                spans.append((block.start, block.end))
        return dict(merged)


def request_minutes(case: Case, p: Placement) -> int:
    present = {p.surgeon_id, *(member.staff_id for member in p.crew)}
    minutes = p.minutes * len(present.intersection(case.requested_staff))
    if case.requested_start is None:
        return minutes + (p.minutes if case.requested_date == p.date else 0)
    if case.requested_date in (None, p.date):
        minutes += overlap(p.room_in, p.room_out, case.requested_start, case.requested_start + p.minutes)
    return minutes


def details(p: Placement) -> set[tuple[str, str]]:
    """What a promise holds beside its time."""
    named = [("room", p.room_id), ("ward", p.ward), ("person", p.surgeon_id)]
    named += [("person", member.staff_id) for member in p.crew]
    return {(kind, name) for kind, name in named if name is not None}


def _unit(values: Iterable[float], precision: int) -> float:
    """The largest step of which all are multiples, so that equal sums compare as equal."""
    return (math.gcd(*{round(value * precision) for value in values}) or precision) / precision
