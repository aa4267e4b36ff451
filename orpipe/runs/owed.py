"""Cancellations, and the patients to whom the hospital owes a date for one that it took away."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from orpipe.model.clock import days_from, monday_of
from orpipe.model.tables.inputs import EVENTS
from orpipe.planning.chain.frames import Frames
from orpipe.runs.memory import finished_cases, listing_dates
from orpipe.store import inputs
from orpipe.store.connection import Connection
from orpipe.store.versions import versioned_rows

_LOST = "lost dates"


@dataclass(frozen=True)
class Cancellation:
    """A `cancelled` event, tied to the date that it took from the case."""

    case_id: str
    recorded_on: dt.date
    # The case is out of this date's week. If it had no date, this is the event's own.
    lost: dt.date
    is_by_patient: bool
    # The date that the case is known to have had when it was cancelled.
    had: dt.date | None

    def days_barred(self, booked: dt.date | None) -> tuple[dt.date, ...]:
        """The days that the case cannot have: the whole week of the lost date.

        If it has since been booked for another day of that week, only the lost date is barred.
        """
        week = days_from(monday_of(self.lost), 7)
        is_rebooked = self.had == self.lost and booked in week and booked != self.lost
        return (self.lost,) if is_rebooked else week


def cancellations(connection: Connection, validated: Frames, now: dt.datetime) -> Iterator[Cancellation]:
    """The cancellations in the events, latest first.

    Each is of the date that the case had at the time, or else of its first from then on. Every version
    counts, so that the event stays tied to that week when the case has been planned again.
    """
    events = EVENTS.with_defaults(validated.get("events", EVENTS.frame()))
    events = events.filter(kind="cancelled").drop_nulls("case_id")
    ever: dict[str, list[tuple[dt.date, dt.datetime, int]]] = defaultdict(list)
    for table in ("admissions", "weekly_plan", "daily_schedule") if len(events) else ():
        sql = f"""SELECT t.case_id, t.date, v.published_at, v.version
            FROM {versioned_rows(table)} WHERE t.case_id IN ?"""
        for case_id, date, since, version in connection.execute(
            sql, [events["case_id"].to_list()]
        ).fetchall():
            ever[case_id].append((date, since, version))
    for case_id, at, by in events.select("case_id", "at", "cancelled_by").sort("at", descending=True).rows():
        own = monday_of(at.date())
        dates = [
            (version, date)
            for date, since, version in ever[case_id]
            if monday_of(date) == own or (date > own and since <= at)
        ]
        # An event that is dated ahead may have been acted on by a version that seems to come before it.
        known = max((version for _, since, version in ever[case_id] if since < at <= now), default=0)
        had = next((date for n, date in reversed(dates) if n == known), None)
        days = [date for _, date in dates]
        lost = at.date() if at.date() in days else had or min(days, default=at.date())
        yield Cancellation(case_id, at.date(), lost, by == "patient", had)


def lost_dates(
    connection: Connection,
    validated: Frames,
    cancelled: Iterable[Cancellation],
    finished: Mapping[str, dt.date],
) -> dict[str, dt.date]:
    """The first date that the hospital took from each patient, and has not made up for.

    That ends when they are operated on, listed anew, or cancel a date themselves.
    """
    sql = """SELECT case_id, old_date FROM patient_changes
        WHERE NOT is_patients_doing AND coalesce(new_date > old_date, old_date IS NOT NULL)"""
    lost, settled = connection.execute(sql).fetchall(), defaultdict(list)
    lost += [
        (c, dt.date.fromisoformat(day)) for c, day in (inputs.load_note(connection, _LOST) or {}).items()
    ]
    for each in cancelled:
        if each.is_by_patient:
            settled[each.case_id].append(each.lost)
        else:
            lost.append((each.case_id, each.lost))
    listed_on = listing_dates(validated) if lost else {}
    return {
        case_id: date
        for case_id, date in sorted(lost, reverse=True)
        if case_id not in finished and listed_on.get(case_id, date) <= date
        if all(day < date for day in settled[case_id])
    }


def remember_lost_dates(connection: Connection, before: dt.date, now: dt.datetime) -> None:
    """Notes the lost dates that a prune would forget, of the patients who are still listed."""
    names = inputs.stored_tables(connection, "validated").keys() & {"proposals", "events"}
    if "proposals" not in names:
        return
    validated = {name: inputs.load_table(connection, "validated", name) for name in names}
    cancelled, finished = cancellations(connection, validated, now), finished_cases(connection, validated)
    lost, listed = (
        lost_dates(connection, validated, cancelled, finished),
        set(validated["proposals"]["case_id"]),
    )
    inputs.save_note(
        connection, _LOST, {c: str(day) for c, day in lost.items() if c in listed and day < before}
    )
