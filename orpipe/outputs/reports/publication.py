"""The current version of one week, day or audit, as the published database holds it."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from duckdb import DuckDBPyConnection

from orpipe.outputs.reports.text import natural

Record = dict[str, Any]
_SCHEDULES = {"week": "weekly_plan", "day": "daily_schedule"}


def select(connection: DuckDBPyConnection, sql: str) -> list[Record]:
    cursor = connection.execute(sql)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def grouped(records: Iterable[Record], column: str) -> dict[Any, list[Record]]:
    """Any key that no record has gives an empty list."""
    groups = defaultdict(list)
    for record in records:
        groups[record[column]].append(record)
    return groups


class Publication:
    def __init__(self, connection: DuckDBPyConnection, scope: str, period: dt.date) -> None:
        self.connection = connection
        self.scope = scope
        self.period = period
        self.versions = [
            version
            for version in self.select(f"FROM versions WHERE period = '{period}' ORDER BY version")
            if version["scope"] == scope
        ]
        if not self.versions:
            raise LookupError(f"No {scope} of {period} is published.")
        self.version = self.versions[-1]
        self._rows: dict[str, list[Record]] = {}

    def select(self, sql: str) -> list[Record]:
        return select(self.connection, sql)

    def rows(self, table: str) -> list[Record]:
        """This version's rows. Its number, unlike its period, tells a week from that week's Monday."""
        if table not in self._rows:
            self._rows[table] = self.select(
                f"""SELECT * EXCLUDE (version, published_at, superseded_at)
                    FROM history.{table} WHERE version = {self.version["version"]}"""
            )
        return self._rows[table]

    @cached_property
    def cases(self) -> dict[str, Record]:
        return {case["case_id"]: case for case in self.rows("case_details")}

    def detail(self, case_id: str | None, column: str) -> Any:
        """None for a case that has left the waiting list."""
        return self.cases[case_id][column] if case_id in self.cases else None

    @cached_property
    def operations(self) -> list[Record]:
        """The cases that have a time, by day, room and start."""
        rows = self.rows(_SCHEDULES.get(self.scope, "audited_schedule"))
        return sorted(rows, key=lambda row: (row["date"], natural(row["room_id"]), row["room_in"]))

    @cached_property
    def operation_of(self) -> dict[str, Record]:
        return {operation["case_id"]: operation for operation in self.operations}

    @cached_property
    def placed(self) -> list[Record]:
        """The operations, or the admissions of a week in which only the beds stage ran."""
        if any(solve["stage"] in ("plan", "teams") for solve in self.rows("solves")) or self.operations:
            return self.operations
        return sorted(self.rows("admissions"), key=lambda row: (row["date"], natural(row["room_id"])))

    @cached_property
    def dates(self) -> list[dt.date]:
        """The days on which a room is open or a case is placed."""
        return sorted({row["date"] for row in (*self.rows("room_hours"), *self.placed)})

    @cached_property
    def duties(self) -> list[Record]:
        """What each person does, by start, with the columns of the view person_week."""
        if self.scope == "day_audit":
            rostered = (row for row in self.rows("audited_roster") if row["source"] == "rostered")
            rooms = {case["case_id"]: case["room_id"] for case in self.operations}
            duties = [row | {"room_id": rooms.get(row["case_id"])} for row in rostered]
            return sorted(duties, key=lambda duty: (duty["starts_at"], duty["staff_id"]))
        if self.scope == "day":
            return self.select(f"FROM person_week WHERE date = '{self.period}' ORDER BY starts_at, staff_id")
        surgeons = [
            {"case_id": case["case_id"], "staff_id": case["surgeon_id"], "duty": "surgeon"}
            for case in self.operations
            if case["surgeon_id"]
        ]
        duties = [
            case | member | {"starts_at": case["room_in"], "ends_at": case["room_out"]}
            for member in surgeons + self.rows("weekly_staff")
            if (case := self.operation_of.get(member["case_id"]))
        ]
        return sorted(duties, key=lambda duty: (duty["starts_at"], duty["staff_id"]))

    @cached_property
    def crews(self) -> dict[str, list[Record]]:
        return grouped(self.duties, "case_id")

    @cached_property
    def uses(self) -> dict[str, list[Record]]:
        """Each case's resources."""
        return grouped(self.rows("resource_use"), "case_id")

    @cached_property
    def roles(self) -> dict[str, str]:
        """Everyone's role. A surgeon need not be in the staff table."""
        named = (row["surgeon_id"] for row in (*self.cases.values(), *self.placed))
        roles = {duty["staff_id"]: duty["duty"] for duty in self.duties}
        doctors = {"surgeon": "surgeon", "assistant": "surgeon", "anaesthetist": "anaesthetist"}
        roles = {who: doctors.get(duty, "nurse") for who, duty in roles.items()}
        roles |= dict.fromkeys(filter(None, named), "surgeon")
        return roles | {person["staff_id"]: person["role"] for person in self.rows("people")}

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {person["staff_id"]: person["name"] for person in self.rows("people") if person["name"]}
        bearers = Counter(names.values())
        return {who: name if bearers[name] == 1 else f"{name} ({who})" for who, name in names.items()}

    def name(self, staff_id: str | None) -> str:
        return self._names.get(staff_id, staff_id) if staff_id else ""

    def crew(self, case_id: str, duty: str) -> str:
        """Who has this duty on the case, in the order in which they come."""
        members = dict.fromkeys(row["staff_id"] for row in self.crews[case_id] if row["duty"] == duty)
        return ", ".join(self.name(member) for member in members)

    def staff(self, *roles: str) -> list[str]:
        found = (who for who, role in self.roles.items() if role in roles)
        return sorted(found, key=lambda who: natural(self.name(who)))

    @cached_property
    def changes(self) -> list[Record]:
        """Those of the last version that changed anything: a simulation must not hide a repair."""
        numbers = ", ".join(str(version["version"]) for version in self.versions)
        return self.select(
            f"FROM changes WHERE version = (SELECT max(version) FROM changes WHERE version IN ({numbers}))"
        )

    @cached_property
    def left_out(self) -> list[Record]:
        """One row a case, with the last stage's reason. The plan may take a case that beds left."""
        rows = sorted(self.rows("unscheduled"), key=lambda row: row["stage"] != "beds")
        last = {row["case_id"]: row for row in rows}
        return [
            row for row in last.values() if row["stage"] != "beds" or row["case_id"] not in self.operation_of
        ]
