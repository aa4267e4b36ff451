"""What a version changed from the one before it, why, and who must be told."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from orpipe.model.clock import day_text, moment, time_text
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.rules.beds import STAY_COLUMNS
from orpipe.model.schedules import Admission, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import (
    Frames,
    joined,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.runs.causes import AS_IT_WAS, Causes, Events
from orpipe.runs.day import DayRun
from orpipe.runs.repair import DayRepair
from orpipe.runs.run import PeriodRun

_AMENDABLE = (
    "specialty",
    "procedure",
    "surgeon_id",
    "room_minutes",
    "priority",
    "due_by",
    *STAY_COLUMNS,
    "complexity",
)


@dataclass
class Entry:
    """A case as people see it in a schedule."""

    where: str
    parts: dict[str, str]  # what each person does
    surgeon_id: str | None
    date: dt.date
    start: dt.datetime | None = None
    wards: str = ""


@dataclass(frozen=True)
class _Why:
    """Gives the reason for each change: its own cause where one is known, and else a general one."""

    # For a change whose own cause is not known. It must be true of any.
    otherwise: str
    causes: Causes | None = None
    # The new version's dates, in all its periods, and the cases that are on the waiting list.
    dates: Mapping[str, dt.date] = field(default_factory=dict)
    listed: Collection[str] | None = None
    cancelled: Collection[str] = ()
    # The cases that a person has moved.
    by_hand: Collection[str] = ()
    # Why a patient will not keep a date that is published.
    unkept: Mapping[str, str] = field(default_factory=dict)

    def gone(self, case_id: str) -> str:
        """The reason for a case that the period has neither placed nor left out."""
        if case_id in self.dates:
            why = "It was cancelled." if case_id in self.cancelled else self.moved(case_id)
            return f"{why} It has moved to {day_text(self.dates[case_id])}."
        if self.listed is not None and case_id not in self.listed:
            return "It has left the waiting list."
        return self.unkept.get(case_id, "It is no longer waiting for this period.")

    def own(self, case_id: str, staff_id: str | None = None) -> str | None:
        return self.causes.own(case_id, staff_id) if self.causes else None

    def dropped(self, case_id: str, reason: str) -> str | None:
        if case_id in self.by_hand:
            return None
        own = self.own(case_id)
        return (
            self.causes.of_crowding_out(case_id)
            if self.causes and not own and reason.endswith("_full")
            else own
        )

    def moved(self, case_id: str) -> str:
        if case_id in self.by_hand:
            return "It was moved by hand."
        return (self.causes.of_move(case_id) if self.causes else None) or self.otherwise

    def left(self, case_id: str, staff_id: str) -> str:
        return (self.causes.of_leaving(case_id, staff_id) if self.causes else None) or self.otherwise


def changes_of(run: PeriodRun) -> list[Row]:
    """The run's rows of `changes`, against the version in force.

    A day's first version is compared with its part of the week.
    """
    after = run.tables()
    if run.current is None:
        if not isinstance(run, DayRun) or run.own["daily_schedule"].is_empty():
            return []
        return losses_of_day(run.own, after, _causes(run, run.own, after))
    if "case_details" not in after:
        return []
    # A cause may lie in another of the weeks that are planned together.
    was, now = joined(each.before for each in run.together), joined(each.tables() for each in run.together)
    why = replace(
        _causes(run, was, now),
        dates=run.placed,
        listed=set(run.validated["proposals"]["case_id"]),
        cancelled=run.commitments.cancelled if run.period.scope == "week" else (),
        by_hand=[c for c, m in run.job.moves.items() if m],
        unkept={c: why.detail for (c, date), why in run.commitments.unkept.items() if date in run.dates},
    )
    return changes_between(run.before, after, why)


def cause_of(row: Row) -> str | None:
    """The reason in the message of a `dropped` or `moved` row. None for any other kind of row."""
    place = {"dropped": row["before"], "moved": row["after"]}.get(row["change"])
    return row["message"].partition(f"{place}. ")[2].removeprefix(AS_IT_WAS) if place else None


def _causes(run: PeriodRun, before: Frames, after: Frames) -> _Why:
    if run.cause == "choose":
        return _Why("Another choice was put in force.")
    if run.cause == "restore":
        return _Why("An earlier version was restored.")
    if at := run.origin.repaired_at:
        otherwise = f"The day was repaired at {at:%H:%M}."
    elif run.cause == "move":
        otherwise = "It follows a move by hand."
    elif run.job.fresh:
        otherwise = f"The {run.period.scope} was planned afresh."
    elif run.current is None:
        otherwise = "The day could not keep it along with the rest."
    elif run.job.pending:
        otherwise = "It follows a change to another period."
    else:
        otherwise = f"The {run.period.scope} was planned again."
    if not (scope := run.scope):
        return _Why(otherwise)
    listed = set(run.validated["staff"]["staff_id"]) if "staff" in run.validated else set()

    def has_left(who: str) -> bool:
        """A day keeps someone who has left among its people, with no skills."""
        person = scope.hospital.people.get(who)
        return person is None or (person.skills == {} and who not in listed)

    events = partial(run.events_behind, after) if isinstance(run, DayRepair) else Events
    return _Why(otherwise, Causes(scope, before, after, has_left, events))


def changes_between(before: Frames, after: Frames, causes: _Why) -> list[Row]:
    """A row for each change between two versions' tables, and each person who must be told of it."""
    old, new = _entries(before), _entries(after)
    was, now = _details(before, old), _details(after, new)
    rows = _dropped(old, new, after, causes)
    for case_id, entry in new.items():
        if case_id in old:
            rows += _differences(case_id, old[case_id], entry, causes)
            rows += _amendments(case_id, entry, was.get(case_id), now.get(case_id))
        else:
            rows += _tell(case_id, "added", entry, None, entry.where, f"{case_id} is added on {entry.where}.")
    rows += _lost_requests(old, new, now, causes)
    return [*sorted(rows, key=lambda row: row["case_id"]), *_breaks(before, after)]


