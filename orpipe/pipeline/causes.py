"""Why a schedule did not keep what an earlier one had: the rules that the earlier one would break today."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from orpipe.chain.frames import (
    Frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.domain.entities import ALL_DUTIES, NURSE_DUTIES, Duty
from orpipe.domain.schedules import Admission, Placement
from orpipe.domain.stretches import Busy
from orpipe.primitives.scope import Schedule, Scope
from orpipe.rules import violations

# A case, a person, or a person in a case.
Subject = tuple[str | None, str | None]


@dataclass(frozen=True)
class Causes:
    # For a change that no rule accounts for.
    otherwise: str
    # Called only once a cause is asked for, since most versions take nothing away.
    find: Callable[[], dict[Subject, str]] = dict

    @cached_property
    def known(self) -> dict[Subject, str]:
        return self.find()

    def of(self, case_id: str | None, staff_id: str | None = None) -> str | None:
        """Of a person's leaving the case or, with nobody named, of the case's moving."""
        subjects = [(case_id, staff_id), (None, staff_id)] if staff_id else [(case_id, None)]
        return next((self.known[subject] for subject in subjects if subject in self.known), None)


def find_causes(scope: Scope, before: Frames, after: Frames) -> dict[Subject, str]:
    """`scope` has the cases that were planned anew, and the inputs as they are now."""
    people, cases = scope.hospital.people, {case.case_id for case in scope.cases}
    timed = read_daily_schedule(before) if scope.is_day else read_weekly_plan(before)
    done: list[Admission | Placement] = [*(timed or read_admissions(before))]
    done = [item for item in done if item.case_id in cases]
    roster = [
        Busy(s.staff_id, s.case_id, scope.dates[0], s.start, s.end)
        for s in read_roster(before)
        if s.case_id in cases and s.duty in NURSE_DUTIES
    ]
    named = {busy.who for busy in roster} | {who for p in timed for who in p.people}
    known: dict[Subject, str] = {(None, who): f"{who} has left the staff." for who in named - people.keys()}
    for row in rows_of(after, "interruptions"):
        known |= _interrupted(row, before)

    duties: tuple[Duty, ...] = ("assistant", "anaesthetist") if scope.is_day else ALL_DUTIES
    judged = [_of_present_staff(item, scope) for item in done if item.surgeon_id in (None, *people)]
    for broken in violations(
        Schedule(scope, judged, duties, [busy for busy in roster if busy.who in people])
    ):
        for subject in (
            (broken.case_id, broken.staff_id),
            (broken.case_id, None),
            (broken.other_case_id, None),
        ):
            if any(subject):
                known.setdefault(subject, f"As it was: {broken.message}")
    told = {(row["case_id"], row["staff_id"]): row["detail"] for row in rows_of(after, "lost_requests")}
    return told | known


def _of_present_staff(item: Admission | Placement, scope: Scope) -> Admission | Placement:
    if isinstance(item, Admission):
        return item
    return replace(
        item, crew=tuple(member for member in item.crew if member.staff_id in scope.hospital.people)
    )


def _interrupted(row: dict, before: Frames) -> dict[Subject, str]:
    since = f"from {row['starts_at']:%H:%M}"
    if row["staff_id"]:
        return {(None, row["staff_id"]): f"{row['staff_id']} is absent {since}."}
    return {
        (case["case_id"], None): f"{row['room_id']} is closed {since}."
        for case in rows_of(before, "daily_schedule")
        if case["room_id"] == row["room_id"]
        if case["room_in"] < row["ends_at"] and case["room_out"] > row["starts_at"]
    }
