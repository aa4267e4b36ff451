"""The current version of one period, as the published database holds it."""

import datetime as dt
import re
from calendar import month_abbr
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from duckdb import DuckDBPyConnection

from orpipe.model.clock import monday_of
from orpipe.model.tables.published import PUBLISHED_TABLES
from orpipe.outputs.reports.text import moment_text, natural

Record = dict[str, Any]
NURSES = ("nurse", "scrub_tech")
# Any other duty is a hospital's own, and is the name of its role.
ROLE_OF_DUTY = {
    **dict.fromkeys(("surgeon", "assistant"), "surgeon"),
    "anaesthetist": "anaesthetist",
    **dict.fromkeys(("circulator", "scrub", "learner", "break"), "nurse"),
}
GONE = ("booked_elsewhere", "planned_elsewhere", "finished", "left_list")
_CAUSES = {"reschedule": ", after events on the day", "choose": ", when another option was chosen"}
_DAY = re.compile(r"\b(Mon|Tue|Wed|Thu|Fri|Sat|Sun) (\d{4})-(0[1-9]|1[0-2])-(\d\d)\b")
_WORD = re.compile(r"\w+(?:[-./:]\w+)*")


def select(connection: DuckDBPyConnection, sql: str) -> list[Record]:
    """Runs the query, and returns each row as a dict by column."""
    cursor = connection.execute(sql)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def grouped(records: Iterable[Record], column: str) -> dict[Any, list[Record]]:
    """The records by their value in this column. A value that no record has gives an empty list."""
    groups = defaultdict(list)
    for record in records:
        groups[record[column]].append(record)
    return groups


def published_text(version: Record) -> str:
    """A sentence that gives a version's number and time, and who approved it or what caused it."""
    text = f"Version {version['version']}, published {moment_text(version['published_at'])}"
    approval = f", as approved by {version['approved_by']}" if version["approved_by"] else ""
    return f"{text}{approval or _CAUSES.get(version['cause'], '')}."