def losses_of_day(planned: Frames, day: Frames, causes: _Why) -> list[Row]:
    """The changes of a day's first version: what it could not keep of its week.

    Merely refining the times is no change.
    """
    old, new = _entries(planned), _entries(day)
    if "nurse_roster" not in day:  # The week's nurses then stay with their cases.
        for case_id in old.keys() & new.keys():
            nurses = {who: part for who, part in old[case_id].parts.items() if part in NURSE_DUTIES}
            new[case_id].parts.update(nurses)
    forced = [
        row
        for case_id in old.keys() & new.keys()
        for row in _differences(case_id, old[case_id], new[case_id], causes)
        if _is_forced(row, old[case_id], causes)
    ]
    rows = [*_dropped(old, new, day, causes), *forced, *_lost_requests(old, new, _details(day, new), causes)]
    return sorted(rows, key=lambda row: row["case_id"])


def _is_forced(row: Row, old: Entry, causes: _Why) -> bool:
    """Whether an input forced this change on the day.

    Someone who joins a case counts as forced if anyone had to leave it.
    """
    if row["change"] != "staff":
        return row["change"] == "amended" or bool(causes.own(row["case_id"]))
    return any(causes.own(row["case_id"], who) for who in (old.parts if row["after"] else [row["staff_id"]]))


def _details(frames: Frames, entries: Mapping[str, Entry]) -> dict[str, Row]:
    details = frames["case_details"]
    return {row["case_id"]: row for row in details.filter(details["case_id"].is_in(list(entries))).to_dicts()}


def _dropped(old: Mapping[str, Entry], new: Mapping[str, Entry], after: Frames, causes: _Why) -> list[Row]:
    gone, left_out = [case_id for case_id in old if case_id not in new], after.get("unscheduled")
    left = () if left_out is None else left_out.filter(left_out["case_id"].is_in(gone)).to_dicts()
    reasons = {row["case_id"]: row["detail"] for row in left}
    codes = {row["case_id"]: row["reason"] for row in left}
    rows: list[Row] = []
    for case_id in gone:
        entry, why = old[case_id], reasons.get(case_id) or causes.gone(case_id)
        if codes.get(case_id) == "planned_elsewhere" and case_id in causes.cancelled:
            why = f"It was cancelled. {why}"
        # `why` says why the case has no other place, and `own` why it lost the one that it had.
        if codes.get(case_id) not in (None, "cancelled") and (own := causes.dropped(case_id, codes[case_id])):
            why = why if own.removeprefix(AS_IT_WAS) in why else own if why in own else f"{own} {why}"
        rows += _tell(
            case_id, "dropped", entry, entry.where, None, f"{case_id} is dropped from {entry.where}. {why}"
        )
    return rows


def _differences(case_id: str, old: Entry, new: Entry, causes: _Why) -> Iterator[Row]:
    if old.where != new.where:
        message = f"{case_id} moves from {old.where} to {new.where}. {causes.moved(case_id)}"
        yield from _tell(case_id, "moved", new, old.where, new.where, message)
    if old.wards and new.wards and old.wards != new.wards:
        message = f"{case_id} now has a bed in {new.wards}; it had one in {old.wards}."
        yield from _tell(case_id, "amended", new, f"ward {old.wards}", f"ward {new.wards}", message)
    for staff_id in sorted(old.parts.keys() | new.parts.keys()):
        was, now = old.parts.get(staff_id), new.parts.get(staff_id)
        if was == now:
            continue
        if now is None:
            message = f"{staff_id} is no longer on {case_id} ({old.where}). {causes.left(case_id, staff_id)}"
        else:
            message = f"{staff_id} is now {now} on {case_id} ({new.where})."
        yield _row(case_id, "staff", staff_id, was, now, message)


