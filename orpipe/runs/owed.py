"""Cancellations, and the patients to whom the hospital owes a date for one that it took away."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from orpipe.model.clock import monday_of
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.planning.chain.frames import Frames
from orpipe.runs.memory import listing_dates
from orpipe.store.connection import Connection
from orpipe.store.versions import versioned_rows


@dataclass(frozen=True)
class Cancellation:
    case_id: str
    recorded_on: dt.date
    # The case is out of this date's week. If it had no date, this is the event's own.
    lost: dt.date
    is_by_patient: bool


def cancellations(connection: Connection, validated: Frames, now: dt.datetime) -> Iterator[Cancellation]:
    """The latest first. Each is of the date that the case had at the time, or else of its first from then on.

    Every version counts, so that the event stays tied to that week when the case has been planned again.
    """
    events = _table(validated, "events").filter(kind="cancelled").drop_nulls("case_id")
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
        had = [date for _, date in dates if date == at.date()] or [date for n, date in dates if n == known]
        lost = had[-1] if had else min((date for _, date in dates), default=at.date())
        yield Cancellation(case_id, at.date(), lost, by == "patient")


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


def is_patients_doing(changes: pl.DataFrame, validated: Frames) -> pl.Series:
    """For each row of `patient_changes`: whether the patient's own rows rule out the old date."""
    cases = {
        row["case_id"]: row
        for row in _table(validated, "proposals")
        .join(changes.drop_nulls("old_date"), "case_id", how="semi")
        .to_dicts()
    }
    booked = dict(_table(validated, "bookings").select("case_id", "date").rows())
    absences = _table(validated, "absences").select("case_id", "from", "to").drop_nulls()
    away = absences.rows_by_key("case_id")

    def rules_out(case_id: str, date: dt.date | None) -> bool:
        if not (case := cases.get(case_id)) or date is None:
            return True
        start = dt.datetime.combine(date - dt.timedelta(days=case["pre_days"] or 0), dt.time())
        end = dt.datetime.combine(date + dt.timedelta(days=max(1, case["stay_days"] or 0)), dt.time())
        return (
            not (case["not_before"] or date) <= date <= (case["not_after"] or date)
            or booked.get(case_id, date) != date
            or any(since < end and start < until for since, until in away.get(case_id, ()))
        )

    return pl.Series(
        [rules_out(*row) for row in changes.select("case_id", "old_date").rows()], dtype=pl.Boolean
    )


def _table(validated: Frames, name: str) -> pl.DataFrame:
    table = INPUT_TABLES[name]
    return table.with_defaults(validated.get(name, table.frame()))