class Publication:
    """One published period, or several weeks, as reports read it.

    A week is read as it now stands: each of its days that is published overrides the week's plan.
    """

    def __init__(self, connection: DuckDBPyConnection, scope: str, period: dt.date, weeks: int = 1) -> None:
        self.connection = connection
        self.scope = scope
        self.period = period
        self.last_day = period + dt.timedelta(days=7 * weeks - 1 if scope == "week" else 0)
        # For SQL, after the name of a column of dates.
        self.within = f"BETWEEN '{period}' AND '{self.last_day}'"
        versions = self.select(f"FROM versions WHERE period {self.within} ORDER BY version")
        self.versions = [version for version in versions if version["scope"] == scope]
        if not self.versions:
            raise LookupError(f"No {scope} of {period} is published.")
        self.version = self.versions[-1]
        # The current version of each of a week's published days.
        self.days = {v["period"]: v for v in versions if (scope, v["scope"]) == ("week", "day")}
        self._rows: dict[str, list[Record]] = {}

    @property
    def stamp(self) -> str:
        """Which version this is, for the head of a page and the foot of a sheet."""
        later = [day for day in self.days.values() if day["version"] > self.version["version"]]
        newest = max(later, key=lambda day: day["version"], default=None)
        days = f" Its days as of {moment_text(newest['published_at'])}." if newest else ""
        return published_text(self.version) + days

    def select(self, sql: str) -> list[Record]:
        """Runs a query on the whole published database, and not only on this period."""
        return select(self.connection, sql)

    def rows(self, table: str) -> list[Record]:
        """The table's rows in the period's own current version."""
        if table not in self._rows:
            current = {version["period"]: version for version in self.versions}
            self._rows[table] = self._read(table, list(current.values()))
        return self._rows[table]

    def day_rows(self, table: str) -> list[Record]:
        """The table's rows in the week's published days. Empty for any other kind of period."""
        return self._read(table, list(self.days.values())) if self.days else []

    def standing(self, table: str) -> list[Record]:
        """The rows in force of a table that has a `date`: a published day's replace those of its week."""
        return [row for row in self.rows(table) if row["date"] not in self.days] + self.day_rows(table)

    @cached_property
    def list_risks(self) -> list[Record]:
        """Each list's chance of an overrun. A day that was stored with none has its rooms' instead."""
        lists = self.standing("list_risk")
        dates = {row["date"] for row in lists}
        rooms = [row | {"closes_at": None} for row in self.standing("day_risk") if row["date"] not in dates]
        return [*self.standing("week_risk"), *lists, *rooms]

    def _read(self, table: str, versions: list[Record]) -> list[Record]:
        """The table's rows in these versions.

        Weeks that were published together share a number, so the period counts too.
        """
        key = next((name for name in ("period", "week") if name in PUBLISHED_TABLES[table].schema), None)
        tests = (
            f"version = {v['version']}"
            + (f" AND {key} = '{v['period']}'" if key and v["scope"] == "week" else "")
            for v in versions
        )
        return self.select(
            f"""SELECT * EXCLUDE (version, published_at, superseded_at)
                FROM history.{table} WHERE {" OR ".join(tests)}"""
        )

    @cached_property
    def cases(self) -> dict[str, Record]:
        """The row of `case_details` for each case that was considered, by id."""
        return {case["case_id"]: case for case in self.rows("case_details") + self.day_rows("case_details")}

    def detail(self, case_id: str | None, column: str) -> Any:
        """One cell of the case's details, or None for a case that has left the waiting list."""
        return self.cases[case_id][column] if case_id in self.cases else None

    @cached_property
    def operations(self) -> list[Record]:
        """The cases that have a time, by day, room and start."""
        if self.scope == "week":
            rows = self._under_days(self.rows("weekly_plan"))
        else:
            rows = self.rows("daily_schedule" if self.scope == "day" else "audited_schedule")
        return sorted(rows, key=_in_order)

    def _under_days(self, planned: list[Record]) -> list[Record]:
        scheduled = self.day_rows("daily_schedule")
        taken = {row["case_id"] for row in scheduled}
        return scheduled + [r for r in planned if r["date"] not in self.days and r["case_id"] not in taken]

    @cached_property
    def operation_of(self) -> dict[str, Record]:
        """The `operations`, by case."""
        return {operation["case_id"]: operation for operation in self.operations}

    @cached_property
    def planned(self) -> list[Record]:
        """A week's own plan, or its admissions if only the beds stage ran."""
        is_timed = any(solve["stage"] in ("plan", "teams") for solve in self.rows("solves"))
        return self.rows("weekly_plan" if is_timed or self.rows("weekly_plan") else "admissions")

    @cached_property
    def placed(self) -> list[Record]:
        """The operations, and any cases that have only a day."""
        return (
            sorted(self._under_days(self.planned), key=_in_order) if self.scope == "week" else self.operations
        )

    @cached_property
    def place_of(self) -> dict[str, Record]:
        """The rows of `placed`, by case."""
        return {row["case_id"]: row for row in self.placed}

    def surgeon_of(self, case_id: str) -> str | None:
        """The surgeon who is planned for the case, or else the one whom the waiting list names."""
        return self.place_of.get(case_id, {}).get("surgeon_id") or self.detail(case_id, "surgeon_id")

    @cached_property
    def later_dates(self) -> dict[str, dt.date]:
        """The dates that later weeks give."""
        rows = self.select(
            f"""SELECT case_id, date FROM current_schedule WHERE date > '{self.last_day}'
                UNION ALL SELECT case_id, date FROM admissions
                WHERE date > '{self.last_day}' AND date NOT IN (SELECT date FROM scheduled_days)"""
        )
        return {row["case_id"]: row["date"] for row in rows}

    @cached_property
    def dates(self) -> list[dt.date]:
        """The days on which a room is open or a case is placed."""
        return sorted({row["date"] for row in (*self.standing("room_hours"), *self.placed)})

    @cached_property
    def duties(self) -> list[Record]:
        """What each person does, by start, with the columns of the view person_week."""
        if self.scope in ("week", "day"):
            return self.select(f"FROM person_week WHERE date {self.within} ORDER BY starts_at, staff_id")
        if self.scope == "day_audit":
            rostered = (row for row in self.rows("audited_roster") if row["source"] == "rostered")
            rooms = {case["case_id"]: case["room_id"] for case in self.operations}
            duties = [row | {"room_id": rooms.get(row["case_id"])} for row in rostered]
        else:
            surgeons: Iterable[Record] = (
                case | {"staff_id": case["surgeon_id"], "duty": "surgeon"} for case in self.operations
            )
            duties = [
                s | {"starts_at": s["room_in"], "ends_at": s["room_out"]} for s in surgeons if s["staff_id"]
            ]
        return sorted(duties, key=lambda duty: (duty["starts_at"], duty["staff_id"]))

    @cached_property
    def crews(self) -> dict[str, list[Record]]:
        """The `duties`, by case."""
        return grouped(self.duties, "case_id")

    @cached_property
    def resource_use(self) -> list[Record]:
        """What the cases hold, where a published day's rows replace those of its week."""
        if self.days:
            return self.select(f"FROM resource_use WHERE date {self.within}")
        return self.rows("resource_use")

    @cached_property
    def uses(self) -> dict[str, list[Record]]:
        """Each case's resources."""
        return grouped(self.resource_use, "case_id")

    @cached_property
    def _people(self) -> dict[str, Record]:
        return {person["staff_id"]: person for person in self.rows("people") + self.day_rows("people")}

    @cached_property
    def roles(self) -> dict[str, str]:
        """Everyone's role. A surgeon need not be in the staff table."""
        named = (row["surgeon_id"] for row in (*self.cases.values(), *self.placed))
        roles = {
            duty["staff_id"]: ROLE_OF_DUTY.get(duty["duty"]) or str(duty["duty"]) for duty in self.duties
        }
        roles |= dict.fromkeys(filter(None, named), "surgeon")
        return roles | {who: person["role"] for who, person in self._people.items()}

    @cached_property
    def own_roles(self) -> list[str]:
        """The roles that the hospital names itself, in order of name."""
        return sorted(set(self.roles.values()) - {*ROLE_OF_DUTY.values(), *NURSES})

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {who: person["name"] for who, person in self._people.items() if person["name"]}
        bearers = Counter(names.values())
        return {who: name if bearers[name] == 1 else f"{name} ({who})" for who, name in names.items()}

    def name(self, staff_id: str | None) -> str:
        """The person's name, with their id if two share it. The id if they have none, and "" for nobody."""
        return self._names.get(staff_id, staff_id) if staff_id else ""

    def readable(self, text: str | None, subjects: Iterable[str | None] = ()) -> str:
        """Rewords a stored sentence with people's names for their ids, and with dates as reports write them.

        An id that could be taken for a word or a number is replaced only if it is among `subjects`.
        """
        known = set(subjects)
        return _WORD.sub(
            lambda word: self.name(word[0]) if word[0] in self._plain_ids or word[0] in known else word[0],
            _DAY.sub(lambda day: f"{day[1]} {int(day[4])} {month_abbr[int(day[3])]} {day[2]}", text or ""),
        )

    @cached_property
    def _plain_ids(self) -> set[str]:
        """The staff ids that cannot be taken for a number, a word, a case or a room."""
        others = {*self.cases, *(row["room_id"] for row in self.rows("room_hours"))}
        return {who for who in self._names if re.search(r"\d", who) and re.search(r"[^\W\d]", who)} - others

    def crew(self, case_id: str, duty: str) -> str:
        """Who has this duty on the case, in the order in which they come."""
        members = dict.fromkeys(row["staff_id"] for row in self.crews[case_id] if row["duty"] == duty)
        return ", ".join(self.name(member) for member in members)

    def staff(self, *roles: str) -> list[str]:
        """The ids of the people with any of these roles, in order of name."""
        found = (who for who, role in self.roles.items() if role in roles)
        return sorted(found, key=lambda who: natural(self.name(who)))

    @cached_property
    def changes(self) -> list[Record]:
        """The changes of the last version that has any, so that a later simulation does not hide a repair."""
        numbers = ", ".join(str(version["version"]) for version in self.versions)
        own = f"FROM changes WHERE version IN ({numbers}) AND period {self.within}"
        return self.select(f"{own} AND version = (SELECT max(version) {own})")

    @cached_property
    def left_out(self) -> list[Record]:
        """One row for each case left out, with the last stage's reason.

        The plan may take a case that beds left.
        """
        # A week that an earlier run planned may name patients who have since left the list.
        fresh = {monday_of(v["period"]) for v in self.versions if v["run_id"] == self.version["run_id"]}
        rows = [row for row in self.rows("unscheduled") if row["week"] in fresh]
        rows.sort(key=lambda row: (row["week"], row["stage"] != "beds"))
        last = {row["case_id"]: row for row in rows + self.day_rows("unscheduled")}
        if self.scope != "week":
            return list(last.values())
        return [row for c, row in last.items() if c not in self.place_of and c not in self.later_dates]

    @cached_property
    def waiting(self) -> list[Record]:
        """Those of `left_out` who still need a date."""
        return [row for row in self.left_out if row["reason"] not in GONE]


def _in_order(row: Record) -> tuple[object, ...]:
    return row["date"], natural(row["room_id"]), row.get("room_in") or dt.datetime.min


def is_reserved(session: Record) -> bool:
    """Whether the whole session is kept for emergencies."""
    return dt.timedelta(minutes=session["reserve_minutes"] or 0) >= session["ends_at"] - session["starts_at"]


def stretch_of(case: Record, stretches: list[Record]) -> int:
    """The index of the case's session or list: the last to begin by its start, or else the first."""
    return max(0, sum(row["starts_at"] <= case["room_in"] for row in stretches) - 1)
