"""`orpipe explain`: where a case is, or what blocks it and what would let it in. It changes nothing."""

import datetime as dt
import difflib
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from orpipe.errors import InputError
from orpipe.model.clock import day_text, minute_of, monday_of, time_text
from orpipe.model.entities import NURSE_DUTIES
from orpipe.model.schedules import Admission, Placement
from orpipe.model.site import Site
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import as_settled
from orpipe.planning.chain.frames import (
    Frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.explain.changes import listed
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.job import Job
from orpipe.runs.moves import taken_off
from orpipe.runs.week import WeekRun
from orpipe.store import inputs
from orpipe.store.connection import warehouse
from orpipe.store.versions import IN_FORCE, REAL, current_frames

_TABLES = (
    "admissions",
    "weekly_plan",
    "weekly_staff",
    "daily_schedule",
    "nurse_roster",
    "unscheduled",
    "case_details",
)
_SECONDS_FOR_A_CHECK = 10
# No change to rooms, beds or staff would let such a case in.
_BEYOND_REMEDY = (
    "booked_elsewhere",
    "cancelled",
    "finished",
    "on_hold",
    "patient_away",
    "planned_earlier",
    "too_soon",
)
_AFTER_TAKING_OFF = (
    "A run of a later week may give it a date. `orpipe move --to` gives it one now, in any week."
)


def explain_case(site: Site, case_id: str, date: dt.date | None = None) -> list[str]:
    """The lines that `orpipe explain` prints of a case, for the week of `date` or else its latest week."""
    site.require()
    if not site.warehouse.exists():
        raise InputError(f"{site.root} has published nothing yet. Run `orpipe run` first.")
    with warehouse(site) as connection:
        # A rehearsal says nothing of a patient's fate. It counts only if a week is asked for, or no real plan
        # has the case.
        for in_force in (IN_FORCE,) if date else (REAL, IN_FORCE):
            published = current_frames(connection, _TABLES, in_force=in_force)
            frames = {name: frame.filter(case_id=case_id) for name, frame in published.items()}
            if any(map(len, frames.values())):
                break
    dates = [d for name in ("weekly_plan", "daily_schedule") for d in frames[name]["date"]]
    considered = [*map(monday_of, frames["case_details"]["period"]), *frames["unscheduled"]["week"]]
    if not considered:
        return [_never_considered(site, case_id)]
    monday = monday_of(date or max(dates or considered))
    if monday not in considered:
        raise InputError(f"No publication of the week of {monday} considered {case_id}. Leave out --week.")
    lines = list(
        _story(site, case_id, monday, {name: _of_week(frame, monday) for name, frame in frames.items()})
    )
    since = frames["unscheduled"].filter(pl.col("week") > monday, pl.col("reason") != "booked_elsewhere")
    latest = since.sort("week").tail(0 if date else 1).to_dicts()
    return lines + ["Left out of the week of {week} ({reason}): {detail}".format(**row) for row in latest]


def _of_week(frame: pl.DataFrame, monday: dt.date) -> pl.DataFrame:
    column = next(name for name in ("week", "period", "date") if name in frame.columns)
    return frame.filter(pl.col(column).dt.truncate("1w") == monday)


def _story(site: Site, case_id: str, monday: dt.date, frames: Frames) -> Iterator[str]:
    if frames["case_details"].is_empty():
        yield from sorted(
            {f"{case_id} is left out ({r['reason']}): {r['detail']}" for r in rows_of(frames, "unscheduled")}
        )
        return
    details = rows_of(frames, "case_details")[-1]
    left_out = {row["stage"]: row for row in rows_of(frames, "unscheduled")}
    plan, day = read_weekly_plan(frames), read_daily_schedule(frames)
    admitted = () if plan or "plan" in left_out else read_admissions(frames)
    due = f", due by {day_text(details['due_by'])}" if details["due_by"] else ""
    yield (
        "{case_id}: {specialty}, {room_minutes} minutes, priority {priority:g}".format(**details) + f"{due}."
    )
    for a in admitted:
        yield f"Admitted for {_where(a)}."
    for p in plan:
        yield f"Planned for {_where(p)}{_people(p)}."
    roster = read_roster(frames)
    for p in day:
        yield f"In the day's schedule: {_where(p)}{_people(p)}."
        yield from (f"  {s.duty} {s.staff_id} {_span(p.date, s.start, s.end)}" for s in roster)
    for stage in ("teams", "sequence", "nurses"):
        if row := left_out.get(stage):
            when = f" on {day_text(row['date'])}" if row["date"] else ""
            yield f"Left out by {stage}{when} ({row['reason']}): {row['detail']}"
    if done := (day or plan or admitted):
        nurses = {stint.staff_id for stint in roster if stint.duty != "learner"}
        if not roster:
            nurses = {who for p in plan for who in p.staff(*NURSE_DUTIES)}
        yield from _requests(details, done[-1], nurses)
    elif row := left_out.get("plan") or left_out.get("beds"):
        yield f"Left out of the week of {monday} ({row['reason']}): {row['detail']}"
        if row["reason"] == "risk":
            yield "A booking secures it, and so may a higher limit or a lower price in `[risk]`."
        elif row["reason"] == "time_held":
            yield "A later run may give it that time. A booking secures it now."
        elif row["reason"] == "taken_off":
            yield _AFTER_TAKING_OFF
        elif row["reason"] not in _BEYOND_REMEDY:
            yield from _remedy(site, case_id, monday)


def _span(date: dt.date, start: int, end: int) -> str:
    return f"{time_text(date, start)}-{time_text(date, end)}"


def _where(item: Admission | Placement) -> str:
    hours = f" {_span(item.date, item.room_in, item.room_out)}" if isinstance(item, Placement) else ""
    room = f" in {item.room_id}" if item.room_id else ""
    wards = "".join(
        f", {kind} {name}" for kind, name in (("intensive care", item.icu), ("ward", item.ward)) if name
    )
    return f"{day_text(item.date)}{hours}{room}{wards}"


def _people(p: Placement) -> str:
    people = [
        *([f"surgeon {p.surgeon_id}"] if p.surgeon_id else []),
        *(f"{m.duty} {m.staff_id}" for m in p.crew),
    ]
    return f", with {listed(people)}" if people else ""


def _requests(details: Row, done: Admission | Placement, crew: set[str]) -> Iterator[str]:
    met = {}
    if date := details["requested_date"]:
        met[f"day {day_text(date)}"] = date == done.date
    if isinstance(done, Placement):
        if start := details["requested_start"]:
            met[f"start {start:%H:%M}"] = minute_of(done.date, start) == done.room_in
        present = {*crew, done.surgeon_id, *done.staff("assistant", "anaesthetist")}
        met |= {f"person {staff_id}": staff_id in present for staff_id in details["requested_staff"]}
    yield from (f"Requested {request}: {'met' if is_met else 'not met'}." for request, is_met in met.items())
    if not met:
        yield "Nothing was requested."


def _remedy(site: Site, case_id: str, monday: dt.date) -> Iterator[str]:
    from orpipe.planning.explain.remedy import find_remedy

    run = WeekRun(Job(site, "explain", time_limit=_SECONDS_FOR_A_CHECK), monday)
    case = next((case for case in run.chain.week.waiting if case.case_id == case_id), None)
    if case is None or run.is_over:
        yield "It is no longer waiting for this week."
        return
    # A move changes the case as the stages see it, and no change to the inputs would undo that.
    for moved, to, first_day in run.seen.moves:
        if moved == case_id and to:
            yield f"It was moved by hand to {day_text(to.date)}. `orpipe move` gives it another day."
            return
        if moved == case_id and first_day and first_day > monday:
            yield f"{taken_off(case_id, first_day).detail} {_AFTER_TAKING_OFF}"
            return
    quiet = run.settings.model_copy(
        update={
            "beds": run.settings.beds.model_copy(update={"front": False}),
            "plan": run.settings.plan.model_copy(update={"front": False, "displace": False}),
        }
    )
    with warehouse(site) as connection:
        held = current_frames(connection, ["held_time", "held_beds"], monday, monday)
    remedy = find_remedy(
        replace(as_settled(run.chain, held), runner=replace(run.runner, settings=quiet)), case
    )
    if remedy is None:
        yield "No small change to rooms, beds or staff was found that lets it in while the rest stays."
        return
    if remedy.changes:
        changes = "; ".join(change.text for change in remedy.changes)
        yield f"The smallest change that lets it in and moves no other case: {changes}."
    else:
        yield "With the inputs as they were last read, it fits with no change. Run the week again."
    yield f"Checked by solving: it then goes on {_where(remedy.result)}."
    yield "Another waiting case could rank ahead of it for that place. A booking secures it."


def _never_considered(site: Site, case_id: str) -> str:
    with warehouse(site) as connection:
        has_read = "proposals" in inputs.stored_tables(connection, "validated")
        known = (
            inputs.load_table(connection, "validated", "proposals")["case_id"].to_list() if has_read else []
        )
        verdict = last_verdict(connection)
    if case_id in known:
        return f"{case_id} is on the waiting list, and no published week or day has considered it."
    nearest = difflib.get_close_matches(case_id, known, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    if verdict and verdict.rejected:
        hint += " Some rows were set aside: see rejected_rows."
    raise InputError(f"No case {case_id} is published or among the valid proposals.{hint}")
