"""What a version changed from the one before it, and who must be told."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from orpipe.chain.frames import (
    Frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.domain.clock import clock_text, day_text
from orpipe.domain.schedules import Placement
from orpipe.tables.schema import Row

COMPARED_TABLES = (
    *("admissions", "weekly_plan", "weekly_staff", "daily_schedule", "nurse_roster"),
    *("unscheduled", "case_details"),
)
_AMENDABLE = (
    "specialty",
    "procedure",
    "surgeon_id",
    "room_minutes",
    "priority",
    "due_by",
    "stay_days",
    "complexity",
)


@dataclass
class Entry:
    """A case as people see it in a schedule."""

    where: str
    parts: dict[str, str] = field(default_factory=dict)  # what each person does


def changes_between(before: Frames, after: Frames) -> list[Row]:
    old, new = _entries(before), _entries(after)
    reasons = {row["case_id"]: row["detail"] for row in rows_of(after, "unscheduled")}
    was, now = (
        {row["case_id"]: row for row in rows_of(frames, "case_details")} for frames in (before, after)
    )
    rows: list[Row] = []
    for case_id in sorted(old.keys() | new.keys()):
        if case_id not in old:
            entry = new[case_id]
            rows += _tell(case_id, "added", entry, None, entry.where, f"{case_id} is added on {entry.where}.")
        elif case_id not in new:
            entry, why = old[case_id], reasons.get(case_id, "It is no longer waiting for this period.")
            rows += _tell(
                case_id,
                "dropped",
                entry,
                entry.where,
                None,
                f"{case_id} is dropped from {entry.where}. {why}",
            )
        else:
            rows += _differences(case_id, old[case_id], new[case_id])
            rows += _amendments(case_id, new[case_id], was.get(case_id), now.get(case_id))
    return [*rows, *_breaks(before, after)]


def _differences(case_id: str, old: Entry, new: Entry) -> Iterator[Row]:
    moved = old.where != new.where
    if moved:
        message = f"{case_id} moves from {old.where} to {new.where}."
        yield from _tell(case_id, "moved", new, old.where, new.where, message)
    for staff_id in sorted(old.parts.keys() | new.parts.keys()):
        was, now = old.parts.get(staff_id), new.parts.get(staff_id)
        if was == now:
            continue
        if now is None:
            message = f"{staff_id} is no longer on {case_id} ({old.where})."
        else:
            message = f"{staff_id} is now {now} on {case_id} ({new.where})."
        yield _row(case_id, "staff", staff_id, was, now, message)


def _amendments(case_id: str, entry: Entry, was: Row | None, now: Row | None) -> list[Row]:
    changed = [name for name in _AMENDABLE if was[name] != now[name]] if was and now else []
    if not (was and now and changed):
        return []
    before, after = (", ".join(f"{name} {row[name]}" for name in changed) for row in (was, now))
    return _tell(case_id, "amended", entry, before, after, f"{case_id} now has {after}; it had {before}.")


def _breaks(before: Frames, after: Frames) -> Iterator[Row]:
    old, new = (_stints(frames)[None] for frames in (before, after))
    for staff_id in sorted(old.keys() | new.keys()):
        was, now = old.get(staff_id), new.get(staff_id)
        if was != now:
            message = f"{staff_id} now has a {now}." if now else f"{staff_id} no longer has a {was}."
            yield _row(None, "break", staff_id, was, now, message)


def _entries(frames: Frames) -> dict[str, Entry]:
    placements = read_daily_schedule(frames) or read_weekly_plan(frames)
    if not placements:
        return {
            a.case_id: Entry(
                f"{day_text(a.date)} in {a.room_id}", {a.surgeon_id: "surgeon"} if a.surgeon_id else {}
            )
            for a in read_admissions(frames)
        }
    nurses = _stints(frames)
    return {p.case_id: _entry(p, nurses[p.case_id]) for p in placements}


def _entry(p: Placement, nurses: dict[str, str]) -> Entry:
    hours = _hours(p.room_in, p.room_out)
    where = f"{day_text(p.date)} {hours}" + (f" in {p.room_id}" if p.room_id else "")
    parts: dict[str, str] = {p.surgeon_id: "surgeon"} if p.surgeon_id else {}
    parts |= {member.staff_id: member.duty for member in p.crew}
    # Someone who is there throughout just follows the case when it moves.
    return Entry(
        where, parts | {staff_id: part.removesuffix(f" {hours}") for staff_id, part in nurses.items()}
    )


def _stints(frames: Frames) -> dict[str | None, dict[str, str]]:
    """By case and person. Breaks have no case."""
    parts: dict[str | None, dict[str, str]] = defaultdict(dict)
    for stint in sorted(read_roster(frames), key=lambda stint: stint.start):
        so_far = parts[stint.case_id].get(stint.staff_id)
        part = f"{stint.duty} {_hours(stint.start, stint.end)}"
        parts[stint.case_id][stint.staff_id] = f"{so_far} and {part}" if so_far else part
    return parts


def _hours(start: int, end: int) -> str:
    return f"{clock_text(start)}-{clock_text(end)}"


def _tell(
    case_id: str, change: str, entry: Entry, before: str | None, after: str | None, message: str
) -> list[Row]:
    people: list[str | None] = [*sorted(entry.parts)]
    return [_row(case_id, change, staff_id, before, after, message) for staff_id in people or [None]]


def _row(*values: str | None) -> Row:
    return dict(zip(("case_id", "change", "staff_id", "before", "after", "message"), values, strict=True))