def _lost_requests(
    old: Mapping[str, Entry], new: Mapping[str, Entry], details: Mapping[str, Row], causes: _Why
) -> list[Row]:
    """A row to the surgeon for each request that still stands, was met, and no longer is."""
    rows = []
    for case_id in sorted(old.keys() & details.keys()):
        entry, kept = new[case_id], _requests_met(new[case_id], details[case_id])
        for request, who in _requests_met(old[case_id], details[case_id]).items():
            if request not in kept:
                why = causes.left(case_id, who) if who else causes.moved(case_id)
                message = f"{case_id} loses its requested {request}. {why}"
                rows.append(_row(case_id, "request", entry.surgeon_id, request, None, message))
    return rows


def _requests_met(entry: Entry, details: Row) -> dict[str, str | None]:
    """The requests that the entry meets, in words, each with the person that it asks for."""
    met: dict[str, str | None] = {}
    if entry.date == details["requested_date"]:
        met[f"day {day_text(entry.date)}"] = None
    if entry.start and entry.start == details["requested_start"]:
        met[f"start {entry.start:%H:%M}"] = None
    present = {who for who, part in entry.parts.items() if not part.startswith("learner")}
    return met | {f"person {who}": who for who in details["requested_staff"] or () if who in present}


def _amendments(case_id: str, entry: Entry, was: Row | None, now: Row | None) -> list[Row]:
    changed = [name for name in _AMENDABLE if _is_amended(name, was, now)] if was and now else []
    if not (was and now and changed):
        return []
    before, after = (", ".join(f"{name} {row[name]}" for name in changed) for row in (was, now))
    return _tell(case_id, "amended", entry, before, after, f"{case_id} now has {after}; it had {before}.")


def _is_amended(name: str, was: Row, now: Row) -> bool:
    """Whether this detail differs.

    A column that an earlier release did not store is NULL, and counts as empty.
    """
    return bool(was[name] != now[name] and (was[name] is not None or now[name]))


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
                f"{day_text(a.date)} in {a.room_id}",
                {a.surgeon_id: "surgeon"} if a.surgeon_id else {},
                a.surgeon_id,
                a.date,
                wards=_wards(a),
            )
            for a in read_admissions(frames)
        }
    nurses = _stints(frames)
    return {p.case_id: _entry(p, nurses[p.case_id]) for p in placements}


def _entry(p: Placement, nurses: dict[str, str]) -> Entry:
    hours = _hours(p.date, p.room_in, p.room_out)
    where = f"{day_text(p.date)} {hours}" + (f" in {p.room_id}" if p.room_id else "")
    parts: dict[str, str] = {p.surgeon_id: "surgeon"} if p.surgeon_id else {}
    parts |= {member.staff_id: member.duty for member in p.crew}
    # Someone who is there throughout just follows the case when it moves.
    parts |= {staff_id: part.removesuffix(f" {hours}") for staff_id, part in nurses.items()}
    return Entry(where, parts, p.surgeon_id, p.date, moment(p.date, p.room_in), _wards(p))


def _wards(item: Admission | Placement) -> str:
    return " and ".join(filter(None, (item.icu, item.ward)))


def _stints(frames: Frames) -> dict[str | None, dict[str, str]]:
    """The nurses' duties and hours in words, by case and person. Breaks are under the case None."""
    parts: dict[str | None, dict[str, str]] = defaultdict(dict)
    dates = (row["date"] for row in rows_of(frames, "nurse_roster"))
    for date, stint in sorted(zip(dates, read_roster(frames), strict=True), key=lambda pair: pair[1].start):
        so_far = parts[stint.case_id].get(stint.staff_id)
        part = f"{stint.duty} {_hours(date, stint.start, stint.end)}"
        parts[stint.case_id][stint.staff_id] = f"{so_far} and {part}" if so_far else part
    return parts


def _hours(date: dt.date, start: int, end: int) -> str:
    return f"{time_text(date, start)}-{time_text(date, end)}"


def _tell(
    case_id: str, change: str, entry: Entry, before: str | None, after: str | None, message: str
) -> list[Row]:
    people: list[str | None] = [*sorted(entry.parts)]
    return [_row(case_id, change, staff_id, before, after, message) for staff_id in people or [None]]


def _row(*values: str | None) -> Row:
    return dict(zip(("case_id", "change", "staff_id", "before", "after", "message"), values, strict=True))
