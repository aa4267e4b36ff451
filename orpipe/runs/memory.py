"""What a site remembers outside its versions: of patients who are still listed, and of runs in progress."""

import datetime as dt

from orpipe.model.clock import minute_of, moment
from orpipe.planning.chain.frames import Frames
from orpipe.store import inputs
from orpipe.store.connection import Connection
from orpipe.store.versions import HAS_NO_PLAN, IN_FORCE, REAL, versioned_rows

_FINISHED, _PRUNED, _MOMENTS = "finished cases", "pruned cases", "moments of runs"
_LONGEST_RUN = dt.timedelta(hours=2)


def moment_of_run(connection: Connection, run_id: str, now: dt.datetime) -> dt.datetime:
    """The run's "now": the time of its first step, rounded up to a minute.

    It is kept in the warehouse, since the later steps may be in other processes.
    """
    now = moment(now.date(), minute_of(now.date(), now) + (now.second > 0))
    return _moments(connection, now).get(run_id, now)


def keep_moment_of_run(connection: Connection, run_id: str, now: dt.datetime) -> None:
    """Notes the run's "now" for `moment_of_run`, unless it is noted, and forgets those of old runs."""
    moments = _moments(connection, now + _LONGEST_RUN / 2)
    if run_id not in moments:
        inputs.save_note(
            connection, _MOMENTS, {run: str(at) for run, at in (moments | {run_id: now}).items()}
        )


def _moments(connection: Connection, now: dt.datetime) -> dict[str, dt.datetime]:
    noted = inputs.load_note(connection, _MOMENTS) or {}
    moments = {run_id: dt.datetime.fromisoformat(at) for run_id, at in noted.items()}
    return {run_id: at for run_id, at in moments.items() if now - _LONGEST_RUN <= at <= now}


def finished_cases(connection: Connection, validated: Frames) -> dict[str, dt.date]:
    """The day on which each case was reported finished, even if that event has been pruned.

    A case that was since listed anew is not finished.
    """
    noted = inputs.load_note(connection, _FINISHED) or {}
    days = {case_id: dt.date.fromisoformat(day) for case_id, day in noted.items()}
    if "events" in validated:
        reported = validated["events"].filter(kind="finished").drop_nulls("case_id").sort("at")
        days |= {case_id: at.date() for case_id, at in reported.select("case_id", "at").iter_rows()}
    listed_on = listing_dates(validated) if days else {}
    return {case_id: day for case_id, day in days.items() if listed_on.get(case_id, day) <= day}


def listing_dates(validated: Frames) -> dict[str, dt.date]:
    """The day on which each case joined the waiting list, where that is given."""
    return dict(validated["proposals"].select("case_id", "listed_on").drop_nulls().iter_rows())


def remember_finished(connection: Connection, validated: Frames) -> None:
    """Notes which of the listed cases are finished, so that this outlasts their events."""
    listed, days = set(validated["proposals"]["case_id"]), finished_cases(connection, validated)
    inputs.save_note(connection, _FINISHED, {c: str(day) for c, day in sorted(days.items()) if c in listed})


def forget_finished(connection: Connection) -> None:
    """Clears what `remember_finished` noted. A forced validation calls it."""
    inputs.save_note(connection, _FINISHED, {})


def pruned_cases(connection: Connection) -> list[tuple[str, dt.date]]:
    """The cases and days that `remember_before_pruning` kept."""
    days = inputs.load_note(connection, _PRUNED) or {}
    return [(case_id, dt.date.fromisoformat(day)) for case_id, day in days.items()]


def remember_before_pruning(connection: Connection, before: dt.date) -> None:
    """Keeps the day of each case that is still listed and was planned before then, and nothing else of it."""
    if "proposals" not in inputs.stored_tables(connection, "validated"):
        return

    def rows(table: str, condition: str = "true") -> set[tuple[str, dt.date]]:
        sql = f"SELECT t.case_id, t.date FROM {versioned_rows(table)} WHERE {REAL} AND t.date < ?"
        return set(connection.execute(f"{sql} AND {condition}", [before]).fetchall())

    planned = rows("weekly_plan") | rows("daily_schedule") | rows("admissions", HAS_NO_PLAN)
    listed = set(inputs.load_table(connection, "validated", "proposals")["case_id"])
    done = sorted({*pruned_cases(connection), *(planned - rows("unscheduled"))})
    inputs.save_note(connection, _PRUNED, {case_id: str(day) for case_id, day in done if case_id in listed})


def published_dates(connection: Connection) -> dict[str, dt.date]:
    """The last day on which each case is planned, unless that day left it out."""

    def rows(table: str, condition: str = "true") -> str:
        where = f"({IN_FORCE} OR {REAL}) AND {condition}"
        return f"SELECT t.case_id, t.date FROM {versioned_rows(table)} WHERE {where}"

    planned = " UNION ".join([rows("weekly_plan"), rows("daily_schedule"), rows("admissions", HAS_NO_PLAN)])
    sql = f"({planned}) EXCEPT {rows('unscheduled')} ORDER BY date"
    return dict([*pruned_cases(connection), *connection.execute(sql).fetchall()])
