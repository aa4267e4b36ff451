"""Staffs a replay of the day. The simulation moves only the doctors, and the roster fits only the plan."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from orpipe.outputs.reports.publication import NURSES, Publication, Record, grouped

_NOT_SEATS = ("surgeon", "assistant", "anaesthetist", "learner")
_ROLES = {"circulator": ("nurse",), "scrub": NURSES}


class Stint(NamedTuple):
    """One person's time in a room, as the floor plan shows it."""

    # None where nobody is free.
    staff_id: str | None
    room_id: str
    start: dt.datetime
    end: dt.datetime


def as_rostered(publication: Publication) -> Iterator[Stint]:
    """The stints of everyone but the doctors, as the roster has them.

    A staffing gap is a stint with nobody.
    """
    for case in publication.operations:
        for duty in publication.crews[case["case_id"]]:
            if duty["duty"] not in _NOT_SEATS or duty["duty"] == "learner":
                yield Stint(duty["staff_id"], case["room_id"], duty["starts_at"], duty["ends_at"])
    for gap in publication.rows("staffing_gaps"):
        if short := publication.operation_of.get(gap["case_id"]):
            yield Stint(None, short["room_id"], gap["starts_at"], gap["ends_at"])


def restaffed(publication: Publication, cases: list[Record]) -> Iterator[Stint]:
    """Each case takes its rostered people if they are free, and otherwise whoever is free first."""
    shifts, absences = (grouped(publication.rows(table), "staff_id") for table in ("shifts", "interruptions"))
    working = {row["staff_id"] for row in (*publication.rows("shifts"), *publication.duties)}
    roles = {who: role for who, role in publication.roles.items() if who in working}
    busy_until: dict[str, dt.datetime] = {}

    def free_from(who: str, case: Record) -> dt.datetime:
        """The case's end, for someone who cannot come."""
        at: dt.datetime = max(case["room_in"], busy_until.get(who, dt.datetime.min))
        starts = [max(at, shift["starts_at"]) for shift in shifts[who] if at < shift["ends_at"]]
        at = min([*starts, case["room_out"]]) if shifts[who] else at
        is_absent = any(row["starts_at"] <= at < row["ends_at"] for row in absences[who])
        return case["room_out"] if is_absent else min(at, case["room_out"])

    for case in sorted(cases, key=lambda case: case["room_in"]):
        for duty, own in _seats(publication, case["case_id"]):
            others = (who for who, role in roles.items() if role in _ROLES.get(duty, (duty,)))
            who = min([own, *others], key=lambda who: free_from(who, case))
            start = free_from(who, case)
            if start > case["room_in"]:
                yield Stint(None, case["room_id"], case["room_in"], start)
            if start < case["room_out"]:
                busy_until[who] = case["room_out"]
                yield Stint(who, case["room_id"], start, case["room_out"])


def _seats(publication: Publication, case_id: str) -> Iterator[tuple[str, str]]:
    """Each duty of the case, with each person who begins it."""
    for duty, stints in grouped(publication.crews[case_id], "duty").items():
        if duty not in _NOT_SEATS:
            yield from ((duty, s["staff_id"]) for s in stints if s["starts_at"] == stints[0]["starts_at"])
