"""One iCalendar file for each person, with the duties published for them from four weeks ago on."""

import datetime as dt
import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection
from icalendar import Calendar, Event, vText

from orpipe.model.clock import monday_of, utc_time
from orpipe.model.settings import Settings
from orpipe.outputs.reports.files import write_atomically
from orpipe.outputs.reports.publication import Record, grouped, select
from orpipe.outputs.reports.text import joined, words

_SAFE_NAME = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)$)[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
# iCalendar has no way to write these.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
# Before the week of the latest publication. With no limit, each repair would rewrite years of duties.
_KEPT = dt.timedelta(weeks=4)

# An event is a person's nth stint on a case, or their nth break of a day, whatever its time and room.
_EVENTS = """
WITH placed AS (
    SELECT version, date, case_id, surgeon_id, room_in, room_out, []::VARCHAR[] AS others
    FROM history.weekly_plan
    UNION ALL
    SELECT version, date, case_id, surgeon_id, room_in, room_out,
        list_concat(anaesthetist_ids, assistant_ids, role_staff_ids)
    FROM history.daily_schedule
),
published AS (
    SELECT version, date, case_id, unnest(list_append(others, surgeon_id)) AS staff_id,
        room_in AS starts_at, room_out AS ends_at
    FROM placed
    UNION ALL
    SELECT version, date, case_id, staff_id, room_in, room_out
    FROM placed JOIN history.weekly_staff USING (version, case_id)
    UNION ALL
    SELECT version, date, case_id, staff_id, starts_at, ends_at FROM history.nurse_roster
    UNION ALL
    -- A break of someone in an own role adds the break itself, the relief, and their return to the case.
    SELECT version, date, NULL, staff_id, starts_at, ends_at FROM history.role_breaks
    UNION ALL
    SELECT version, date, case_id, relieved_by, starts_at, ends_at FROM history.role_breaks
    UNION ALL
    SELECT version, date, case_id, staff_id, ends_at, room_out
    FROM history.role_breaks JOIN placed USING (version, date, case_id)
    WHERE room_in < starts_at AND ends_at < room_out
),
weeks AS (
    SELECT date_trunc('week', period) AS week, max(version) AS sequence, max(published_at) AS stamp
    FROM versions WHERE scope IN ('week', 'day') GROUP BY ALL
),
numbered AS (
    SELECT *, coalesce('case ' || case_id, 'break ' || date) AS subject,
        row_number() OVER (PARTITION BY version, staff_id, subject ORDER BY starts_at) AS nth
    FROM published JOIN weeks ON weeks.week = date_trunc('week', date)
    WHERE staff_id IS NOT NULL AND date >= '{since}'
),
ever AS (
    SELECT staff_id, subject, nth, any_value(case_id) AS case_id, min(version) AS first_version,
        max(sequence) AS sequence, max(stamp) AS stamp, bool_or({is_concerned}) AS is_concerned,
        arg_max(starts_at, version) AS starts_at, arg_max(ends_at, version) AS ends_at
    FROM numbered GROUP BY ALL
),
latest AS (
    -- A case that was not done on its day, and is planned again, is one event that has moved.
    SELECT * FROM person_week WHERE date >= '{since}'
    QUALIFY case_id IS NULL OR date = max(date) OVER (PARTITION BY case_id)
),
standing AS (
    SELECT *, coalesce('case ' || case_id, 'break ' || date) AS subject,
        row_number() OVER (PARTITION BY staff_id, subject ORDER BY starts_at) AS nth
    FROM latest
)
SELECT staff_id, subject, nth, ever.case_id, first_version, sequence, stamp, is_concerned,
    name, duty, room_id, specialty, procedure, scope,
    coalesce(standing.starts_at, ever.starts_at) AS starts_at,
    coalesce(standing.ends_at, ever.ends_at) AS ends_at
FROM ever LEFT JOIN standing USING (staff_id, subject, nth)
ORDER BY starts_at, subject, nth
"""


def render_calendars(
    connection: DuckDBPyConnection, periods: Sequence[dt.date], settings: Settings
) -> Iterator[tuple[str, bytes]]:
    """The file name and content for everyone whom a publication of these periods may have touched."""
    # A day can take a case from another day of its week, and with it that day's crew.
    if weeks := ", ".join(f"'{monday_of(period)}'" for period in periods):
        yield from _calendars(connection, f"week IN ({weeks})", settings)


def rewrite_calendars(connection: DuckDBPyConnection, folder: Path, settings: Settings) -> None:
    """Writes everyone's calendar again, and removes the file of anyone who has no duty left."""
    written = {
        write_atomically(folder / name, content) for name, content in _calendars(connection, "true", settings)
    }
    for path in set(folder.glob("*.ics")) - written:
        path.unlink()


def _calendars(
    connection: DuckDBPyConnection, is_concerned: str, settings: Settings
) -> Iterator[tuple[str, bytes]]:
    # Two sites may use the same ids, and one person may subscribe to both.
    (site,) = select(
        connection,
        "SELECT arg_min(run_id, version) AS first_run, arg_max(published_at, version) AS now FROM versions",
    )
    if site["now"] is None:
        return
    since = monday_of(site["now"].date()) - _KEPT
    events = grouped(select(connection, _EVENTS.format(is_concerned=is_concerned, since=since)), "staff_id")
    by_arrival = sorted(events, key=lambda who: (min(event["first_version"] for event in events[who]), who))
    for who, name in file_names(by_arrival).items():
        if any(event["is_concerned"] for event in events[who]):
            yield name, _calendar(who, events[who], site["first_run"], settings)


def file_names(staff_ids: list[str]) -> dict[str, str]:
    """Each person's file name.

    It is their id, unless that is unsafe or differs from an earlier one only in case.
    """
    seen: Counter[str] = Counter()
    names = {}
    for who in staff_ids:
        seen[who.lower()] += 1
        if _SAFE_NAME.fullmatch(who) and seen[who.lower()] == 1:
            names[who] = f"{who}.ics"
        else:
            readable = re.sub(r"[^A-Za-z0-9]+", "_", who).strip("_")[:40] or "person"
            names[who] = f"{readable}+{_digest(who)[:10]}.ics"
    return names


def _calendar(who: str, duties: list[Record], site: str, settings: Settings) -> bytes:
    name = next((duty["name"] for duty in reversed(duties) if duty["name"]), who)
    calendar = Calendar(version="2.0", prodid="-//orpipe//rosters//EN")
    calendar.add("x-wr-calname", vText(_printable(f"Theatre: {name}")))
    for duty in duties:
        calendar.add_component(_event(duty, site, settings))
    return bytes(calendar.to_ical())


def _event(duty: Record, site: str, settings: Settings) -> Event:
    event = Event()
    event.add("uid", f"{_digest(repr((site, duty['staff_id'], duty['subject'], duty['nth'])))}@orpipe")
    event.add("sequence", duty["sequence"])
    for name, column in (("dtstamp", "stamp"), ("dtstart", "starts_at"), ("dtend", "ends_at")):
        event.add(name, utc_time(duty[column], settings.schedule.zone))
    for name, text in (_standing(duty, settings) if duty["duty"] else _withdrawn(duty)).items():
        if text:
            event.add(name, _printable(text))
    return event


def _standing(duty: Record, settings: Settings) -> dict[str, str | None]:
    source = "From the day's schedule." if duty["scope"] == "day" else "From the week's plan."
    # A calendar ends up on private phones, and a case's number may be the patient's own.
    about = joined(duty["specialty"], duty["procedure"]) if settings.reports.calendar_procedures else ""
    return {
        "status": "CONFIRMED",
        "summary": joined(words(duty["duty"]), duty["room_id"], duty["case_id"]),
        "location": duty["room_id"],
        "description": f"{about}\n{source}".lstrip(),
    }


def _withdrawn(duty: Record) -> dict[str, str | None]:
    """A lost duty stays as cancelled, since an import never deletes what a file no longer lists."""
    summary = f"Off your list: {duty['case_id'] or 'break'}"
    return {"status": "CANCELLED", "transp": "TRANSPARENT", "summary": summary}


def _printable(text: str) -> str:
    return _CONTROL.sub("", text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
